/* What a Redis client sends. hiredis, which shares this code with Redis, is the second opinion. */
#include "protocol/resp_request.h"
#include "base/memory.h"
#include "fuzz.h"
#include "protocol/command_keys.h"
#include "protocol/resp.h"

#include <hiredis/hiredis.h>

static resp_limits limits;

/* A node must find one command, with these arguments, and nothing after it. */
static void check_forwarded(const resp_request *request)
{
    char *expected;
    const char **starts = NEW_ARRAY(const char *, request->count);
    size_t *sizes = NEW_ARRAY(size_t, request->count);
    for (size_t i = 0; i < request->count; i++) {
        starts[i] = request->args[i].data;
        sizes[i] = request->args[i].size;
        REQUIRE(sizes[i] <= limits.value_size);
    }
    size_t size = (size_t)redisFormatCommandArgv(&expected, (int)request->count, starts, sizes);
    REQUIRE(bytes_equal(request->encoded, (bytes){expected, size}));
    REQUIRE(request->count <= limits.arguments);
    redisFreeCommand(expected);
    free(starts);
    free(sizes);

    resp_request again = {0};
    resp_request_reparse(&again, request->encoded);
    REQUIRE(again.count == request->count && again.consumed == request->encoded.size);
    resp_request_deinit(&again);
}

static void check_inline(const resp_request *request, scan_status status, bytes input)
{
    const char *end = memchr(input.data, '\n', input.size);
    if (!end || memchr(input.data, '\0', (size_t)(end - input.data)))
        return;
    char *line = memory_copy((bytes){input.data, (size_t)(end - input.data)});
    int count;
    sds *words = sdssplitargs(line, &count);
    if (status == SCAN_COMPLETE) {
        REQUIRE(words && request->count == (size_t)count);
        for (int i = 0; i < count; i++)
            REQUIRE(bytes_equal(request->args[i], (bytes){words[i], sdslen(words[i])}));
    } else if (strstr(request->problem, "quotes")) {
        REQUIRE(!words);
    }
    sdsfreesplitres(words, count);
    free(line);
}

static void check_keys(const resp_request *request)
{
    const command *found = command_find(request->args[0]);
    REQUIRE(!found || bytes_is_word(request->args[0], found->name));
    if (found && found->subcommand_count > 0 && request->count > 1)
        found = command_find_subcommand(found, request->args[1]);
    if (!found || !command_accepts(found, request->count))
        return;
    key_list keys = {0};
    command_keys(found, request->args, request->count, &keys);
    for (size_t i = 0; i < keys.count; i++)
        REQUIRE(fuzz_lies_within(keys.keys[i], resp_request_slice(request, 1, request->count - 1)));
    /* The router takes this short cut. */
    if (found->flags & COMMAND_ONE_KEY)
        REQUIRE(keys.count == 1 && keys.keys[0].data == request->args[1].data);
    command_sort_patterns(request->args, request->count, &keys);
    key_list_deinit(&keys);
}

static size_t read_request(scan_progress *progress, bytes input, buffer *transcript)
{
    static resp_request request;
    scan_status status = resp_request_parse(&request, progress, input, &limits);
    if (status == SCAN_INCOMPLETE)
        return STREAM_INCOMPLETE;
    if (input.data[0] != '*')
        check_inline(&request, status, input);
    if (status == SCAN_INVALID) {
        buffer_append(transcript, bytes_of(request.problem));
        return STREAM_CLOSED;
    }
    REQUIRE(request.consumed > 0 && request.consumed <= input.size);
    resp_write_integer(transcript, (int64_t)request.consumed);
    if (request.count > 0) {
        buffer_append(transcript, request.encoded);
        check_forwarded(&request);
        check_keys(&request);
    }
    return request.consumed;
}

void fuzz_one(bytes input)
{
    limits = fuzz_take_choice(&input) % 2 ? (resp_limits){12, 5, 30, true}
                                          : (resp_limits){1ULL << 31, INT32_MAX, 1 << 16, false};
    fuzz_stream(input, read_request);
}
