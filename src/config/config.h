/* Validated settings. Immutable once loaded, and shared between threads by reference count. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"
#include "base/log.h"
#include "base/table.h"
#include "net/address.h"
#include "net/tls_context.h"
#include "placement/placement.h"

#define CONFIG_DEFAULT_PATH "/etc/ringproxy/ringproxy.ini"

/* Milliseconds. */
typedef uint64_t duration;

enum {
    CONFIG_MAX_COPIES = 8,
    CONFIG_ADMIN_CONNECTIONS = 96,
};

/* What becomes of the keys that a node has when it joins a pool with handover. */
typedef enum join_rule {
    JOIN_EMPTY,
    JOIN_FLUSH,
    JOIN_KEEP,
} join_rule;

typedef struct node_config {
    const char *name;
    address address;
    int line;
    bool named; /* false if the name is the address by default */
    placement_node placed;
    join_rule join;
    bool expands; /* the host name stands for one node at each of its addresses */
    bool through_sentinel;

    /* Only in a derived configuration; see membership.h. */
    const char *origin; /* the host name that it was found by, or that its cluster gives it */
    address *replicas;
    size_t replica_count;
} node_config;

/* What a node is, or what a listener passes for. */
typedef enum server_kind {
    BACKEND_REDIS,
    BACKEND_MEMCACHED,
    BACKEND_CLUSTER,
} server_kind;

typedef struct listen_config {
    address address;
    server_kind protocol;
    int line;
    bool is_default;
    bool offers_tls; /* its option, which matters in a pool with tls_cert */
} listen_config;

#define CONFIG_DEFAULT_USER "default"

/* A name may have several of these, one for each of its passwords. */
typedef struct user_config {
    const char *name;
    const char *password;
    bool read_only;
} user_config;

/* What `allow` may name. */
typedef enum permission {
    ALLOW_KEYS = 1 << 0,
    ALLOW_FLUSHDB = 1 << 1,
    ALLOW_FLUSHALL = 1 << 2,
    ALLOW_SWAPDB = 1 << 3,
    ALLOW_CONFIG = 1 << 4,
    ALLOW_DEBUG = 1 << 5,
    ALLOW_FLUSH_ALL = 1 << 6, /* Memcached's */
} permission;

typedef struct pool_config {
    const char *name;
    int line;
    listen_config *listens;
    size_t listen_count;

    server_kind backend;
    node_config *nodes; /* at least one; indexed by node_index */
    size_t node_count;
    placement_spec spec;
    placement *placement;

    duration timeout;
    duration connect_timeout;
    duration drain_timeout;
    duration slow_threshold;

    uint64_t max_value_size;
    uint64_t max_arguments;
    uint64_t max_inline_size;
    uint64_t max_input_buffer;
    uint64_t max_output_buffer;
    uint64_t max_in_flight;
    uint64_t max_subscriber_buffer;

    /* Text that is not set is NULL. What comes from other files is there only after
     * config_load_to_serve. */
    const char *password, *password_file, *user_file;
    user_config *users; /* `password` is among them */
    size_t user_count;
    table users_by_name; /* see config_find_user */
    bool needs_login;
    duration auth_timeout;
    const char *backend_user, *backend_user_file;
    const char *backend_password, *backend_password_file;

    tls_files tls, backend_tls;
    bool uses_backend_tls;
    const char *backend_tls_name;
    tls_context *tls_context, *backend_tls_context;

    uint64_t backend_db;
    uint64_t databases;
    unsigned allow; /* of permission */
    bool split_multi;

    bool handover;
    uint64_t handover_rate;
    duration handover_grace;
    uint64_t copies;
    bool ejects;
    duration probe_interval;
    uint64_t probe_failures, probe_successes;

    address *sentinels;
    size_t sentinel_count;
    const char *sentinel_user, *sentinel_password, *sentinel_password_file;
    bool replica_reads;
    duration refresh_interval;
} pool_config;

static inline layout pool_layout(const pool_config *self)
{
    return (layout){&self->spec, self->placement};
}

static inline const char *config_backend_name(const pool_config *settings)
{
    static const char *const names[] = {[BACKEND_REDIS] = "redis",
                                        [BACKEND_MEMCACHED] = "memcached",
                                        [BACKEND_CLUSTER] = "redis-cluster"};
    return names[settings->backend];
}

static inline bool config_listens_with_tls(const pool_config *settings, const listen_config *listen)
{
    return settings->tls.cert && listen->offers_tls;
}

/* A copy of the first of the name's entries, or NULL. */
const user_config *config_find_user(const pool_config *settings, bytes name);

/* Whether nodes are excluded when they fail. */
static inline bool config_fails_over(const pool_config *settings)
{
    return settings->copies > 1 || settings->ejects;
}

/* Whether the two would use the same database of a server that both had. One without a backend_db
 * has every database that it offers. */
static inline bool config_databases_overlap(const pool_config *a, const pool_config *b)
{
    if (a->backend_db && b->backend_db)
        return a->backend_db == b->backend_db;
    return a->backend_db ? a->backend_db < b->databases : b->backend_db < a->databases;
}

/* NULL if the pool has no such node. */
const node_config *config_find_node(const pool_config *pool, const char *name);
const node_config *config_find_node_at(const pool_config *pool, const address *place);

typedef enum key_showing {
    SHOW_KEYS_IF_OPEN, /* of the pools that admit any client */
    SHOW_KEYS_ALWAYS,
    SHOW_KEYS_NEVER,
} key_showing;

typedef struct config {
    const char *path;

    uint64_t threads; /* `auto` is already a number here */
    log_level log_level;
    log_format log_format;
    uint64_t max_clients;
    uint64_t max_buffer_memory; /* 0 for a quarter of what the process may have */
    bool io_uring;
    duration dns_interval;
    const char *state_dir;
    bool names_state_dir; /* rather than leaving it to the default */
    const char *admin;    /* an address, or NULL */
    key_showing admin_shows_keys;

    pool_config *pools; /* at least one */
    size_t pool_count;

    /* What is allowed but probably not meant, each as "file:line: cause". */
    const char **warnings;
    size_t warning_count;
} config;

/* Reads the file and builds every pool's placement; touches no network. The caller holds the one
 * reference. Returns NULL and fills `err` with "file:line: cause" if anything is wrong. */
const config *config_load(const char *path, error *err);

/* The same, and reads the secrets and certificates that the file names. */
const config *config_load_to_serve(const char *path, error *err);

/* As config_load, for text in memory. `path` is for messages. */
const config *config_parse(const char *path, bytes text, error *err);

/* Any thread may call these. Releasing NULL does nothing. */
const config *config_retain(const config *self);
void config_release(const config *self);

/* NULL if there is no such pool. */
const pool_config *config_find_pool(const config *self, const char *name);

/* Logs a warning for each setting that differs but takes effect only at a restart. */
void config_warn_of_restart(const config *running, const config *next);
