#include "config/document.h"

#include "config/text.h"

#include <jansson.h>
#include <yaml.h>

/* Far deeper than any format that we read. */
#define DEEPEST 16
/* A value of two bytes takes hundreds in memory, so the file's size is too weak a bound. */
#define MOST_VALUES 4000000
#define TOO_MANY_VALUES "a file has at most %d values"

static element *add_item(element *parent, arena *memory)
{
    element *item = ARENA_APPEND(memory, parent->items, parent->count);
    item->key = item->text = "";
    return item;
}

const element *element_find(const element *map, const char *key)
{
    for (size_t i = 0; i < map->count; i++)
        if (strcmp(map->items[i].key, key) == 0)
            return &map->items[i];
    return NULL;
}

/* jansson keeps values in the file's order but forgets their lines, so we step through the text,
 * which it has found sound, beside its tree. */
typedef struct json_reader {
    const char *at;
    int line;
    arena *memory;
} json_reader;

/* Passes the next key, scalar or opening bracket. */
static bytes pass_token(json_reader *self)
{
    for (; *self->at && strchr(" \t\n,:]}", *self->at); self->at++)
        self->line += *self->at == '\n';
    const char *start = self->at++;
    if (*start == '"') {
        while (*self->at != '"')
            self->at += *self->at == '\\' ? 2 : 1;
        self->at++;
    } else if (*start != '[' && *start != '{') {
        self->at += strcspn(self->at, " \t\n,]}");
    }
    return (bytes){start, (size_t)(self->at - start)};
}

static void copy_json(json_reader *self, json_t *value, element *out)
{
    bytes token = pass_token(self);
    out->line = out->line ? out->line : self->line;
    if (json_is_object(value)) {
        out->kind = ELEMENT_MAP;
        for (void *at = json_object_iter(value); at; at = json_object_iter_next(value, at)) {
            pass_token(self);
            element *item = add_item(out, self->memory);
            item->key = arena_copy(self->memory, bytes_of(json_object_iter_key(at)));
            item->line = self->line;
            copy_json(self, json_object_iter_value(at), item);
        }
    } else if (json_is_array(value)) {
        out->kind = ELEMENT_LIST;
        for (size_t i = 0; i < json_array_size(value); i++)
            copy_json(self, json_array_get(value, i), add_item(out, self->memory));
    } else if (json_is_string(value)) {
        out->text = arena_copy(self->memory, bytes_of(json_string_value(value)));
    } else {
        out->kind = ELEMENT_LITERAL;
        out->text = arena_copy(self->memory, token);
    }
}

static const char *json_hint(const char *text, const json_error_t *fault)
{
    if (json_error_code(fault) == json_error_invalid_utf8)
        return "; save the file as UTF-8";
    /* The position is the end of the token that does not fit. */
    const char *last = text + (fault->position > 0 ? fault->position - 1 : 0);
    if (*last == '/' || *last == '#')
        return "; JSON has no comments";
    if (*last != ']' && *last != '}')
        return "";
    bytes before = text_trim((bytes){text, (size_t)(last - text)});
    return before.size > 0 && before.data[before.size - 1] == ',' ? "; remove the last comma" : "";
}

/* jansson builds its whole tree at once, so we count first, in text that may be unsound. */
static bool check_json_size(const char *path, const char *text, error *err)
{
    int line = 1;
    int values = 0;
    bool quoted = false;
    for (const char *at = text; *at; at++) {
        line += *at == '\n';
        if (*at == '"')
            quoted = !quoted;
        else if (quoted)
            at += *at == '\\' && at[1];
        else if (strchr(",[{", *at) && !strchr("]}", at[1 + strspn(at + 1, " \t\n")]))
            values++;
        if (values > MOST_VALUES)
            return error_set(err, "%s:%d: " TOO_MANY_VALUES, path, line, MOST_VALUES);
    }
    return true;
}

const element *document_read_json(const char *path, const char *text, arena *memory, error *err)
{
    if (!check_json_size(path, text, err))
        return NULL;
    json_error_t fault;
    json_t *value = json_loads(text, JSON_REJECT_DUPLICATES, &fault);
    if (!value) {
        error_set(err, "%s:%d: invalid JSON: %s%s", path, fault.line,
                  json_error_code(&fault) == json_error_null_character
                      ? "a string holds a NUL"
                      : bytes_printable(bytes_of(fault.text)).text,
                  json_hint(text, &fault));
        return NULL;
    }
    element top = {0};
    copy_json(&(json_reader){text, 1, memory}, value, add_item(&top, memory));
    json_decref(value);
    return top.items;
}

typedef struct yaml_reader {
    yaml_parser_t parser;
    yaml_event_t event; /* the last one read */
    const char *text;
    int line;
    int values;
    arena *memory;
    error *err;
} yaml_reader;

static bool refuse_yaml(yaml_reader *self)
{
    const yaml_parser_t *parser = &self->parser;
    self->line = (int)parser->problem_mark.line + 1;
    const char *hint = "";
    if (parser->error == YAML_READER_ERROR) {
        for (size_t i = 0; i < parser->problem_offset && self->text[i]; i++)
            self->line += self->text[i] == '\n';
        hint = "; save the file as UTF-8";
    } else if (parser->buffer.pointer && *parser->buffer.pointer == '\t') {
        hint = "; indent with spaces, not tabs";
    } else if (parser->buffer.pointer && *parser->buffer.pointer == '`') {
        hint = "; remove the Markdown fence";
    } else if (strstr(self->text, "\xc2\xa0")) {
        hint = "; the file has a no-break space, which YAML does not take for a space";
    }
    return error_set(self->err, "invalid YAML: %s%s", parser->problem ? parser->problem : "", hint);
}

static bool advance(yaml_reader *self)
{
    yaml_event_delete(&self->event);
    if (!yaml_parser_parse(&self->parser, &self->event))
        return refuse_yaml(self);
    self->line = (int)self->event.start_mark.line + 1;
    return true;
}

static bool copy_scalar(yaml_reader *self, const char **out)
{
    if (self->event.type == YAML_ALIAS_EVENT)
        return error_set(self->err, "an alias is not supported; write its value out");
    if (self->event.type != YAML_SCALAR_EVENT)
        return error_set(self->err, "a key must be plain text");
    bytes value = {(const char *)self->event.data.scalar.value, self->event.data.scalar.length};
    *out = arena_copy(self->memory, value);
    return strlen(*out) == value.size || error_set(self->err, "a value holds a NUL");
}

/* Copies the value that starts at the last event, and stops on its own last event. */
static bool copy_yaml(yaml_reader *self, element *out, int depth)
{
    out->line = out->line ? out->line : self->line;
    bool is_map = self->event.type == YAML_MAPPING_START_EVENT;
    if (!is_map && self->event.type != YAML_SEQUENCE_START_EVENT)
        return copy_scalar(self, &out->text);
    if (depth == DEEPEST)
        return error_set(self->err, "values are nested too deeply");

    out->kind = is_map ? ELEMENT_MAP : ELEMENT_LIST;
    while (advance(self)) {
        if (self->event.type == (is_map ? YAML_MAPPING_END_EVENT : YAML_SEQUENCE_END_EVENT))
            return true;
        if (++self->values > MOST_VALUES)
            return error_set(self->err, TOO_MANY_VALUES, MOST_VALUES);
        element *item = add_item(out, self->memory);
        item->line = self->line;
        if (is_map && !(copy_scalar(self, &item->key) && advance(self)))
            return false;
        if (!copy_yaml(self, item, depth + 1))
            return false;
    }
    return false;
}

/* libyaml ends a line at these characters, and most editors do not. */
static bool check_line_ends(yaml_reader *self)
{
    self->line = 1;
    for (bytes rest = bytes_of(self->text); rest.size > 0; rest = bytes_after(rest, 1)) {
        if (bytes_start_with(rest, BYTES("\xc2\x85")) || bytes_start_with(rest, BYTES("\u2028")) ||
            bytes_start_with(rest, BYTES("\u2029")))
            return error_set(self->err, "a Unicode line separator; use an ordinary line end");
        self->line += rest.data[0] == '\n';
    }
    return true;
}

static bool copy_stream(yaml_reader *self, element *root)
{
    bool found = false;
    while (advance(self)) {
        if (self->event.type == YAML_STREAM_END_EVENT)
            return true;
        if (self->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        if (found)
            return error_set(self->err, "a second YAML document starts here; expected one");
        found = true;
        root->line = 0;
        if (!advance(self) || !copy_yaml(self, root, 0))
            return false;
    }
    return false;
}

/* libyaml puts the end of the file on a line of its own. */
static int existing_line(const char *text, int line)
{
    int last = 1;
    for (; *text; text++)
        last += text[0] == '\n' && text[1];
    return line < last ? line : last;
}

const element *document_read_yaml(const char *path, const char *text, arena *memory, error *err)
{
    yaml_reader self = {.text = text, .memory = memory, .err = err};
    yaml_parser_initialize(&self.parser);
    yaml_parser_set_input_string(&self.parser, (const unsigned char *)text, strlen(text));
    element *root = add_item(&(element){0}, memory);
    root->line = 1;
    bool sound = (check_line_ends(&self) && copy_stream(&self, root)) ||
                 error_prefix(err, "%s:%d: ", path, existing_line(text, self.line));
    yaml_event_delete(&self.event);
    yaml_parser_delete(&self.parser);
    return sound ? root : NULL;
}
