/* A YAML or JSON file as a tree in which every value knows its line. */
#pragma once

#include "base/error.h"
#include "config/arena.h"

typedef enum element_kind {
    ELEMENT_TEXT,    /* a JSON string, or any YAML scalar */
    ELEMENT_LITERAL, /* a JSON number, true, false or null, as written */
    ELEMENT_LIST,
    ELEMENT_MAP,
} element_kind;

typedef struct element {
    element_kind kind;
    int line;         /* of its key, if it has one */
    const char *key;  /* in a map; otherwise "" */
    const char *text; /* "" for a list or a map */
    struct element *items;
    size_t count;
} element;

/* Both read what text_decode made, into `memory`. They return NULL and fill `err` with
 * "path:line: cause" if it is not well formed. An empty YAML file gives an empty text. */
const element *document_read_json(const char *path, const char *text, arena *memory, error *err);
const element *document_read_yaml(const char *path, const char *text, arena *memory, error *err);

/* The first item of a map with this key, or NULL. */
const element *element_find(const element *map, const char *key);
