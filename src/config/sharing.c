/* Nodes that have one address: a warning, or an error if one would take the other's keys. */
#include "config/draft.h"

#include <stdlib.h>

typedef struct member {
    const pool_config *pool;
    const node_config *node;
    char *place; /* see address_key_of */
} member;

static int compare_members(const void *first, const void *second)
{
    const member *a = first;
    const member *b = second;
    int order = strcmp(a->place, b->place);
    if (order)
        return order;
    if (a->pool->backend_db != b->pool->backend_db)
        return a->pool->backend_db < b->pool->backend_db ? -1 : 1;
    return a->node->line - b->node->line;
}

static bool moves_keys(const pool_config *pool)
{
    return pool->handover || config_fails_over(pool);
}

/* A pool that moves or discards keys cannot tell another pool's from its own. */
static bool would_take_keys(const pool_config *a, const pool_config *b)
{
    if (a == b)
        return config_fails_over(a);
    return (moves_keys(a) || moves_keys(b)) && config_databases_overlap(a, b);
}

/* Returns the line of the later one. */
static int describe(const member *a, const member *b, error *out)
{
    const member *earlier = a->node->line < b->node->line ? a : b;
    const node_config *later = (earlier == a ? b : a)->node;
    error_set(out, "%s is also node '%s' of pool '%s' on line %d", later->address.text,
              earlier->node->name, earlier->pool->name, earlier->node->line);
    return later->line;
}

static bool check_pair(draft *self, const member *a, const member *b)
{
    if (!a || !would_take_keys(a->pool, b->pool))
        return true;
    error both;
    int line = describe(a, b, &both);
    return draft_fail(self, line,
                      "%s; with handover, copies or ejection, a node's databases cannot be shared "
                      "(see backend_db and databases)",
                      both.message);
}

static uint64_t last_database(const member *self)
{
    return self->pool->backend_db ? self->pool->backend_db : self->pool->databases - 1;
}

/* `known` may be NULL. */
static const member *reaching_further(const member *known, const member *next)
{
    return known && last_database(known) >= last_database(next) ? known : next;
}

/* The members of one address come in the order of their first database. So if one overlaps any
 * before it, it overlaps the one among them whose databases reach furthest. */
static bool check_members(draft *self, const member *all, size_t count)
{
    const member *furthest = NULL;
    const member *furthest_mover = NULL;
    for (const member *each = all; each < all + count; each++) {
        if (each == all || strcmp(each[-1].place, each->place) != 0) {
            furthest = furthest_mover = NULL;
        } else {
            if (!check_pair(self, each - 1, each) || !check_pair(self, furthest, each) ||
                !check_pair(self, furthest_mover, each))
                return false;
            error both;
            int line = describe(each - 1, each, &both);
            draft_warn(self, line, "%s", both.message);
        }
        furthest = reaching_further(furthest, each);
        if (moves_keys(each->pool))
            furthest_mover = reaching_further(furthest_mover, each);
    }
    return true;
}

bool draft_check_sharing(draft *self)
{
    const config *whole = self->config;
    arena scratch = {0};
    member *all = NULL;
    size_t count = 0;
    for (const pool_config *pool = whole->pools; pool < whole->pools + whole->pool_count; pool++)
        for (const node_config *node = pool->nodes; node < pool->nodes + pool->node_count; node++)
            *ARENA_APPEND(&scratch, all, count) = (member){
                pool, node, arena_copy(&scratch, bytes_of(address_key_of(&node->address).text))};
    if (all)
        qsort(all, count, sizeof *all, compare_members);
    bool sound = check_members(self, all, count);
    arena_deinit(&scratch);
    return sound;
}
