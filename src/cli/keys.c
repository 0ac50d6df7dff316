#include "cli/keys.h"

#include "cli/command.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>

/* Any byte may belong to a key, so what an editor adds is pointed out and not removed. */
static void warn_of_editor_marks(bytes key)
{
    if (bytes_start_with(key, BYTES("\xef\xbb\xbf")) || bytes_start_with(key, BYTES("\xff\xfe")) ||
        bytes_start_with(key, BYTES("\xfe\xff")))
        cli_warn("the input starts with a byte-order mark, which is taken as part of the key");
    if (key.size > 0 && key.data[key.size - 1] == '\r')
        cli_warn("the first line ends with CR LF; a CR is taken as part of its key");
}

/* Returns 0 or an errno value. */
static int read_lines(FILE *file, bool (*visit)(void *context, bytes key), void *context)
{
    char *line = NULL;
    size_t capacity = 0;
    ssize_t size;
    for (bool first = true; (size = getline(&line, &capacity, file)) > 0; first = false) {
        bytes key = {line, (size_t)size - (line[size - 1] == '\n')};
        if (first)
            warn_of_editor_marks(key);
        if (!visit(context, key))
            break;
    }
    int failure = size < 0 && !feof(file) ? errno : 0;
    free(line);
    return failure;
}

int cli_read_keys(const char *path, bool (*visit)(void *context, bytes key), void *context)
{
    bool is_stdin = strcmp(path, "-") == 0;
    FILE *file = is_stdin ? stdin : fopen(path, "rbe");
    int failure = file ? read_lines(file, visit, context) : errno;
    if (file && !is_stdin)
        fclose(file);
    return failure ? cli_fail("cannot read the keys from %s: %s",
                              is_stdin ? "standard input" : path, strerror(failure))
                   : STATUS_OK;
}

bytes cli_placed_key(const pool_config *pool, bytes key, char room[MEMCACHED_DIGEST_KEY_SIZE])
{
    return pool->backend == BACKEND_MEMCACHED ? memcached_stored_key(key, room) : key;
}
