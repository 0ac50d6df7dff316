/* What a row of a settings table says, and how a section's lines are applied through a table. */
#pragma once

#include "base/error.h"
#include "config/arena.h"

typedef struct setting setting;

/* One value on its way into one field. */
typedef struct assignment {
    const setting *row;
    bytes value;
    int line;    /* 0 for a default */
    void *field; /* row->offset bytes into the section's struct */
    arena *memory;
} assignment;

typedef struct setting_type {
    /* The caller puts the setting's name before the message. */
    bool (*parse)(const assignment *self, error *err);
    /* For the reference page. */
    const char *description;
    /* For a number: its units, or NULL. */
    const struct unit *units;
    /* The field is a `const char *`, compared by content. */
    bool holds_text;
} setting_type;

struct setting {
    const char *name;
    const setting_type *type;
    size_t offset, size;             /* see FIELD */
    const char *default_value;       /* as a file would say it; NULL leaves the field zero */
    uint64_t least, most;            /* of a number */
    const char *const *choices;      /* see CHOICES */
    const char *(*keywords)(size_t); /* lists, until NULL, the words that another module checks */
    bool repeats;
    bool needs_restart;
    const char *help; /* Markdown */
};

/* Where a row's value goes. An integer, enum or bool may have any width. A row without FIELD is
 * handed the whole struct. */
#define FIELD(type, member) .offset = offsetof(type, member), .size = sizeof(((type *)0)->member)
#define CHOICES(...) .choices = ((const char *const[]){__VA_ARGS__, NULL})

typedef struct setting_table {
    const char *noun;  /* what messages call a row */
    const char *place; /* where a file has them */
    const setting *rows;
    size_t count;
} setting_table;

/* NULL if there is none. Letter case does not matter. */
const setting *setting_find(const setting_table *table, bytes name);

/* Whether two structs that the row's table describes agree on it. */
bool setting_equal(const setting *row, const void *a, const void *b);

/* One struct being filled through a table. */
typedef struct section {
    const setting_table *table;
    void *target;
    arena *memory;
    int *lines; /* for each row, where it was set, or 0 */
} section;

void section_init(section *self, const setting_table *table, void *target, arena *memory);
bool section_set(section *self, bytes name, bytes value, int line, error *err);

/* Gives each row that was not set its default. */
bool section_finish(section *self, error *err);

/* Where the file set `name`, or 0. */
int section_line(const section *self, const char *name);
