#include "config/syntax.h"

#include "base/buffer.h"
#include "config/loading.h"

static bool note_section(void *notes, bytes title, int line, error *err)
{
    (void)err;
    buffer_printf(notes, "%d[%.*s]", line, (int)title.size, title.data);
    return true;
}

static bool note_setting(void *notes, bytes name, bytes value, int line, error *err)
{
    (void)err;
    buffer_printf(notes, "%d%.*s<%.*s>", line, (int)name.size, name.data, (int)value.size,
                  value.data);
    return true;
}

static void expect_read(const char *text, const char *expected)
{
    buffer notes = {0};
    error err = {{0}};
    syntax_handler handler = {note_section, note_setting, &notes};
    cr_assert(syntax_read("f.ini", text, &handler, &err), "%s", err.message);
    buffer_append(&notes, BYTES("\0"));
    cr_expect_str_eq(buffer_bytes(&notes).data, expected);
    buffer_deinit(&notes);
}

Test(syntax, an_indented_line_stands_by_itself)
{
    expect_read("[s]\n  a = 1\n\tb=2\n\u00a0\u00a0c\u00a0=\u00a03\n  [ t ]",
                "1[s]2a<1>3b<2>4c<3>5[t]");
}

Test(syntax, empty_and_repeated_sections_are_reported)
{
    expect_read("[a]\n[b] ; note\n\n[b]# note\n", "1[a]2[b]4[b]");
}

Test(syntax, a_comment_starts_a_line_or_follows_white_space)
{
    expect_read("; a=1\n  # b=2\nc = 3 ; x\nd = 4\t# it's\n", "3c<3>4d<4>");
    expect_read("password = s3cret;#x", "1password<s3cret;#x>");
    expect_read("a=#x #y\nb = #x", "1a<#x>2b<>");
}

Test(syntax, quotes_keep_white_space_and_comment_signs)
{
    expect_read("a = \" x ; y # z \" ; note \"q\"", "1a< x ; y # z >");
    expect_read("a = 'say \"hi\"'\nb = 'it's'\nc = it's", "1a<say \"hi\">2b<it's>3c<it's>");
    expect_read("a = \"x ;1\" 'y' ; note", "1a<\"x ;1\" 'y'>");
}

Test(syntax, a_value_may_hold_the_separators)
{
    expect_read("a = b=c:d\ne: f=g", "1a<b=c:d>2e<f=g>");
}

Test(syntax, lines_and_titles_of_any_length_arrive_whole)
{
    char filler[5000];
    memset(filler, 'x', sizeof filler);
    const int sizes[] = {48, 49, 50, 193, 194, 195, 196, 197, 198, 199, 200, 201, 400, 5000};
    for (size_t i = 0; i < COUNT_OF(sizes); i++) {
        int size = sizes[i];
        buffer text = {0};
        buffer expected = {0};
        buffer_printf(&text, "[%.*s]\n;%.*s=1\na = %.*s ; note\n%*sb = 2%c", size, filler, size,
                      filler, size, filler, size, "", 0);
        buffer_printf(&expected, "1[%.*s]3a<%.*s>4b<2>%c", size, filler, size, filler, 0);
        expect_read(buffer_bytes(&text).data, buffer_bytes(&expected).data);
        buffer_deinit(&text);
        buffer_deinit(&expected);
    }
}

Test(syntax, the_first_bad_line_is_the_one_reported)
{
    EXPECT_REFUSALS({MINIMAL "\njunk\nbogus = 1\n", 4, "expected 'name = value'"},
                    {MINIMAL "bogus = 1\njunk\n", 3, "unknown setting"},
                    {MINIMAL "node 127.0.0.1:7002", 3, "expected 'name = value'"},
                    {MINIMAL "= 1", 3, "expected 'name = value'"},
                    {"[pool main\n", 1, "closing ']'"},
                    {"[pool main] timeout = 1s\n", 1, "only a comment may follow"},
                    {MINIMAL "hash = \"xxh3\n", 3, "quote is not closed"},
                    {MINIMAL "hash = \"xx\";h3\n", 3, "quote is not closed"});
}
