/* What the fuzz targets share. A target is one file that defines fuzz_one. */
#pragma once

#include "base/buffer.h"
#include "protocol/scan.h"

void fuzz_one(bytes input);

_Noreturn void fuzz_fail(const char *file, int line, const char *property);

#define REQUIRE(property) ((property) ? (void)0 : fuzz_fail(__FILE__, __LINE__, #property))

/* The same, and shows `message` if it fails. */
#define REQUIRE_OR(property, message)                                                              \
    ((property) ? (void)0 : fuzz_fail(__FILE__, __LINE__, message))

/* A copy with no byte to spare, so that the sanitizer sees any read past its end. */
bytes fuzz_copy(bytes source);
void fuzz_free(bytes copy);

bool fuzz_lies_within(bytes part, bytes whole);

/* Takes the first byte, which a target uses to choose its settings. */
unsigned fuzz_take_choice(bytes *input);

#define STREAM_INCOMPLETE ((size_t)0)
#define STREAM_CLOSED SIZE_MAX

/* Reads the message that `input` starts with, and describes it in `transcript`. Returns its size,
 * which may exceed what has arrived, or one of the above. */
typedef size_t stream_reader(scan_progress *progress, bytes input, buffer *transcript);

/* Requires one transcript, whether the input arrives whole, a byte at a time or in odd pieces. */
void fuzz_stream(bytes input, stream_reader *read);
