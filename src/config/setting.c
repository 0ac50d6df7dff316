#include "config/setting.h"

#include "config/text.h"

const setting *setting_find(const setting_table *table, bytes name)
{
    for (size_t i = 0; i < table->count; i++)
        if (bytes_is_word(name, table->rows[i].name))
            return &table->rows[i];
    return NULL;
}

bool setting_equal(const setting *row, const void *a, const void *b)
{
    const void *first = (const char *)a + row->offset;
    const void *second = (const char *)b + row->offset;
    if (!row->type->holds_text)
        return memcmp(first, second, row->size) == 0;
    const char *first_text = *(const char *const *)first;
    const char *second_text = *(const char *const *)second;
    return first_text && second_text ? strcmp(first_text, second_text) == 0
                                     : first_text == second_text;
}

static bool refuse_name(const setting_table *table, bytes name, error *err)
{
    const char *nearest = NULL;
    /* Any further off, and a suggestion would mislead. */
    size_t best = name.size / 3 + 2;
    for (size_t i = 0; i < table->count; i++) {
        size_t distance = text_distance(name, table->rows[i].name);
        if (distance < best) {
            best = distance;
            nearest = table->rows[i].name;
        }
    }
    if (!nearest)
        return error_set(err, "unknown %s '%s'", table->noun, bytes_printable(name).text);
    return error_set(err, "unknown %s '%s'; did you mean '%s'?", table->noun,
                     bytes_printable(name).text, nearest);
}

static bool assign(section *self, const setting *row, bytes value, int line, error *err)
{
    assignment step = {row, value, line, (char *)self->target + row->offset, self->memory};
    return row->type->parse(&step, err) || error_prefix(err, "%s: ", row->name);
}

void section_init(section *self, const setting_table *table, void *target, arena *memory)
{
    *self = (section){table, target, memory, arena_alloc(memory, table->count, sizeof(int))};
}

bool section_set(section *self, bytes name, bytes value, int line, error *err)
{
    const setting *row = setting_find(self->table, name);
    if (!row)
        return refuse_name(self->table, name, err);
    int *set_at = &self->lines[row - self->table->rows];
    if (*set_at && !row->repeats)
        return error_set(err, "%s is already set on line %d", row->name, *set_at);
    if (value.size == 0)
        return error_set(err, "%s has no value; one that starts with ';' or '#' needs quotes",
                         row->name);
    *set_at = line;
    return assign(self, row, value, line, err);
}

bool section_finish(section *self, error *err)
{
    for (size_t i = 0; i < self->table->count; i++) {
        const setting *row = &self->table->rows[i];
        if (!self->lines[i] && row->default_value &&
            !assign(self, row, bytes_of(row->default_value), 0, err))
            return false;
    }
    return true;
}

int section_line(const section *self, const char *name)
{
    const setting *row = setting_find(self->table, bytes_of(name));
    return row ? self->lines[row - self->table->rows] : 0;
}
