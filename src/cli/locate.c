#include "base/memory.h"
#include "cli/command.h"
#include "cli/keys.h"

#include <inttypes.h>
#include <stdio.h>

typedef struct locator {
    const pool_config *pool;
    node_index *ranked;
    size_t want;
    bool with_hash, with_shard;
} locator;

static bool print_location(void *context, bytes key)
{
    const locator *self = context;
    const placement *where = self->pool->placement;
    fwrite(key.data, 1, key.size, stdout);
    char room[MEMCACHED_DIGEST_KEY_SIZE];
    key = cli_placed_key(self->pool, key, room);
    size_t count = placement_rank(where, key, self->ranked, self->want);
    for (size_t i = 0; i < count; i++) {
        putchar(i == 0 ? '\t' : ',');
        fputs(self->pool->nodes[self->ranked[i]].name, stdout);
    }
    if (self->with_hash)
        printf("\t%" PRIu64, placement_hash(where, key));
    uint32_t shard;
    if (self->with_shard && placement_shard(where, key, &shard))
        printf("\t%" PRIu32, shard);
    putchar('\n');
    return !ferror(stdout);
}

static int locate(const pool_config *pool, uint64_t want, const arguments *given)
{
    locator self = {
        .pool = pool,
        .want = want < pool->node_count ? want : pool->node_count,
        .with_hash = given->options[OPTION_HASH] != NULL,
        .with_shard = given->options[OPTION_SHARD] != NULL,
    };
    if (self.with_shard && pool->spec.shards == 0)
        return cli_fail("pool '%s' has no shards", pool->name);
    self.ranked = NEW_ARRAY(node_index, self.want);
    for (size_t i = 0; i < given->operand_count; i++)
        print_location(&self, bytes_of(given->operands[i]));
    int status = given->operand_count == 0 ? cli_read_keys("-", print_location, &self) : STATUS_OK;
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
        status = cli_require_placement(settings, pool);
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
    .options = TAKES(OPTION_CONFIG) | TAKES(OPTION_POOL) | TAKES(OPTION_NODES) |
               TAKES(OPTION_HASH) | TAKES(OPTION_SHARD),
    .most_operands = SIZE_MAX,
    .run = run,
};
