#include "config/import.h"

#include "base/memory.h"
#include "config/importer.h"
#include "config/text.h"

#include <ctype.h>

#define FORMATS "a twemproxy YAML file, hash-orbit's JSON or the output of 'ringproxy export'"

/* Copies the line number at the front of `text` as the source's, and returns what follows it. */
static const char *translate_line(const importer *self, const char *text, buffer *out)
{
    char *end;
    unsigned long line = strtoul(text, &end, 10);
    if (!isdigit((unsigned char)*text) || line == 0 || line > self->line_count)
        return text;
    buffer_printf(out, "%d", self->origins[line - 1]);
    return end;
}

/* Makes a message about the text that we wrote, which had an empty path, one about its source. */
static const char *translate(importer *self, const char *message)
{
    static const char mention[] = " on line ";
    buffer out = {0};
    buffer_printf(&out, "%s:", self->path);
    const char *rest = translate_line(self, message + 1, &out);
    for (const char *at; (at = strstr(rest, mention));) {
        at += strlen(mention);
        buffer_append(&out, (bytes){rest, (size_t)(at - rest)});
        rest = translate_line(self, at, &out);
    }
    buffer_append(&out, bytes_of(rest));
    const char *copy = arena_copy(&self->result->memory, buffer_bytes(&out));
    buffer_deinit(&out);
    return copy;
}

static bool is_export(const element *root)
{
    return element_find(root, "format") != NULL;
}

/* Reads the result as `check` will. */
static bool verify(importer *self, const element *root, bool is_json)
{
    imported *result = self->result;
    error fault;
    const config *settings = config_parse("", buffer_bytes(&result->text), &fault);
    if (!settings)
        return error_set(self->err, "%s", translate(self, fault.message));
    for (size_t i = 0; i < settings->warning_count; i++) {
        const char *warning = translate(self, settings->warnings[i]);
        *ARENA_APPEND(&result->memory, result->warnings, result->warning_count) = warning;
    }
    if (is_json && is_export(root))
        import_compare_fingerprints(self, root, settings);
    config_release(settings);
    return true;
}

static bool convert(importer *self, const element *root, bool is_json)
{
    if (root->kind == ELEMENT_MAP && root->count > 0) {
        if (is_json && is_export(root))
            return import_export(self, root);
        if (is_json && element_find(root, "nodes"))
            return import_hash_orbit(self, root);
        if (!is_json || element_find(root->items, "servers"))
            return import_twemproxy(self, root);
    }
    return importer_fail(self, root, "expected " FORMATS);
}

/* The first line that is neither blank nor a comment in the manner of YAML, INI or C. */
static bytes first_content(const char *text, int *line)
{
    for (*line = 1;; ++*line) {
        size_t size = strcspn(text, "\n");
        bytes content = text_trim((bytes){text, size});
        if (!text[size] || (content.size > 0 && !strchr("#;/", content.data[0])))
            return content;
        text += size + 1;
    }
}

static bool import_decoded(importer *self, const char *text)
{
    element start = {0};
    bytes content = first_content(text, &start.line);
    if (bytes_start_with(content, BYTES("[")))
        return importer_fail(self, &start, "this looks like INI or a JSON list; expected " FORMATS);

    bool is_json = bytes_start_with(content, BYTES("{"));
    const element *root = (is_json ? document_read_json : document_read_yaml)(
        self->path, text, &self->result->memory, self->err);
    return root && convert(self, root, is_json) && verify(self, root, is_json);
}

bool import_text(imported *self, const char *path, bytes raw, error *err)
{
    *self = (imported){0};
    char *text = text_decode(path, raw, err);
    bool done = text && import_decoded(&(importer){.result = self, .path = path, .err = err}, text);
    free(text);
    return done;
}

void imported_deinit(imported *self)
{
    buffer_deinit(&self->text);
    arena_deinit(&self->memory);
}
