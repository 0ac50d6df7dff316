#include "protocol/resp.h"

#include "base/memory.h"

#include <criterion/criterion.h>

static const char *const VALUES[] = {
    "+OK\r\n",
    "-ERR no\r\n",
    ":-12\r\n",
    "$0\r\n\r\n",
    "$4\r\n\r\n\r\n\r\n",
    "$-1\r\n",
    "*-1\r\n",
    "*0\r\n",
    "_\r\n",
    ",3.14\r\n",
    "#t\r\n",
    "(3492890328409238509324850943850943825024385\r\n",
    "!3\r\nERR\r\n",
    "=6\r\ntxt:hi\r\n",
    "%2\r\n+a\r\n:1\r\n+b\r\n*2\r\n_\r\n~1\r\n$1\r\nx\r\n",
    "|1\r\n+ttl\r\n:3\r\n*1\r\n|0\r\n:1\r\n",
    ">2\r\n+message\r\n*1\r\n*1\r\n*0\r\n",
};

/* Each prefix lies in a block of its own size, so that reading past it is caught. */
static scan_status scan_prefix(scan_progress *progress, const char *text, size_t length,
                               size_t *size)
{
    char *exact = memory_resize(NULL, length, 1);
    memcpy(exact, text, length);
    scan_status status = resp_scan(progress, (bytes){exact, length}, size);
    free(exact);
    return status;
}

Test(resp, every_type_ends_at_its_last_byte_when_it_arrives_a_byte_at_a_time)
{
    for (size_t i = 0; i < COUNT_OF(VALUES); i++) {
        scan_progress progress = {0};
        size_t whole = strlen(VALUES[i]);
        size_t size = 0;
        for (size_t length = 0; length < whole; length++)
            cr_assert_eq(scan_prefix(&progress, VALUES[i], length, &size), SCAN_INCOMPLETE);
        cr_assert_eq(scan_prefix(&progress, VALUES[i], whole, &size), SCAN_COMPLETE);
        cr_assert_eq(size, whole);
    }
}

Test(resp, values_in_a_row_are_told_apart)
{
    buffer all = {0};
    for (size_t i = 0; i < COUNT_OF(VALUES); i++)
        buffer_append(&all, bytes_of(VALUES[i]));
    bytes rest = buffer_bytes(&all);
    for (size_t i = 0; i < COUNT_OF(VALUES); i++)
        cr_assert(bytes_equal(resp_next(&rest), bytes_of(VALUES[i])), "%s", VALUES[i]);
    buffer_deinit(&all);
}

Test(resp, malformed_values_are_invalid)
{
    const char *bad[] = {"?\r\n",   "+OK\n",  "$1\r\nab\r\n",          "$x\r\n\r\n",
                         "*-2\r\n", "*1\n\n", "$9999999999999999\r\n", "*1\r\nOK\r\n"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        scan_progress progress = {0};
        size_t size;
        cr_expect_eq(resp_scan(&progress, bytes_of(bad[i]), &size), SCAN_INVALID, "%s", bad[i]);
    }
}

Test(resp, an_error_cannot_be_made_to_end_early)
{
    buffer out = {0};
    resp_write_error(&out, "ERR %s", "a\r\n+OK");
    cr_assert(bytes_equal(buffer_bytes(&out), BYTES("-ERR a  +OK\r\n")));
    buffer_deinit(&out);
}

Test(resp, numbers_are_written_at_both_ends_of_the_range)
{
    buffer out = {0};
    resp_write_integer(&out, INT64_MIN);
    resp_write_decimal(&out, INT64_MAX);
    cr_assert(bytes_equal(buffer_bytes(&out),
                          BYTES(":-9223372036854775808\r\n$19\r\n9223372036854775807\r\n")));
    buffer_deinit(&out);
}

Test(resp, a_long_line_is_not_searched_again_as_more_of_it_arrives)
{
    bytes reply = BYTES("*2\r\n+a line\r\n:1\r\n");
    scan_progress progress = {0};
    size_t size;
    cr_assert_eq(resp_scan(&progress, (bytes){reply.data, 10}, &size), SCAN_INCOMPLETE);
    cr_assert_eq(progress.offset, 10);
    cr_assert_eq(resp_scan(&progress, reply, &size), SCAN_COMPLETE);
    cr_assert_eq(size, reply.size);
}
