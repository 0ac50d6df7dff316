#include "config/text.h"

#include "base/memory.h"
#include "base/utf8.h"

#include <ctype.h>
#include <errno.h>
#include <stdio.h>

enum {
    LARGEST_FILE = 64 << 20,
    BYTE_ORDER_MARK = 0xfeff,
    LONGEST_KEYWORD = 63,
};

/* Returns 0 or an errno value. */
static int read_all(FILE *file, char **data, size_t *size)
{
    for (size_t capacity = 4096; capacity <= LARGEST_FILE; capacity *= 2) {
        *data = memory_resize(*data, capacity + 1, 1);
        *size += fread(*data + *size, 1, capacity + 1 - *size, file);
        if (*size <= capacity)
            return ferror(file) ? errno : 0;
    }
    return EFBIG;
}

char *text_read_file(const char *path, size_t *size, error *err)
{
    char *data = NULL;
    *size = 0;
    FILE *file = fopen(path, "rbe");
    int failure = file ? read_all(file, &data, size) : errno;
    if (file)
        fclose(file);
    if (!failure)
        return data;
    free(data);
    if (failure == EFBIG)
        error_set(err, "%s: cannot read the file: it is over %d MiB", path, LARGEST_FILE >> 20);
    else
        error_set(err, "%s: cannot read the file: %s", path, strerror(failure));
    return NULL;
}

typedef struct encoding {
    size_t width; /* bytes in a code unit */
    bool big_endian;
} encoding;

static bool take_unit(bytes *rest, encoding form, uint32_t *unit)
{
    if (rest->size < form.width)
        return false;
    *unit = 0;
    for (size_t i = 0; i < form.width; i++)
        *unit = *unit << 8 | (unsigned char)rest->data[form.big_endian ? i : form.width - 1 - i];
    *rest = bytes_after(*rest, form.width);
    return true;
}

/* Every format that we read starts with a mark or with ASCII, so the first unit tells. */
static encoding detect_encoding(bytes raw)
{
    static const encoding wide[] = {{4, false}, {4, true}, {2, false}, {2, true}};
    for (size_t i = 0; i < COUNT_OF(wide); i++) {
        bytes rest = raw;
        uint32_t first;
        if (take_unit(&rest, wide[i], &first) && (first == BYTE_ORDER_MARK || first < 0x80))
            return wide[i];
    }
    return (encoding){.width = 1};
}

static bool take_wide_character(bytes *rest, encoding form, uint32_t *character)
{
    if (!take_unit(rest, form, character))
        return false;
    if (utf8_can_hold(*character))
        return true;
    uint32_t low;
    if (*character >= 0xdc00 || !take_unit(rest, form, &low) || low < 0xdc00 || low > 0xdfff)
        return false;
    *character = 0x10000 + ((*character - 0xd800) << 10) + (low - 0xdc00);
    return true;
}

/* Stops at the first thing that is not text, and returns what is wrong with it, or NULL. */
static const char *transcode(bytes rest, char *out)
{
    encoding form = detect_encoding(rest);
    uint32_t previous = 0;
    for (uint32_t next = 0; rest.size > 0; previous = next) {
        if (!take_wide_character(&rest, form, &next))
            return form.width == 2 ? "invalid UTF-16; save the file as UTF-8"
                                   : "invalid UTF-32; save the file as UTF-8";
        if (next == 0)
            return "a NUL byte; this is not a text file";
        bool dos_end_of_file = next == 0x1a && rest.size == 0;
        if (next == '\r')
            *out++ = '\n';
        else if ((next == '\n' && previous == '\r') || dos_end_of_file)
            continue;
        else if (form.width == 1)
            *out++ = (char)next;
        else
            out += utf8_put(out, next);
    }
    return NULL;
}

char *text_decode(const char *path, bytes raw, error *err)
{
    char *text = memory_alloc(raw.size + 1, 2);
    const char *fault = transcode(raw, text);
    if (fault) {
        int line = 1;
        for (const char *at = text; *at; at++)
            line += *at == '\n';
        error_set(err, "%s:%d: %s", path, line, fault);
        free(text);
        return NULL;
    }
    if (bytes_start_with(bytes_of(text), BYTES("\xef\xbb\xbf")))
        memmove(text, text + 3, strlen(text + 3) + 1);
    return text;
}

size_t text_space_size(bytes text)
{
    uint32_t next;
    if (!utf8_take(&text, &next))
        return 0;
    bool space = next == ' ' || (next >= '\t' && next <= '\r') || next == 0xa0 ||
                 (next >= 0x2000 && next <= 0x200b) || next == 0x202f || next == 0x3000 ||
                 next == BYTE_ORDER_MARK;
    return space ? utf8_size(next) : 0;
}

bytes text_trim(bytes text)
{
    while (text_space_size(text) > 0)
        text = bytes_after(text, text_space_size(text));
    size_t end = 0;
    for (size_t at = 0; at < text.size;) {
        size_t space = text_space_size(bytes_after(text, at));
        at += space ? space : 1;
        if (!space)
            end = at;
    }
    return (bytes){text.data, end};
}

static size_t smaller(size_t a, size_t b)
{
    return a < b ? a : b;
}

static bool same_letter(char a, char b)
{
    return tolower((unsigned char)a) == tolower((unsigned char)b);
}

size_t text_distance(bytes typed, const char *known)
{
    size_t size = strlen(known);
    if (size > LONGEST_KEYWORD)
        return SIZE_MAX;
    size_t rows[3][LONGEST_KEYWORD + 1] = {{0}};
    for (size_t j = 0; j <= size; j++)
        rows[0][j] = j;
    for (size_t i = 1; i <= typed.size; i++) {
        size_t *row = rows[i % 3];
        const size_t *above = rows[(i + 2) % 3];
        const size_t *two_above = rows[(i + 1) % 3];
        row[0] = i;
        for (size_t j = 1; j <= size; j++) {
            size_t changed = above[j - 1] + !same_letter(typed.data[i - 1], known[j - 1]);
            row[j] = smaller(changed, smaller(above[j], row[j - 1]) + 1);
            if (i > 1 && j > 1 && same_letter(typed.data[i - 1], known[j - 2]) &&
                same_letter(typed.data[i - 2], known[j - 1]))
                row[j] = smaller(row[j], two_above[j - 2] + 1);
        }
    }
    return rows[typed.size % 3][size];
}
