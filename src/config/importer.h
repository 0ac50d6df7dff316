/* What the reader of a foreign format writes a configuration with. For this folder only. Functions
 * take the element that a line comes from, so that every message points into the user's file. */
#pragma once

#include "config/config.h"
#include "config/document.h"
#include "config/import.h"

typedef struct importer {
    imported *result;
    const char *path;
    error *err;
    int *origins; /* for each line written, its line in the source */
    size_t line_count;
} importer;

/* The formats. */
bool import_twemproxy(importer *self, const element *root);
bool import_hash_orbit(importer *self, const element *root);
bool import_export(importer *self, const element *root);

/* Warns if `settings`, made from the export `root`, place keys otherwise than it recorded. */
void import_compare_fingerprints(importer *self, const element *root, const config *settings);

/* Returns false. */
bool importer_fail(importer *self, const element *source, const char *format, ...) PRINTF_LIKE(3);
void importer_warn(importer *self, const element *source, const char *format, ...) PRINTF_LIKE(3);

/* Fails unless `value` is of this kind. */
bool importer_expect(importer *self, const element *value, element_kind kind, const char *what);

/* Fails if a key of `map` comes twice, or `is_known` refuses it. */
bool importer_check_keys(importer *self, const element *map, bool (*is_known)(const char *key));

/* Finds a key that must be there. NULL on failure. */
const element *importer_require(importer *self, const element *map, const char *key,
                                element_kind kind);

/* The same for a list that may not be empty. */
const element *importer_require_list(importer *self, const element *map, const char *key);

/* Text that lasts as long as the result. */
const char *importer_format(importer *self, const char *format, ...) PRINTF_LIKE(2);

/* Whether a pool of this version takes `name = value`. */
bool importer_supports(const char *name, const char *value);

/* Each writes a line, quoted so that it reads back unchanged, or fails. */
bool importer_begin_pool(importer *self, const element *source, const char *name);
bool importer_set(importer *self, const element *source, const char *name, const char *value);
void importer_comment(importer *self, const element *source, const char *text);

/* importer_set with the element's own value, which may be text or a literal. */
bool importer_copy(importer *self, const element *source, const char *name);

typedef struct imported_node {
    const element *source;
    const char *name;
    const char *address;
    const char *options; /* each after a space */
    enum {
        NAME_UNLESS_IMPLIED,
        NAME_WRITTEN,
        NAME_LEFT_OUT
    } naming;
} imported_node;

bool importer_add_node(importer *self, const imported_node *node);
