#include "base/memory.h"
#include "cli/command.h"

#include <errno.h>
#include <stdio.h>

typedef struct locator {
    const pool_config *pool;
    node_index *ranked;
    size_t want;
} locator;

static void print_location(const locator *self, bytes key)
{
    size_t count = placement_rank(self->pool->placement, key, self->ranked, self->want);
    fwrite(key.data, 1, key.size, stdout);
    for (size_t i = 0; i < count; i++) {
        putchar(i == 0 ? '\t' : ',');
        fputs(self->pool->nodes[self->ranked[i]].name, stdout);
    }
    putchar('\n');
}

/* Any byte may belong to a key, so what an editor adds is pointed out and not removed. */
static void warn_of_editor_marks(bytes key)
{
    if (bytes_start_with(key, BYTES("\xef\xbb\xbf")) || bytes_start_with(key, BYTES("\xff\xfe")))
        cli_warn("the input starts with a byte-order mark, which is taken as part of the key");
    if (key.size > 0 && key.data[key.size - 1] == '\r')
        cli_warn("the first line ends with CR LF; a CR is taken as part of its key");
}

static int locate_lines(const locator *self)
{
    char *line = NULL;
    size_t capacity = 0;
    ssize_t size;
    for (bool first = true; !ferror(stdout) && (size = getline(&line, &capacity, stdin)) > 0;) {
        bytes key = {line, (size_t)size - (line[size - 1] == '\n')};
        if (first)
            warn_of_editor_marks(key);
        first = false;
        print_location(self, key);
    }
    int status = ferror(stdin) ? cli_fail("cannot read the keys: %s", strerror(errno)) : STATUS_OK;
    free(line);
    return status;
}

static int locate(const pool_config *pool, uint64_t want, const arguments *given)
{
    locator self = {.pool = pool, .want = want < pool->node_count ? want : pool->node_count};
    self.ranked = NEW_ARRAY(node_index, self.want);
    for (size_t i = 0; i < given->operand_count; i++)
        print_location(&self, bytes_of(given->operands[i]));
    int status = given->operand_count == 0 ? locate_lines(&self) : STATUS_OK;
    free(self.ranked);
    return status;
}

static int run(const arguments *given)
{
    const char *count = given->options[OPTION_NODES];
    int64_t want = 1;
    if (count && (!bytes_to_int(bytes_of(count), &want) || want < 1))
        return cli_misuse("-n needs a number from 1 up, not '%s'",
                          bytes_printable(bytes_of(count)).text);
    const config *settings = cli_load(cli_config_path(given));
    if (!settings)
        return STATUS_FAILED;
    const pool_config *pool;
    int status = cli_choose_pool(settings, given, &pool);
    if (status == STATUS_OK)
        status = locate(pool, (uint64_t)want, given);
    config_release(settings);
    return status;
}

const subcommand cli_locate = {
    .name = "locate",
    .operands = "[KEY...]",
    .summary = "Print \"key<TAB>node[,node...]\" for each KEY, or each line of standard input.",
    .details = "Keys are bytes, and are printed unchanged. Put -- before one that starts with -.",
    .options = TAKES(OPTION_CONFIG) | TAKES(OPTION_POOL) | TAKES(OPTION_NODES),
    .most_operands = SIZE_MAX,
    .run = run,
};
