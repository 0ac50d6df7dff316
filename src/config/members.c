/* The settings that add something to a pool: its listeners and nodes. */
#include "config/config.h"
#include "config/names.h"
#include "config/syntax.h"
#include "config/tables.h"
#include "config/text.h"
#include "config/types.h"

#include <ctype.h>

#define NODE_SYNTAX "[NAME] ADDRESS [option=value...]"

static bool read_address(address *out, bytes text, arena *memory, error *err)
{
    /* It is shown in logs and INFO as it stands. */
    for (size_t i = 0; i < text.size; i++)
        if (iscntrl((unsigned char)text.data[i]))
            return error_set(err, "the address has a control character");
    if (memchr(text.data, ',', text.size))
        return error_set(err, "an address has no comma; give each one a line of its own");
    if (address_parse(out, arena_copy(memory, text), err))
        return true;
    bool may_hold_password = memchr(text.data, '@', text.size) != NULL;
    return may_hold_password ? false
                             : error_prefix(err, "bad address '%s': ", bytes_printable(text).text);
}

static bool read_place(address *out, const assignment *self, error *err)
{
    return read_address(out, self->value, self->memory, err) &&
           (out->kind != ADDRESS_SERVICE ||
            error_set(err, "only a node can be a Sentinel service"));
}

/* A socket's path may hold spaces, so the option is sought from the end. */
static bool take_tls_option(listen_config *listen, bytes *text, error *err)
{
    size_t start = text->size;
    while (start > 0 && !isspace((unsigned char)text->data[start - 1]))
        start--;
    bytes word = bytes_after(*text, start);
    listen->offers_tls = true;
    if (start == 0 || word.size < 4 || !bytes_is_word((bytes){word.data, 4}, "tls="))
        return true;
    if (!bytes_is_word(word, "tls=off"))
        return error_set(err, "the only option is tls=off; tls_cert turns TLS on");
    listen->offers_tls = false;
    *text = syntax_unquote(text_trim((bytes){text->data, start}));
    return true;
}

static bool add_listener(const assignment *self, server_kind protocol, error *err)
{
    pool_config *pool = self->field;
    if (self->line == 0 && pool->listen_count > 0)
        return true;
    listen_config *added = ARENA_APPEND(self->memory, pool->listens, pool->listen_count);
    added->protocol = protocol;
    added->line = self->line ? self->line : pool->line;
    added->is_default = self->line == 0;
    /* Otherwise two socket paths would pass for one. */
    if (memmem(self->value.data, self->value.size, " /", 2))
        return error_set(err, "give each address a line of its own");
    assignment place = *self;
    return take_tls_option(added, &place.value, err) && read_place(&added->address, &place, err);
}

static bool parse_listen(const assignment *self, error *err)
{
    return add_listener(self, BACKEND_REDIS, err);
}

static bool parse_listen_memcached(const assignment *self, error *err)
{
    return add_listener(self, BACKEND_MEMCACHED, err);
}

/* The size of the name in `name=value`, or 0 if the word is no option. */
static size_t option_name_size(bytes word)
{
    size_t size = 0;
    while (size < word.size && (isalnum((unsigned char)word.data[size]) || word.data[size] == '_'))
        size++;
    return size < word.size && word.data[size] == '=' ? size : 0;
}

static bool read_options(const assignment *self, node_config *node, bytes rest, error *err)
{
    section options;
    section_init(&options, &node_options, node, self->memory);
    for (bytes word; syntax_take_word(&rest, &word);) {
        size_t size = option_name_size(word);
        if (size == 0)
            return error_set(err,
                             "unexpected '%s'; expected " NODE_SYNTAX
                             ", with no space around an option's '='",
                             bytes_printable(word).text);
        bytes name = {word.data, size};
        if (!section_set(&options, name, syntax_unquote(bytes_after(word, size + 1)), self->line,
                         err))
            return false;
    }
    node->placed.has_id = section_line(&options, "id") != 0;
    return section_finish(&options, err);
}

/* Takes the next word unless it is an option. */
static bool take_operand(bytes *rest, bytes *operand)
{
    bytes after = *rest;
    bytes word;
    if (!syntax_take_word(&after, &word) || option_name_size(word) > 0)
        return false;
    *rest = after;
    *operand = word;
    return true;
}

static bool looks_like_address(bytes word)
{
    return memchr(word.data, ':', word.size) || memchr(word.data, '/', word.size);
}

static bool parse_node(const assignment *self, error *err)
{
    bytes rest = self->value;
    bytes name;
    if (!take_operand(&rest, &name))
        return error_set(err, "expected " NODE_SYNTAX);
    bytes place = name;
    bool named = take_operand(&rest, &place);
    if (named && rest.size == 0 && looks_like_address(name) && !looks_like_address(place))
        return error_set(err, "'%s' is no address; expected " NODE_SYNTAX ", with the name first",
                         bytes_printable(place).text);

    /* The quotes around a whole value are gone by now. twemproxy names a socket "/path:". */
    if (named && bytes_start_with(name, BYTES("/")) && name.data[name.size - 1] != ':' &&
        memchr(place.data, '/', place.size) && !strchr("/.", place.data[0]))
        return error_set(err, "a socket path with a space needs a name before it, and quotes");

    pool_config *pool = self->field;
    if (pool->node_count == PLACEMENT_MAX_NODES)
        return error_set(err, "a pool has at most %d nodes", PLACEMENT_MAX_NODES);
    node_config *node = ARENA_APPEND(self->memory, pool->nodes, pool->node_count);
    node->line = self->line;
    node->named = named;
    node->name = arena_copy(self->memory, name);
    node->placed.name = node->name;
    if (!read_options(self, node, rest, err) ||
        !read_address(&node->address, place, self->memory, err))
        return false;
    node->through_sentinel = node->address.kind == ADDRESS_SERVICE;
    return name_check_node(name, err);
}

static bool parse_sentinel(const assignment *self, error *err)
{
    pool_config *pool = self->field;
    return read_place(ARENA_APPEND(self->memory, pool->sentinels, pool->sentinel_count), self, err);
}

const setting_type type_listen = {parse_listen, .description = "`ADDRESS [tls=off]`"};
const setting_type type_listen_memcached = {parse_listen_memcached,
                                            .description = "`ADDRESS [tls=off]`"};
const setting_type type_node = {parse_node, .description = "`" NODE_SYNTAX "`"};
const setting_type type_sentinel = {parse_sentinel, .description = "an address"};
