#include "control/control_path.h"

#include "base/buffer.h"

#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>
#include <xxhash.h>

#define SYSTEM_DIRECTORY "/run/ringproxy"

typedef struct directory {
    char path[48];
} directory;

static directory of_user(uid_t user, bool temporary)
{
    directory made;
    snprintf(made.path, sizeof made.path,
             temporary ? "/tmp/ringproxy-%u" : "/run/user/%u/ringproxy", user);
    return made;
}

/* In any other directory, someone else could put a socket in the place of ours. */
static bool belongs_to(const char *path, uid_t user)
{
    struct stat found;
    return lstat(path, &found) == 0 && S_ISDIR(found.st_mode) && found.st_uid == user &&
           !(found.st_mode & (S_IWGRP | S_IWOTH));
}

static uint64_t hash_components(const char *path, uint64_t hash)
{
    while (*(path += strspn(path, "/"))) {
        bytes part = {path, strcspn(path, "/")};
        if (!bytes_equal(part, BYTES(".")))
            hash = XXH64(part.data, part.size, hash);
        path += part.size;
    }
    return hash;
}

static bool add(control_paths *out, const char *path, error *err)
{
    if (!address_parse(&out->each[out->count], path, err))
        return false;
    out->count++;
    return true;
}

static void add_hashed(control_paths *out, const char *within, uint64_t hash)
{
    char path[sizeof(directory) + 32];
    snprintf(path, sizeof path, "%s/%016" PRIx64 ".sock", within, hash);
    add(out, path, &(error){0});
}

/* The path as it is written still holds when a link on it has been turned elsewhere. */
static void add_names(control_paths *out, const char *within, const char *config_path)
{
    char other[PATH_MAX];
    bool relative = config_path[0] != '/' && getcwd(other, sizeof other);
    uint64_t written = hash_components(config_path, relative ? hash_components(other, 0) : 0);
    add_hashed(out, within, written);
    if (realpath(config_path, other) && hash_components(other, 0) != written)
        add_hashed(out, within, hash_components(other, 0));
}

static bool add_chosen(control_paths *out, const char *chosen, error *err)
{
    error path;
    error_set(&path, "%s%s", strchr(chosen, '/') ? "" : "./", chosen);
    return add(out, path.message, err);
}

bool control_paths_to_bind(control_paths *out, const char *config_path, const char *chosen,
                           error *err)
{
    out->count = 0;
    if (chosen)
        return add_chosen(out, chosen, err);
    uid_t user = geteuid();
    directory choices[] = {{SYSTEM_DIRECTORY}, of_user(user, false), of_user(user, true)};
    for (size_t i = 0; i < COUNT_OF(choices); i++) {
        const char *path = choices[i].path;
        if (i + 1 == COUNT_OF(choices) && mkdir(path, 0700) != 0 && errno != EEXIST)
            return error_set(err, "cannot create %s: %s", path, strerror(errno));
        if (belongs_to(path, user) && access(path, W_OK) == 0) {
            add_names(out, path, config_path);
            return true;
        }
    }
    return error_set(err, "%s is not a directory that this user alone can write in",
                     of_user(user, true).path);
}

static void add_places_of(control_paths *out, uid_t user, const char *config_path)
{
    for (int temporary = 0; temporary <= 1; temporary++)
        if (belongs_to(of_user(user, temporary).path, user))
            add_names(out, of_user(user, temporary).path, config_path);
}

bool control_paths_to_try(control_paths *out, const char *config_path, const char *chosen,
                          error *err)
{
    out->count = 0;
    if (chosen)
        return add_chosen(out, chosen, err);
    add_places_of(out, geteuid(), config_path);
    add_names(out, SYSTEM_DIRECTORY, config_path);
    struct stat file;
    if (geteuid() == 0 && stat(config_path, &file) == 0 && file.st_uid != 0)
        add_places_of(out, file.st_uid, config_path);
    return true;
}
