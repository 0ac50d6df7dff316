#include "base/utf8.h"

size_t utf8_put(char *out, uint32_t character)
{
    static const unsigned char leads[] = {0, 0, 0xc0, 0xe0, 0xf0};
    size_t size = utf8_size(character);
    for (size_t i = size - 1; i > 0; i--, character >>= 6)
        out[i] = (char)(0x80 | (character & 0x3f));
    out[0] = (char)(leads[size] | character);
    return size;
}

bool utf8_take(bytes *rest, uint32_t *character)
{
    if (rest->size == 0)
        return false;
    unsigned char lead = (unsigned char)rest->data[0];
    size_t size = 1 + (size_t)(lead >= 0xc0) + (lead >= 0xe0) + (lead >= 0xf0);
    if (size > rest->size || lead >= 0xf8)
        return false;
    uint32_t value = size == 1 ? lead : lead & (0x7fU >> size);
    for (size_t i = 1; i < size; i++) {
        unsigned char byte = (unsigned char)rest->data[i];
        if ((byte & 0xc0) != 0x80)
            return false;
        value = value << 6 | (byte & 0x3f);
    }
    if (utf8_size(value) != size || !utf8_can_hold(value))
        return false;
    *character = value;
    *rest = bytes_after(*rest, size);
    return true;
}
