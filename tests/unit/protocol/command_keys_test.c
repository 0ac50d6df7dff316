#include "protocol/command_keys.h"

#include "protocol/resp_request.h"

#include <criterion/criterion.h>

static void expect_keys(const char *line, const char *expected)
{
    resp_request parsed = {0};
    resp_limits limits = {100, 100, 1000, false};
    cr_assert_eq(resp_request_parse(&parsed, &(scan_progress){0}, bytes_of(line), &limits),
                 SCAN_COMPLETE);
    key_list found = {0};
    command_keys(command_find(parsed.args[0]), parsed.args, parsed.count, &found);
    buffer joined = {0};
    for (size_t i = 0; i < found.count; i++)
        buffer_printf(&joined, "%s%.*s", i ? " " : "", (int)found.keys[i].size, found.keys[i].data);
    cr_expect(bytes_equal(buffer_bytes(&joined), bytes_of(expected)), "%s", line);
    buffer_deinit(&joined);
    key_list_deinit(&found);
    resp_request_deinit(&parsed);
}

Test(command_keys, are_found_by_position_count_and_keyword)
{
    expect_keys("MSET a 1 b 2\n", "a b");
    expect_keys("BLPOP a b 0\n", "a b");
    expect_keys("ZUNIONSTORE d 2 a b WEIGHTS 1 2\n", "d a b");
    expect_keys("EVAL s 1 a b\n", "a");
    expect_keys("GEORADIUS g 0 0 1 m STORE a store b\n", "g a b");
    expect_keys("XREAD COUNT 1 STREAMS a b 0 0\n", "a b");
}

Test(command_keys, an_option_value_is_not_taken_for_a_keyword)
{
    expect_keys("XREADGROUP COUNT 1 GROUP streams c STREAMS a >\n", "a");
    expect_keys("SORT a BY store LIMIT 0 1 STORE b\n", "a b");
}

Test(command_keys, a_bad_count_yields_none)
{
    expect_keys("EVAL s 3 a b\n", "");
    expect_keys("EVAL s -1 a\n", "");
    expect_keys("EVAL s 9223372036854775807 a\n", "");
    expect_keys("XREAD STREAMS a b 0\n", "");
}
