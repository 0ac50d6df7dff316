/* What a Redis node answers, and the readers of its INFO, COMMAND and CLUSTER replies. */
#include "fuzz.h"
#include "protocol/cluster.h"
#include "protocol/command_info.h"
#include "protocol/command_keys.h"
#include "protocol/resp.h"

#include <hiredis/hiredis.h>

enum {
    DEEPEST = 6, /* hiredis 0.14 reads no deeper */
    SLOTS = 16384,
};

static void check_cluster_nodes(bytes text)
{
    cluster_line line;
    for (bytes rest = text; cluster_next_line(&rest, &line);) {
        bytes views[] = {line.id, line.place.host, line.host_name, line.primary_id, line.slots};
        for (size_t i = 0; i < COUNT_OF(views); i++)
            REQUIRE(fuzz_lies_within(views[i], text));
        for (uint16_t first, last; cluster_next_range(&line.slots, &first, &last);)
            REQUIRE(first <= last && last < SLOTS);
    }
}

/* Whatever a node says of a command, its keys are among the arguments, and never the name. */
static void check_description(bytes entry)
{
    command_info info;
    if (!command_info_parse(&info, entry))
        return;
    bytes line = BYTES("name 2 keys 1 store 0 x");
    bytes args[7];
    for (size_t i = 0, at = 0; i < COUNT_OF(args); at += args[i++].size + 1)
        args[i] = (bytes){line.data + at, strcspn(line.data + at, " ")};
    key_list keys = {0};
    for (size_t count = 1; count <= COUNT_OF(args); count++) {
        if (!command_accepts(&info.command, count))
            continue;
        bytes given = fuzz_copy((bytes){(const char *)args, count * sizeof *args});
        command_keys(&info.command, (const void *)given.data, count, &keys);
        for (size_t i = 0; i < keys.count; i++)
            REQUIRE(fuzz_lies_within(keys.keys[i], bytes_after(line, 1)));
        fuzz_free(given);
    }
    key_list_deinit(&keys);
}

/* An aggregate has as many elements as it says, and they fill it. Returns whether it is RESP2. */
static bool check_value(bytes value, int depth)
{
    REQUIRE(fuzz_lies_within(resp_text(value), value));
    REQUIRE(fuzz_lies_within(resp_field(value, "name"), value));
    REQUIRE(!resp_is_null(value) || (resp_text(value).size == 0 && resp_integer(value) == 0));
    bool is_resp2 = strchr("+-:$*", value.data[0]) && depth < DEEPEST;
    size_t count;
    bytes rest = resp_elements(value, &count);
    for (size_t i = 0; i < count && depth < DEEPEST; i++) {
        bytes element = resp_next(&rest);
        REQUIRE(element.size > 0 && (rest.size > 0) == (i + 1 < count));
        is_resp2 &= check_value(element, depth + 1);
    }
    return is_resp2;
}

/* A client must find the end where we did, unless it refuses the value, as it may a bad number. */
static void check_end(bytes value)
{
    redisReader *reader = redisReaderCreateWithFunctions(NULL);
    void *reply;
    redisReaderFeed(reader, value.data, value.size);
    /* A NUL in a line hides the line's end from hiredis 0.14. */
    if (redisReaderGetReply(reader, &reply) == REDIS_OK && !memchr(value.data, '\0', value.size))
        REQUIRE(reply && reader->pos == reader->len);
    redisReaderFree(reader);
}

static size_t read_reply(scan_progress *progress, bytes input, buffer *transcript)
{
    size_t size;
    scan_status status = resp_scan(progress, input, &size);
    if (status == SCAN_INCOMPLETE)
        return STREAM_INCOMPLETE;
    resp_write_integer(transcript, status == SCAN_COMPLETE ? (int64_t)size : -1);
    return status == SCAN_COMPLETE ? size : STREAM_CLOSED;
}

static void check_reply(bytes value)
{
    if (check_value(value, 0))
        check_end(value);
    check_description(value);
    redirect found = cluster_read_redirect(value);
    REQUIRE(found.kind == REDIRECT_NONE || (resp_is_error(value) && found.slot < SLOTS &&
                                            fuzz_lies_within(found.place.host, value)));
}

void fuzz_one(bytes input)
{
    fuzz_stream(input, read_reply);
    for (bytes rest = input, value; (value = resp_next(&rest)).size > 0;) {
        bytes alone = fuzz_copy(value);
        check_reply(alone);
        fuzz_free(alone);
    }
    check_cluster_nodes(input);
    REQUIRE(fuzz_lies_within(resp_info_field(input, "run_id"), input));

    buffer written = {0};
    resp_write_bulk(&written, input);
    resp_write_error(&written, "ERR %.*s", (int)input.size, input.size ? input.data : "");
    bytes rest = buffer_bytes(&written);
    REQUIRE(bytes_equal(resp_text(resp_next(&rest)), input));
    REQUIRE(resp_is_error(resp_next(&rest)) && rest.size == 0);
    buffer_deinit(&written);
}
