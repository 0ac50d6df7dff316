/* Turns a file's sections into the [proxy] settings and the pools. */
#include "config/draft.h"
#include "config/membership.h"
#include "config/names.h"
#include "config/syntax.h"
#include "config/tables.h"
#include "config/text.h"

typedef struct reading {
    draft *draft;
    section proxy;
    int proxy_line;
    section *pools; /* parallel to config.pools */
    size_t pool_count;
    table pool_lines; /* by name */
    section *current; /* NULL before the first header */
} reading;

static bool begin_proxy(reading *self, int line, error *err)
{
    if (self->proxy_line)
        return error_set(err, "[proxy] already began on line %d", self->proxy_line);
    self->proxy_line = line;
    self->current = &self->proxy;
    return true;
}

static bool begin_pool(reading *self, bytes name, int line, error *err)
{
    config *whole = self->draft->config;
    arena *memory = self->draft->memory;
    if (name.size == 0)
        return error_set(err, "a pool needs a name, as in [pool main]");
    if (!name_check_pool(name, err))
        return false;
    table_entry *entry = table_put(&self->pool_lines, name);
    if (entry->value)
        return error_set(err, "pool '%.*s' already began on line %d", (int)name.size, name.data,
                         *(const int *)entry->value);
    entry->value = arena_duplicate(memory, &line, sizeof line);

    pool_config *pool = ARENA_APPEND(memory, whole->pools, whole->pool_count);
    pool->name = arena_copy(memory, name);
    pool->line = line;
    self->current = ARENA_APPEND(memory, self->pools, self->pool_count);
    section_init(self->current, &pool_settings, pool, memory);
    return true;
}

static bool on_section(void *context, bytes title, int line, error *err)
{
    if (bytes_is_word(title, "proxy"))
        return begin_proxy(context, line, err);
    bytes rest = title;
    bytes kind;
    if (!syntax_take_word(&rest, &kind) || !bytes_is_word(kind, "pool"))
        return error_set(err, "unknown section [%s]; expected [proxy] or [pool NAME]",
                         bytes_printable(title).text);
    bytes whole_name = text_trim(rest);
    bytes name;
    syntax_take_word(&rest, &name);
    return begin_pool(context, rest.size == 0 ? name : whole_name, line, err);
}

static bool on_setting(void *context, bytes name, bytes value, int line, error *err)
{
    static const setting_table *const tables[] = {&proxy_settings, &pool_settings, &node_options};
    reading *self = context;
    if (!self->current || !setting_find(self->current->table, name)) {
        for (size_t i = 0; i < COUNT_OF(tables); i++) {
            const setting *row = setting_find(tables[i], name);
            if (row)
                return error_set(err, "%s belongs %s", row->name, tables[i]->place);
        }
    }
    if (!self->current)
        return error_set(err, "'%s' comes before any section; begin with [proxy] or [pool NAME]",
                         bytes_printable(name).text);
    return section_set(self->current, name, value, line, err);
}

static int line_to_blame(const section *settings, const pool_config *pool,
                         placement_culprit culprit)
{
    if (culprit.node != NO_NODE)
        return pool->nodes[culprit.node].line;
    int line = culprit.parameter ? section_line(settings, culprit.parameter) : 0;
    return line ? line : pool->line;
}

/* As twemproxy and libmemcached do, `ketama` leaves Memcached's usual port out of a default name.
 */
static void name_for_ketama(node_config *node, arena *memory)
{
    if (!node->named && node->address.port == PLACEMENT_KETAMA_PORT)
        node->name = node->placed.name = arena_copy(memory, bytes_of(node->address.host));
}

static bool build_placement(draft *self, pool_config *pool, const section *settings)
{
    if (strcmp(pool->spec.distribution, "ketama") == 0)
        for (size_t i = 0; i < pool->node_count; i++)
            name_for_ketama(&pool->nodes[i], self->memory);

    placement_node *nodes = arena_alloc(self->memory, pool->node_count, sizeof *nodes);
    for (size_t i = 0; i < pool->node_count; i++)
        nodes[i] = pool->nodes[i].placed;
    pool->spec.nodes = nodes;
    pool->spec.node_count = pool->node_count;

    error cause;
    placement_culprit culprit;
    pool->placement = placement_create_or_blame(&pool->spec, &culprit, &cause);
    return pool->placement ||
           draft_fail(self, line_to_blame(settings, pool, culprit), "%s", cause.message);
}

static void warn_of_pool(draft *self, const pool_config *pool, const section *settings)
{
    if (pool->copies > pool->node_count && !config_placer(pool))
        draft_warn(self, section_line(settings, "copies"), "the pool has fewer nodes than copies");
    int line = section_line(settings, "max_value_size");
    if (line && pool->max_value_size > pool->max_input_buffer)
        draft_warn(self, line, "max_value_size is above max_input_buffer, which limits values too");
    for (const node_config *node = pool->nodes; node < pool->nodes + pool->node_count; node++)
        if (name_is_decomposed(bytes_of(node->name)))
            draft_warn(self, node->line,
                       "the name '%s' has a combining accent, so it gets other keys "
                       "than the same name with accented letters",
                       node->name);
}

static bool check_backend(draft *self, const pool_config *pool, const section *settings)
{
    int listener = section_line(settings, "listen_memcached");
    if (listener && pool->backend != BACKEND_MEMCACHED)
        return draft_fail(self, listener, "listen_memcached needs 'backend = memcached'");
    if (pool->backend == BACKEND_MEMCACHED && pool->backend_db)
        return draft_fail(self, section_line(settings, "backend_db"),
                          "backend_db is for Redis nodes; Memcached has no databases");
    return true;
}

static bool finish_pool(draft *self, pool_config *pool, section *settings)
{
    /* The array of pools may have moved since this one began. */
    settings->target = pool;
    if (!section_finish(settings, self->err))
        return false;
    if (pool->node_count == 0)
        return draft_fail(self, pool->line, "pool '%s' has no node; add 'node = HOST:PORT'",
                          pool->name);
    if (config_fails_over(pool) && pool->probe_interval == 0)
        return draft_fail(self, section_line(settings, "probe_interval"),
                          "probes cannot be off in a pool with copies or ejection");
    warn_of_pool(self, pool, settings);
    return check_backend(self, pool, settings) && draft_check_sources(self, pool, settings) &&
           draft_finish_access(self, pool, settings) && build_placement(self, pool, settings);
}

bool draft_read(draft *self, const char *text)
{
    config *whole = self->config;
    reading state = {.draft = self};
    section_init(&state.proxy, &proxy_settings, whole, self->memory);
    syntax_handler handler = {on_section, on_setting, &state};
    bool read = syntax_read(whole->path, text, &handler, self->err);
    table_deinit(&state.pool_lines, NULL);
    if (!read || !section_finish(&state.proxy, self->err))
        return false;
    whole->names_state_dir = section_line(&state.proxy, "state_dir") != 0;
    if (state.pool_count == 0)
        return draft_fail(self, 1, "there is no pool; add [pool main] and 'node = HOST:PORT'");
    for (size_t i = 0; i < state.pool_count; i++)
        if (!finish_pool(self, &whole->pools[i], &state.pools[i]))
            return false;
    return true;
}
