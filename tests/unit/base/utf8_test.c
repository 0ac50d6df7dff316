#include "base/utf8.h"

#include <criterion/criterion.h>

Test(utf8, only_well_formed_utf8_gives_a_character)
{
    const char *bad[] = {"",      "\x80",         "\xc3",
                         "\xc3(", "\xc0\x80",     "\xe0\x80\x80",
                         "\xff",  "\xed\xa0\x80", "\xf4\x90\x80\x80"};
    uint32_t character;
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        bytes rest = bytes_of(bad[i]);
        cr_expect_not(utf8_take(&rest, &character), "case %zu", i);
    }
    bytes rest = BYTES("😀x");
    cr_assert(utf8_take(&rest, &character) && character == 0x1f600 && rest.size == 1);
}
