#include "protocol/memcached_binary.h"
#include "protocol/memcached_text.h"

#include <criterion/criterion.h>
#include <stdio.h>
#include <sys/mman.h>

static const memcached_limits LIMITS = {1 << 20, 1000, 4096};

Test(memcached, a_reply_is_framed_alike_wherever_it_is_split)
{
    static const char *const replies[] = {
        "END\r\n",
        "42\r\n",
        "HD c5 Oabc\r\n",
        "VA 5 f0\r\nEND\r\n\r\n",
        "VALUE a 0 0\r\n\r\nVALUE b 7 5 99\r\nEND\r\n\r\nEND\r\n",
        "STAT pid 1\r\nSTAT version 1.6.18\r\nEND\r\n",
        "SERVER_ERROR object too large for cache\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        buffer input = {0};
        buffer_printf(&input, "%sSTORED\r\n", replies[i]);
        scan_progress progress = {0};
        size_t size = 0;
        for (size_t have = 1; have < strlen(replies[i]); have++)
            cr_assert_eq(memcached_scan(&progress, (bytes){input.block, have}, &size),
                         SCAN_INCOMPLETE, "%s", replies[i]);
        cr_assert_eq(memcached_scan(&progress, buffer_bytes(&input), &size), SCAN_COMPLETE);
        cr_assert_eq(size, strlen(replies[i]));
        buffer_deinit(&input);
    }
}

Test(memcached, what_no_memcached_would_say_is_invalid)
{
    static const char *const replies[] = {
        "\n",
        "\r\n",
        "HD\n",
        "HDX\r\n",
        "-ERR unknown\r\n",
        "VA x\r\n",
        "VA 1\r\nabc",
        "VALUE k 0\r\n",
        "VALUE k 0 99999999999\r\n",
        "STAT a b\r\nVA 0\r\n\r\n",
    };
    for (size_t i = 0; i < COUNT_OF(replies); i++) {
        size_t size;
        cr_expect_eq(memcached_scan(&(scan_progress){0}, bytes_of(replies[i]), &size), SCAN_INVALID,
                     "%s", replies[i]);
    }
}

Test(memcached, a_line_that_is_too_long_is_invalid_even_if_it_arrives_whole)
{
    static char reply[9000] = "HD";
    memset(reply + 2, ' ', sizeof reply - 2);
    memcpy(reply + sizeof reply - CRLF.size, CRLF.data, CRLF.size);
    size_t size;
    cr_expect_eq(memcached_scan(&(scan_progress){0}, BYTES_OF_VALUE(reply), &size), SCAN_INVALID);
}

Test(memcached, a_rewritten_reply_keeps_its_frame)
{
    static const char *const cases[][2] = {
        {"ME k cas=7\r\n", "ME k cas=107\r\n"},
        {"VA +1 c7\r\nx\r\n", "VA +1 kaw== b c107\r\nx\r\n"},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        buffer out = {0};
        text_write_reply(&out, (reply_style){0}, bytes_of(cases[i][0]), BYTES("aw=="), 100);
        cr_expect(bytes_equal(buffer_bytes(&out), bytes_of(cases[i][1])), "%s", cases[i][0]);
        buffer_deinit(&out);
    }
    block_cache_clear();
}

Test(memcached, an_error_without_words_is_told_by_its_code)
{
    bytes cause = memcached_error_text(BYTES("SERVER_ERROR \r\n"));
    cr_expect(bytes_start_with(cause, BYTES("SERVER_ERROR")));
}

Test(memcached, a_reply_may_have_up_to_2_gib)
{
    /* Pages that are never touched take no memory. */
    size_t room = (2UL << 30) + 4096;
    char *reply = mmap(NULL, room, PROT_READ | PROT_WRITE,
                       MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    cr_assert_neq(reply, MAP_FAILED);
    for (size_t excess = 0; excess <= 1; excess++) {
        size_t whole = INT32_MAX + excess;
        sprintf(reply, "VA %zu\r\n", whole - strlen("VA 2147483647\r\n\r\n"));
        memcpy(reply + whole - CRLF.size, CRLF.data, CRLF.size);
        size_t size;
        cr_expect_eq(memcached_scan(&(scan_progress){0}, (bytes){reply, whole}, &size),
                     excess ? SCAN_INVALID : SCAN_COMPLETE);
    }
    munmap(reply, room);
}

Test(memcached, a_long_time_to_live_becomes_a_date_that_memcached_can_hold)
{
    cr_expect_eq(memcached_expiry(0, 1800000000), -1);
    cr_expect_eq(memcached_expiry(2592000, 1800000000), 2592000);
    cr_expect_eq(memcached_expiry(2592001, 1800000000), 1802592001);
    cr_expect_eq(memcached_expiry(INT64_MAX, 1800000000), INT32_MAX);
}

Test(memcached, no_token_but_zero_becomes_the_counter_that_matches_anything)
{
    cr_expect_eq(memcached_token(0, 1000), 0);
    cr_expect_eq(memcached_counter(0, 1000), 0);
    cr_expect_neq(memcached_counter(1000, 1000), 0);
    cr_expect_eq(memcached_counter(memcached_token(7, 1000), 1000), 7);
}

static void expect_sent(const char *input, item_access access, const char *sent)
{
    memcached_request parsed = {0};
    cr_assert(memcached_parse_text(&parsed, &(scan_progress){0}, bytes_of(input), &LIMITS));
    cr_assert_eq(parsed.action, MEMCACHED_ITEM, "%s", input);
    cr_expect_eq(parsed.item.access, access, "%s", input);
    cr_expect_eq(parsed.keys.count, 1);
    buffer out = {0};
    item_write(&parsed.item, 100, &out);
    cr_expect(bytes_equal(buffer_bytes(&out), bytes_of(sent)), "%s",
              bytes_printable(buffer_bytes(&out)).text);
    buffer_deinit(&out);
    key_list_deinit(&parsed.keys);
}

Test(memcached, a_command_is_written_anew_and_never_quiet)
{
    expect_sent("  get  k \n", ITEM_READ, "get k\r\n");
    expect_sent("gat 05 k\r\n", ITEM_WRITE, "gat 5 k\r\n");
    expect_sent("delete k 0 noreply\r\n", ITEM_WRITE, "delete k\r\n");
    expect_sent("cas k +1 -1 1 107 noreply\r\nv\r\n", ITEM_CAS, "cas k 1 -1 1 7\r\nv\r\n");
    expect_sent("mg k q vjunk Ppath\r\n", ITEM_READ, "mg k v\r\n");
    expect_sent("mg k N030\r\n", ITEM_WRITE, "mg k N30\r\n");
    expect_sent("ms Y*Qo= 1 C107 k q b\r\nv\r\n", ITEM_CAS, "ms YQo= 1 b C7\r\nv\r\n");
}

static void expect_one_line(const memcached_request *parsed)
{
    bytes line = {parsed->item.line, parsed->item.size};
    cr_assert(!memchr(line.data, '\n', line.size) && !memchr(line.data, '\0', line.size), "%s",
              bytes_printable(line).text);
}

Test(memcached, no_damage_to_a_request_puts_a_line_end_in_a_command)
{
    const bytes samples[] = {
        BYTES("ms YSBi 2 b k c Oabc T10 MS C5\r\nhi\r\n"),
        BYTES("cas key 1 2 2 4 noreply\r\nhi\r\n"),
        BYTES("ma key MD D5 J1 N0 v\r\n"),
        BYTES("\x80\x01\0\3\x08\0\0\0\0\0\0\x0d"
              "opaq"
              "12345678"
              "flagtime"
              "key"
              "hi"),
    };
    memcached_request parsed = {0};
    size_t sent = 0;
    for (const bytes *sample = samples; sample < samples + COUNT_OF(samples); sample++) {
        /* On the heap and of the exact size, so that a read past the end is caught. */
        char *copy = malloc(sample->size);
        bytes input = {copy, sample->size};
        for (size_t variant = 0; variant < 256 * sample->size; variant++) {
            memcpy(copy, sample->data, sample->size);
            copy[variant / 256] = (char)variant;
            bool whole = (unsigned char)copy[0] == BINARY_REQUEST_MAGIC
                             ? memcached_parse_binary(&parsed, input, &LIMITS)
                             : memcached_parse_text(&parsed, &(scan_progress){0}, input, &LIMITS);
            if (whole && parsed.action == MEMCACHED_ITEM) {
                expect_one_line(&parsed);
                sent++;
            }
        }
        free(copy);
    }
    cr_expect_gt(sent, 1000);
    key_list_deinit(&parsed.keys);
}
