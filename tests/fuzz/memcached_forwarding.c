#include "memcached_forwarding.h"

#include "fuzz.h"

#include <stdlib.h>

static const memcached_limits ROOMY = {1ULL << 31, 1 << 20, 1 << 16};

memcached_limits forwarding_choose_limits(bytes *input)
{
    return fuzz_take_choice(input) % 2 ? (memcached_limits){6, 4, 40} : ROOMY;
}

static bool is_one_of(const char *word, const char *spaced_words)
{
    size_t size = strlen(word);
    for (const char *at = spaced_words; (at = strstr(at, word)); at++)
        if (at[-1] == ' ' && at[size] == ' ')
            return true;
    return false;
}

/* Reads the command as Memcached's protocol.txt describes, with none of the code under test. */
static void check_as_a_node(bytes sent)
{
    char line[2048] = {0}; /* Memcached hangs up on a longer one */
    const char *end = memchr(sent.data, '\n', sent.size);
    REQUIRE(end && end > sent.data && end[-1] == '\r' && end - sent.data < (long)sizeof line);
    size_t size = (size_t)(end - sent.data) - 1;
    memcpy(line, sent.data, size);
    REQUIRE(strlen(line) == size);

    const char *words[24];
    size_t count = 0;
    for (char *rest, *word = strtok_r(line, " ", &rest); word; word = strtok_r(NULL, " ", &rest)) {
        REQUIRE(count < COUNT_OF(words));
        words[count++] = word;
    }
    REQUIRE(count >= 2);
    bool is_meta = is_one_of(words[0], " mg ms md ma me ");
    bool stores = is_one_of(words[0], " set add replace append prepend cas ");
    bool touches = is_one_of(words[0], " gat gats ");
    REQUIRE(is_meta || stores || touches ||
            is_one_of(words[0], " get gets delete incr decr touch "));
    REQUIRE(count > 1U + touches && strlen(words[1 + touches]) <= 250);
    for (size_t i = 2 + touches; i < count; i++)
        REQUIRE(is_meta ? words[i][0] != 'q' : strcmp(words[i], "noreply") != 0);

    size_t size_at = stores ? 4 : strcmp(words[0], "ms") == 0 ? 2 : 0;
    REQUIRE(size_at < count);
    bytes data = bytes_after(sent, size + 2);
    REQUIRE(data.size == (size_at ? strtoull(words[size_at], NULL, 10) + 2 : 0));
    REQUIRE(data.size == 0 || bytes_equal(bytes_after(data, data.size - 2), CRLF));
}

/* The node must take it for a command on the key by which it was routed. */
static void check_round_trip(const item_command *item, bytes sent)
{
    memcached_request again = {0};
    REQUIRE(memcached_parse_text(&again, &(scan_progress){0}, sent, &ROOMY));
    REQUIRE(again.action == MEMCACHED_ITEM && again.consumed == sent.size);
    REQUIRE(again.style.quiet == QUIET_NEVER && again.echo.size == 0);
    REQUIRE(bytes_equal(again.item.key, item->key) && bytes_equal(again.item.value, item->value));
    REQUIRE(again.item.access == item->access);
    REQUIRE(item->access != ITEM_CAS || again.item.cas == item->cas);
    key_list_deinit(&again.keys);
}

static void check_item(const item_command *item, buffer *transcript)
{
    buffer sent = {0};
    REQUIRE(item->size <= sizeof item->line);
    item_write(item, 0, &sent);
    check_as_a_node(buffer_bytes(&sent));
    /* A token of 0 is sent as one that no item has. */
    if (item->access != ITEM_CAS || item->cas != 0)
        check_round_trip(item, buffer_bytes(&sent));
    buffer_append(transcript, buffer_bytes(&sent));
    buffer_deinit(&sent);
}

size_t forwarding_check(const memcached_request *request, buffer *transcript)
{
    memcached_action action = request->action;
    buffer_printf(transcript, "<%d %d %u %d>", action, request->style.quiet, request->style.opaque,
                  request->delay);
    buffer_append(transcript, request->echo);
    if (action == MEMCACHED_ITEM || action == MEMCACHED_DISPLACE) {
        REQUIRE(request->keys.count == 1 && bytes_equal(request->keys.keys[0], request->item.key));
        check_item(&request->item, transcript);
    }
    for (size_t i = 0; action == MEMCACHED_RETRIEVE && i < request->keys.count; i++) {
        item_command one = request->item;
        one.key = request->keys.keys[i];
        item_add(&one, BYTES(" "));
        item_add(&one, one.key);
        check_item(&one, transcript);
    }
    if (action == MEMCACHED_ANSWER || action == MEMCACHED_QUIT || action == MEMCACHED_DISPLACE) {
        REQUIRE(!memchr(request->answer.data, '\n', request->answer.size));
        buffer_append(transcript, request->answer);
    }
    if (action == MEMCACHED_QUIT)
        return STREAM_CLOSED;
    REQUIRE(request->consumed > 0);
    buffer_printf(transcript, "<%zu>", request->consumed);
    return request->consumed;
}
