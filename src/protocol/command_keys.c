#include "protocol/command_keys.h"

#include "base/memory.h"

void key_list_deinit(key_list *self)
{
    free(self->keys);
    *self = (key_list){0};
}

void key_list_add(key_list *self, bytes key)
{
    if (self->count == self->capacity) {
        self->capacity = self->count ? 2 * self->count : 16;
        self->keys = memory_resize(self->keys, self->capacity, sizeof *self->keys);
    }
    self->keys[self->count++] = key;
}

static void add_run(const key_spec *spec, const bytes *args, int64_t count, int64_t first,
                    key_list *out)
{
    int64_t last;
    if (spec->counted) {
        int64_t keys;
        if (first + spec->count_at >= count || !bytes_to_int(args[first + spec->count_at], &keys) ||
            keys < 0 || keys > count)
            return;
        first += spec->first;
        last = first + (keys - 1) * spec->step;
    } else if (spec->last >= 0) {
        last = first + spec->last;
    } else {
        last = first + (count - first) / (spec->share > 1 ? spec->share : 1) + spec->last;
    }
    if (last >= count)
        return;
    for (int64_t i = first; i <= last; i += spec->step)
        key_list_add(out, args[i]);
}

static void add_spec(const key_spec *spec, const bytes *args, int64_t count, key_list *out)
{
    if (!spec->keyword) {
        add_run(spec, args, count, spec->start, out);
        return;
    }
    int64_t direction = spec->start < 0 ? -1 : 1;
    /* An option such as STORE may be repeated, and then the last one counts: take them all. */
    bool repeatable = !spec->counted && spec->last == 0 && direction > 0;
    for (int64_t i = spec->start < 0 ? count + spec->start : spec->start; i > 0 && i < count;
         i += direction) {
        if (!bytes_is_word(args[i], spec->keyword))
            continue;
        add_run(spec, args, count, ++i, out);
        if (!repeatable)
            return;
    }
}

stream_read command_stream_read(const bytes *args, size_t count)
{
    stream_read found = {0};
    for (size_t i = 1; i + 1 < count; i++) {
        if (bytes_is_word(args[i], "streams")) {
            found.first_key = i + 1;
            found.key_count = (count - found.first_key) % 2 ? 0 : (count - found.first_key) / 2;
            break;
        }
        if (bytes_is_word(args[i], "block"))
            found.block_at = ++i;
        else if (bytes_is_word(args[i], "group"))
            i += 2;
        else if (!bytes_is_word(args[i], "noack"))
            i++;
    }
    return found;
}

/* Adds each value of one of SORT's options. */
static void add_sort_option(const bytes *args, size_t count, const char *option, key_list *out)
{
    for (size_t i = 2; i + 1 < count; i++) {
        if (bytes_is_word(args[i], option))
            key_list_add(out, args[++i]);
        else if (bytes_is_word(args[i], "limit"))
            i += 2;
        else if (bytes_is_word(args[i], "by") || bytes_is_word(args[i], "get") ||
                 bytes_is_word(args[i], "store"))
            i++;
    }
}

void command_sort_patterns(const bytes *args, size_t count, key_list *out)
{
    out->count = 0;
    add_sort_option(args, count, "by", out);
    add_sort_option(args, count, "get", out);
    size_t kept = 0;
    for (size_t i = 0; i < out->count; i++)
        if (memchr(out->keys[i].data, '*', out->keys[i].size))
            out->keys[kept++] = out->keys[i];
    out->count = kept;
}

void command_keys(const command *self, const bytes *args, size_t count, key_list *out)
{
    out->count = 0;
    /* Their specification takes a group or consumer named "streams" for the keyword. */
    if (self->specs[0].keyword && strncmp(self->name, "xread", strlen("xread")) == 0) {
        stream_read parts = command_stream_read(args, count);
        for (size_t i = 0; i < parts.key_count; i++)
            key_list_add(out, args[parts.first_key + i]);
        return;
    }
    for (size_t i = 0; i < self->spec_count; i++)
        add_spec(&self->specs[i], args, (int64_t)count, out);
    /* Its specification leaves the STORE key as "unknown". */
    if (strcmp(self->name, "sort") == 0)
        add_sort_option(args, count, "store", out);
}
