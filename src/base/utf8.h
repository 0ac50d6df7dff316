/* Characters to and from UTF-8. */
#pragma once

#include "base/bytes.h"

/* False for a surrogate, and beyond the end of Unicode. */
static inline bool utf8_can_hold(uint32_t character)
{
    return character < 0xd800 || (character > 0xdfff && character <= 0x10ffff);
}

static inline size_t utf8_size(uint32_t character)
{
    return 1 + (size_t)(character >= 0x80) + (character >= 0x800) + (character >= 0x10000);
}

/* Returns how many bytes it wrote, which is utf8_size. */
size_t utf8_put(char *out, uint32_t character);

/* Takes one character off the front of `rest`. False if it is empty or not valid UTF-8 there. */
bool utf8_take(bytes *rest, uint32_t *character);
