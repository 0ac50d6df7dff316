#include "base/readable.h"

bool readable_is_control(uint32_t character)
{
    return character < ' ' || (character >= 0x7f && character <= 0x9f) ||
           (character >= 0x2028 && character <= 0x202e) ||
           (character >= 0x2066 && character <= 0x2069);
}

size_t readable_measure(bytes rest)
{
    static const uint32_t least[] = {[2] = 0x80, [3] = 0x800, [4] = 0x10000};
    const unsigned char *at = (const unsigned char *)rest.data;
    if (at[0] < 0xc0 || at[0] >= 0xf8)
        return at[0] < 0x80 && !readable_is_control(at[0]);
    size_t size = at[0] >= 0xf0 ? 4 : at[0] >= 0xe0 ? 3 : 2;
    uint32_t code = at[0] & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        if (i == rest.size || (at[i] & 0xc0) != 0x80)
            return 0;
        code = code << 6 | (at[i] & 0x3fU);
    }
    bool is_surrogate = code >= 0xd800 && code <= 0xdfff;
    bool is_valid = code >= least[size] && code <= 0x10ffff && !is_surrogate;
    return is_valid && !readable_is_control(code) ? size : 0;
}

void readable_append(buffer *out, bytes source)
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
