#include "cli/remote.h"

#include "cli/report.h"
#include "control/control_path.h"

#include <errno.h>
#include <stdlib.h>
#include <sys/time.h>
#include <unistd.h>

enum {
    STATUS_PATIENCE_S = 10
};

/* Returns the socket, or -errno. */
static int connect_to(const address *path)
{
    endpoint where;
    address_to_endpoint(path, &where);
    int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    if (fd < 0)
        return -errno;
    if (connect(fd, (const struct sockaddr *)&where.storage, where.size) == 0)
        return fd;
    int cause = errno;
    close(fd);
    return -cause;
}

FILE *remote_open(const arguments *given)
{
    const char *chosen = given->options[OPTION_SOCKET];
    control_paths paths;
    error err;
    if (!control_paths_to_try(&paths, cli_config_path(given), chosen, &err)) {
        cli_fail("%s", err.message);
        return NULL;
    }
    error_set(&err,
              "no daemon of this user is running with %s; name its file with -c, or its socket "
              "with --socket",
              cli_config_path(given));
    for (size_t i = 0; i < paths.count; i++) {
        int fd = connect_to(&paths.each[i]);
        if (fd >= 0)
            return fdopen(fd, "r");
        if (chosen || (fd != -ENOENT && fd != -ECONNREFUSED))
            error_set(&err, "cannot reach the daemon at %s: %s%s", paths.each[i].text,
                      strerror(-fd), fd == -EACCES ? "; only its own user and root may" : "");
    }
    cli_fail("%s", err.message);
    return NULL;
}

static json_t *read_answer(FILE *daemon, error *err)
{
    char *line = NULL;
    size_t capacity = 0;
    errno = 0;
    ssize_t size = getline(&line, &capacity, daemon);
    int cause = errno;
    json_t *answer = size > 0 ? json_loadb(line, (size_t)size, 0, NULL) : NULL;
    free(line);
    if (!answer && cause == EAGAIN)
        error_set(err, "the daemon has not answered within %d s", STATUS_PATIENCE_S);
    else if (!answer)
        error_set(err, size > 0 ? "the answer is not a ringproxy's" : "the daemon has stopped");
    return answer;
}

json_t *remote_ask(FILE *daemon, const char *request, error *err)
{
    /* A reload takes as long as the nodes that it adds need to be flushed. */
    struct timeval patience = {.tv_sec = strcmp(request, "status") == 0 ? STATUS_PATIENCE_S : 0};
    (void)setsockopt(fileno(daemon), SOL_SOCKET, SO_RCVTIMEO, &patience, sizeof patience);
    char line[32];
    int size = snprintf(line, sizeof line, "%s\n", request);
    (void)send(fileno(daemon), line, (size_t)size, MSG_NOSIGNAL);
    json_t *answer = read_answer(daemon, err);
    if (!text_at(answer, "error"))
        return answer;
    error_set(err, "%s", text_at(answer, "error"));
    json_decref(answer);
    return NULL;
}
