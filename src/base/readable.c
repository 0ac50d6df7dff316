#include "base/readable.h"

#include "base/utf8.h"

bool readable_is_control(uint32_t character)
{
    return character < ' ' || (character >= 0x7f && character <= 0x9f) ||
           (character >= 0x2028 && character <= 0x202e) ||
           (character >= 0x2066 && character <= 0x2069);
}

size_t readable_measure(bytes rest)
{
    uint32_t character;
    return utf8_take(&rest, &character) && !readable_is_control(character) ? utf8_size(character)
                                                                           : 0;
}

static void readable_append(buffer *out, bytes source)
{
    while (source.size > 0) {
        size_t size = readable_measure(source);
        if (size > 0)
            buffer_append(out, (bytes){source.data, size});
        else
            buffer_printf(out, "\\x%02x", (unsigned char)source.data[0]);
        source = bytes_after(source, size > 0 ? size : 1);
    }
}

static int append_piece(const char *piece, size_t size, void *out)
{
    buffer_append(out, (bytes){piece, size});
    return 0;
}

void readable_append_json(buffer *out, const json_t *value)
{
    json_dump_callback(value, append_piece, out, JSON_COMPACT | JSON_REAL_PRECISION(15));
    buffer_append(out, BYTES("\n"));
}

json_t *readable_json(bytes source)
{
    buffer text = {0};
    readable_append(&text, source);
    json_t *made = json_stringn_nocheck(buffer_bytes(&text).data, buffer_size(&text));
    buffer_deinit(&text);
    return made;
}

json_t *readable_json_or_null(const char *text)
{
    return text && text[0] ? readable_json(bytes_of(text)) : json_null();
}
