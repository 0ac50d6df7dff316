/* What a Memcached node answers, and what clients get for it. */
#include "fuzz.h"
#include "protocol/memcached_binary.h"
#include "protocol/memcached_text.h"

#include <arpa/inet.h>

enum {
    HEADER_SIZE = 24,
    CAS_OFFSET = 1000003,
};

static size_t read_reply(scan_progress *progress, bytes input, buffer *transcript)
{
    size_t size;
    scan_status status = memcached_scan(progress, input, &size);
    if (status == SCAN_INCOMPLETE)
        return STREAM_INCOMPLETE;
    buffer_printf(transcript, "%zu ", status == SCAN_COMPLETE ? size : 0);
    return status == SCAN_COMPLETE ? size : STREAM_CLOSED;
}

/* The size of the first reply, or 0. */
static size_t measure(bytes input)
{
    size_t size;
    return memcached_scan(&(scan_progress){0}, input, &size) == SCAN_COMPLETE ? size : 0;
}

/* Requires whole packets, and takes them all. */
static size_t take_packets(buffer *written)
{
    size_t count = 0;
    for (bytes rest = buffer_bytes(written); rest.size > 0; count++) {
        REQUIRE(rest.size >= HEADER_SIZE && rest.data[0] == '\x81');
        uint16_t key;
        uint32_t body;
        memcpy(&key, rest.data + 2, sizeof key);
        memcpy(&body, rest.data + 8, sizeof body);
        REQUIRE(ntohs(key) + (size_t)rest.data[4] <= ntohl(body));
        REQUIRE(ntohl(body) <= rest.size - HEADER_SIZE);
        rest = bytes_after(rest, HEADER_SIZE + ntohl(body));
    }
    buffer_deinit(written);
    return count;
}

/* One reply in, one reply out, with its value as it was. */
static void check_translations(bytes reply, unsigned choice)
{
    buffer out = {0};
    bytes echo = choice % 2 ? BYTES("a2V5") : BYTES("");
    text_write_reply(&out, (reply_style){.opaque = choice, .has_tokens = true}, reply, echo,
                     CAS_OFFSET);
    bytes text = buffer_bytes(&out);
    /* A token is longer than its counter, and we frame no line that is very long. */
    REQUIRE(measure(text) == text.size || text.size > 8192);
    meta_reply before = memcached_read_meta(reply);
    meta_reply after = memcached_read_meta(text);
    REQUIRE(after.status == before.status && bytes_equal(after.value, before.value));
    REQUIRE(after.flags == before.flags && after.ttl == before.ttl);
    buffer_deinit(&out);

    reply_style style = {.opcode = (uint8_t)choice, .binary = true};
    binary_write_reply(&out, style, reply, echo, CAS_OFFSET);
    REQUIRE(take_packets(&out) == 1);
    binary_write_stats(&out, style, reply);
    REQUIRE(take_packets(&out) >= 1);
}

static void check_readers(bytes reply)
{
    memcached_value value;
    for (bytes rest = reply; memcached_first_value(rest, &value);
         rest = bytes_after(rest, value.whole.size))
        REQUIRE(fuzz_lies_within(value.whole, rest) && fuzz_lies_within(value.key, value.whole) &&
                fuzz_lies_within(value.cas, value.whole));
    REQUIRE(fuzz_lies_within(memcached_stat(reply, "pid"), reply));
    REQUIRE(fuzz_lies_within(memcached_read_meta(reply).value, reply));
    bytes cause = memcached_error_text(reply);
    REQUIRE(cause.size > 0 && !memchr(cause.data, '\n', cause.size));
}

void fuzz_one(bytes input)
{
    unsigned choice = fuzz_take_choice(&input);
    fuzz_stream(input, read_reply);
    for (size_t size; (size = measure(input)) > 0; input = bytes_after(input, size)) {
        bytes reply = fuzz_copy((bytes){input.data, size});
        check_readers(reply);
        check_translations(reply, choice);
        fuzz_free(reply);
    }
}
