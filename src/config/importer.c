#include "config/importer.h"

#include "config/names.h"
#include "config/syntax.h"
#include "config/tables.h"

#include <ctype.h>

static __attribute__((format(printf, 2, 0))) const char *
format_text(importer *self, const char *format, va_list args)
{
    buffer text = {0};
    buffer_vprintf(&text, format, args);
    const char *copy = arena_copy(&self->result->memory, buffer_bytes(&text));
    buffer_deinit(&text);
    return copy;
}

const char *importer_format(importer *self, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    const char *text = format_text(self, format, args);
    va_end(args);
    return text;
}

bool importer_fail(importer *self, const element *source, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    error_set(self->err, "%s:%d: %s", self->path, source->line, format_text(self, format, args));
    va_end(args);
    return false;
}

void importer_warn(importer *self, const element *source, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    const char *warning = importer_format(self, "%s:%d: %s", self->path, source->line,
                                          format_text(self, format, args));
    va_end(args);
    imported *result = self->result;
    *ARENA_APPEND(&result->memory, result->warnings, result->warning_count) = warning;
}

bool importer_expect(importer *self, const element *value, element_kind kind, const char *what)
{
    static const char *const kinds[] = {
        [ELEMENT_TEXT] = "text",
        [ELEMENT_LITERAL] = "a number",
        [ELEMENT_LIST] = "a list",
        [ELEMENT_MAP] = "a map of names and values",
    };
    bool lacks_quotes = kind == ELEMENT_TEXT && value->count == 0;
    return value->kind == kind || importer_fail(self, value, "%s must be %s%s", what, kinds[kind],
                                                lacks_quotes ? "; put it in quotes" : "");
}

bool importer_check_keys(importer *self, const element *map, bool (*is_known)(const char *key))
{
    for (const element *item = map->items; item && item < map->items + map->count; item++) {
        if (!is_known(item->key))
            return importer_fail(self, item, "unknown setting '%s'",
                                 bytes_printable(bytes_of(item->key)).text);
        const element *first = element_find(map, item->key);
        if (first != item)
            return importer_fail(self, item, "%s is already set on line %d", item->key,
                                 first->line);
    }
    return true;
}

const element *importer_require(importer *self, const element *map, const char *key,
                                element_kind kind)
{
    const element *item = element_find(map, key);
    if (!item)
        importer_fail(self, map, "\"%s\" is missing", key);
    return item && importer_expect(self, item, kind, key) ? item : NULL;
}

const element *importer_require_list(importer *self, const element *map, const char *key)
{
    const element *list = importer_require(self, map, key, ELEMENT_LIST);
    if (list && list->count == 0)
        importer_fail(self, list, "%s is empty", key);
    return list && list->count > 0 ? list : NULL;
}

bool importer_supports(const char *name, const char *value)
{
    arena memory = {0};
    pool_config scratch = {0};
    section probe;
    error ignored;
    section_init(&probe, &pool_settings, &scratch, &memory);
    bool supported = section_set(&probe, bytes_of(name), bytes_of(value), 1, &ignored);
    arena_deinit(&memory);
    return supported;
}

static PRINTF_LIKE(3) bool write_line(importer *self, const element *source, const char *format,
                                      ...)
{
    va_list args;
    va_start(args, format);
    buffer_vprintf(&self->result->text, format, args);
    va_end(args);
    buffer_append(&self->result->text, BYTES("\n"));
    *ARENA_APPEND(&self->result->memory, self->origins, self->line_count) = source->line;
    return true;
}

static bool is_plain(const char *word)
{
    for (const char *at = word; *at; at++)
        if (!isalnum((unsigned char)*at) && !strchr("-_.:/[]{}", *at))
            return false;
    return *word != '\0';
}

/* `word` as a file must spell it, or NULL if no spelling reads back the same. */
static const char *spell(importer *self, const char *word)
{
    if (is_plain(word))
        return word;
    for (const char *quote = "\"'"; *quote && !strpbrk(word, "\r\n"); quote++) {
        const char *quoted = importer_format(self, "%c%s%c", *quote, word, *quote);
        bytes rest = bytes_of(quoted);
        bytes read_back;
        if (syntax_take_word(&rest, &read_back) && bytes_equal(read_back, bytes_of(word)))
            return quoted;
    }
    return NULL;
}

/* The value is not shown, since it may be a password. */
static bool refuse_spelling(importer *self, const element *source, const char *what)
{
    return importer_fail(self, source,
                         "%s has a line break, or both kinds of quote before white space, which "
                         "a configuration file cannot hold",
                         what);
}

bool importer_begin_pool(importer *self, const element *source, const char *name)
{
    error cause;
    if (!name_check_pool(bytes_of(name), &cause))
        return importer_fail(self, source, "%s", cause.message);
    if (self->line_count > 0)
        write_line(self, source, "%s", "");
    return write_line(self, source, "[pool %s]", name);
}

bool importer_set(importer *self, const element *source, const char *name, const char *value)
{
    if (!*value)
        return importer_fail(self, source, "%s has no value", *source->key ? source->key : name);
    const char *spelled = spell(self, value);
    return spelled ? write_line(self, source, "%s = %s", name, spelled)
                   : refuse_spelling(self, source, name);
}

bool importer_copy(importer *self, const element *source, const char *name)
{
    if (source->kind == ELEMENT_LIST || source->kind == ELEMENT_MAP ||
        (source->kind == ELEMENT_LITERAL && !isdigit((unsigned char)source->text[0])))
        return importer_fail(self, source, "%s must be text or a whole number", source->key);
    return importer_set(self, source, name, source->text);
}

void importer_comment(importer *self, const element *source, const char *text)
{
    write_line(self, source, "; %s", text);
}

bool importer_add_node(importer *self, const imported_node *node)
{
    error cause;
    if (!name_check_node(bytes_of(node->name), &cause))
        return importer_fail(self, node->source, "%s", cause.message);
    const char *name = spell(self, node->name);
    const char *place = spell(self, node->address);
    if (!name || !place)
        return refuse_spelling(self, node->source, "the node");

    /* On ketama's port, a name that is left out would not come back the same. */
    address parsed;
    bool is_implied = strcmp(name, place) == 0 && is_plain(place) &&
                      address_parse(&parsed, place, &cause) && parsed.port != PLACEMENT_KETAMA_PORT;
    return node->naming == NAME_LEFT_OUT || (node->naming == NAME_UNLESS_IMPLIED && is_implied)
               ? write_line(self, node->source, "node = %s%s", place, node->options)
               : write_line(self, node->source, "node = %s %s%s", name, place, node->options);
}
