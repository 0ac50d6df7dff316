/* What a client sends in Memcached's text and meta protocols. */
#include "fuzz.h"
#include "memcached_forwarding.h"

static memcached_limits limits;

static size_t read_request(scan_progress *progress, bytes input, buffer *transcript)
{
    static memcached_request request;
    return memcached_parse_text(&request, progress, input, &limits)
               ? forwarding_check(&request, transcript)
               : STREAM_INCOMPLETE;
}

void fuzz_one(bytes input)
{
    limits = forwarding_choose_limits(&input);
    fuzz_stream(input, read_request);
}
