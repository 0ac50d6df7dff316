#include "fuzz.h"

#include "base/memory.h"

#include <stdio.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    fuzz_one((bytes){(const char *)data, size});
    return 0;
}

void fuzz_fail(const char *file, int line, const char *property)
{
    fprintf(stderr, "%s:%d: broken property: %s\n", file, line, property);
    abort();
}

bytes fuzz_copy(bytes source)
{
    char *copy = memory_resize(NULL, source.size, 1);
    if (source.size > 0)
        memcpy(copy, source.data, source.size);
    return (bytes){copy, source.size};
}

void fuzz_free(bytes copy)
{
    free((char *)copy.data);
}

bool fuzz_lies_within(bytes part, bytes whole)
{
    uintptr_t offset = (uintptr_t)part.data - (uintptr_t)whole.data;
    return part.size == 0 || (offset <= whole.size && part.size <= whole.size - offset);
}

unsigned fuzz_take_choice(bytes *input)
{
    if (input->size == 0)
        return 0;
    unsigned choice = (unsigned char)input->data[0];
    *input = bytes_after(*input, 1);
    return choice;
}

/* The unread bytes are somewhere else at each call, as they may be in a connection's buffer. */
static buffer transcribe(bytes input, size_t piece, stream_reader *read)
{
    buffer transcript = {0};
    scan_progress progress = {0};
    for (size_t arrived = 0, taken = 0; arrived < input.size;) {
        arrived += piece < input.size - arrived ? piece : input.size - arrived;
        for (size_t size = 1; size != STREAM_INCOMPLETE && taken < arrived; taken += size) {
            bytes unread = fuzz_copy((bytes){input.data + taken, arrived - taken});
            size = read(&progress, unread, &transcript);
            fuzz_free(unread);
            if (size == STREAM_CLOSED)
                return transcript;
            REQUIRE(size == STREAM_INCOMPLETE || progress.offset == 0);
        }
    }
    return transcript;
}

void fuzz_stream(bytes input, stream_reader *read)
{
    buffer whole = transcribe(input, input.size, read);
    size_t pieces[] = {1 + input.size / 512, 2 + input.size % 61};
    for (size_t i = 0; i < COUNT_OF(pieces); i++) {
        buffer split = transcribe(input, pieces[i], read);
        REQUIRE(bytes_equal(buffer_bytes(&split), buffer_bytes(&whole)));
        buffer_deinit(&split);
    }
    buffer_deinit(&whole);
}
