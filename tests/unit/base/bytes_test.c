#include "base/bytes.h"

#include <criterion/criterion.h>

Test(bytes, reads_numbers_up_to_both_ends_of_the_range)
{
    int64_t value;
    cr_assert(bytes_to_int(BYTES("0"), &value) && value == 0);
    cr_assert(bytes_to_int(BYTES("9223372036854775807"), &value) && value == INT64_MAX);
    cr_assert(bytes_to_int(BYTES("-9223372036854775808"), &value) && value == INT64_MIN);
}

Test(bytes, refuses_numbers_that_redis_refuses)
{
    const char *bad[] = {"", "-", "-0", "01", "+1", " 1", "1 ", "1x", "9223372036854775808"};
    int64_t value;
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        cr_assert_not(bytes_to_int(bytes_of(bad[i]), &value), "'%s'", bad[i]);
}

Test(bytes, printable_text_holds_no_control_byte_and_is_cut_to_fit)
{
    printable escaped = bytes_printable(BYTES("a\r\n\0\xff"));
    cr_assert_str_eq(escaped.text, "a\\x0d\\x0a\\x00\\xff");

    char zeros[1000] = {0};
    printable cut = bytes_printable((bytes){zeros, sizeof zeros});
    cr_assert_str_eq(cut.text + strlen(cut.text) - 7, "\\x00...");
}
