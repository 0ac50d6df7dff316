#include "config/text.h"

#include <criterion/criterion.h>
#include <iconv.h>
#include <stdlib.h>

static void expect_decoded(bytes raw, const char *expected)
{
    error err = {{0}};
    char *text = text_decode("f", raw, &err);
    cr_assert_not_null(text, "%s", err.message);
    cr_expect_str_eq(text, expected);
    free(text);
}

static void expect_undecodable(bytes raw, const char *message)
{
    error err;
    cr_assert_null(text_decode("f", raw, &err));
    cr_expect_str_eq(err.message, message);
}

static void expect_round_trip(const char *encoding, const char *text, const char *expected)
{
    char encoded[256];
    char *in = (char *)text;
    char *out = encoded;
    size_t in_left = strlen(text);
    size_t out_left = sizeof encoded;
    iconv_t converter = iconv_open(encoding, "UTF-8");
    cr_assert_eq(iconv(converter, &in, &in_left, &out, &out_left), 0, "%s", encoding);
    iconv_close(converter);
    expect_decoded((bytes){encoded, sizeof encoded - out_left}, expected);
}

Test(text, decodes_what_iconv_encodes_with_and_without_a_mark)
{
    const char *encodings[] = {"UTF-8", "UTF-16LE", "UTF-16BE", "UTF-32LE", "UTF-32BE"};
    for (size_t i = 0; i < COUNT_OF(encodings); i++) {
        expect_round_trip(encodings[i], "a = é\r\n节点😀", "a = é\n节点😀");
        expect_round_trip(encodings[i], "\ufeffa = é\r\n节点😀", "a = é\n节点😀");
        expect_round_trip(encodings[i], "\ufeff", "");
    }
}

Test(text, each_kind_of_line_end_is_one_line_end)
{
    expect_decoded(BYTES("a\nb\r\nc\rd\r\n\r\ne\x1a"), "a\nb\nc\nd\n\ne");
    expect_decoded(BYTES(""), "");
}

Test(text, bytes_of_a_legacy_code_page_pass_unchanged)
{
    expect_decoded(BYTES("; caf\xe9 \xdc\xd8"), "; caf\xe9 \xdc\xd8");
}

Test(text, what_is_not_text_is_refused_with_its_line)
{
    expect_undecodable(BYTES("ab\r\ncd\0"), "f:2: a NUL byte; this is not a text file");
    const char *invalid = "f:2: invalid UTF-16; save the file as UTF-8";
    expect_undecodable(BYTES("\xff\xfe\n\0x"), invalid);
    expect_undecodable(BYTES("\xff\xfe\n\0\x3d\xd8x\0"), invalid);
    expect_undecodable(BYTES("\xff\xfe\n\0\x01\xdc\x01\xdc"), invalid);
}

Test(text, trimming_keeps_a_letter_that_ends_in_the_byte_of_a_no_break_space)
{
    cr_expect(bytes_equal(text_trim(BYTES("\u00a0 voil\u00e0\t\u200b")), BYTES("voil\u00e0")));
}

Test(text, distance_counts_a_swap_as_one_edit)
{
    cr_expect_eq(text_distance(BYTES("kitten"), "sitting"), 3);
    cr_expect_eq(text_distance(BYTES("LSITEN"), "listen"), 1);
    cr_expect_eq(text_distance(BYTES(""), "node"), 4);
}
