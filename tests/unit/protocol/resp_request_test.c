#include "protocol/resp_request.h"

#include "protocol/resp.h"

#include <criterion/criterion.h>
#include <stdlib.h>

static const resp_limits LIMITS = {.value_size = 2000, .arguments = 40, .inline_size = 50};

static resp_request parsed;

static void clean_up(void)
{
    resp_request_deinit(&parsed);
}

TestSuite(resp_request, .fini = clean_up);

static scan_status parse(const char *text)
{
    return resp_request_parse(&parsed, &(scan_progress){0}, bytes_of(text), &LIMITS);
}

Test(resp_request, random_requests_cut_anywhere_come_back_whole)
{
    unsigned seed = 7;
    char noise[2000];
    for (size_t i = 0; i < sizeof noise; i++)
        noise[i] = "\r\n$*0\0a"[rand_r(&seed) % 7];

    for (int round = 0; round < 500; round++) {
        bytes args[40];
        size_t count = 1 + (size_t)rand_r(&seed) % COUNT_OF(args);
        for (size_t i = 0; i < count; i++)
            args[i] =
                (bytes){noise + rand_r(&seed) % 500, (size_t)rand_r(&seed) % (i % 5 ? 12 : 1500)};
        buffer wire = {0};
        resp_write_command(&wire, args, count);
        bytes whole = buffer_bytes(&wire);

        scan_progress progress = {0};
        for (size_t size = 1; size < whole.size; size += 1 + (size_t)rand_r(&seed) % 40)
            cr_assert_eq(resp_request_parse(&parsed, &progress, (bytes){whole.data, size}, &LIMITS),
                         SCAN_INCOMPLETE);
        cr_assert_eq(resp_request_parse(&parsed, &progress, whole, &LIMITS), SCAN_COMPLETE);
        cr_assert(parsed.count == count && parsed.consumed == whole.size);
        for (size_t i = 0; i < count; i++)
            cr_assert(bytes_equal(parsed.args[i], args[i]));
        buffer_deinit(&wire);
    }
}

Test(resp_request, an_inline_command_is_encoded_as_an_array)
{
    const char *input = "set \"a\\x41\\n\"  'b\\'\\n'\nrest";
    cr_assert_eq(parse(input), SCAN_COMPLETE);
    cr_assert(
        bytes_equal(parsed.encoded, BYTES("*3\r\n$3\r\nset\r\n$3\r\naA\n\r\n$4\r\nb'\\n\r\n")));
    cr_assert_str_eq(input + parsed.consumed, "rest");
}

Test(resp_request, a_header_over_a_limit_is_refused_before_its_body)
{
    cr_assert_eq(parse("*41\r\n"), SCAN_INVALID);
    cr_assert_str_eq(parsed.problem, "invalid multibulk length");
    cr_assert_eq(parse("*1\r\n$2001\r\n"), SCAN_INVALID);
    cr_assert_str_eq(parsed.problem, "invalid bulk length");
    cr_assert_eq(parse("*40\r\n$2000\r\n"), SCAN_INCOMPLETE);
}

Test(resp_request, only_the_canonical_encoding_is_passed_on)
{
    const char *bad[] = {"*01\r\n",           "*+1\r\n",
                         "*1\r\r$1\r\na\r\n", "*1\r\n$01\r\na\r\n",
                         "*1\r\n$1\r\na\n\n", "*1\r\n$-1\r\n"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        cr_expect_eq(parse(bad[i]), SCAN_INVALID, "%s", bad[i]);
}
