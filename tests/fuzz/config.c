/* The configuration file. */
#include "config/export.h"
#include "documents.h"
#include "fuzz.h"

static void read_config(bytes input, buffer *outcome)
{
    error err;
    const config *settings = config_parse(DOCUMENT_PATH, input, &err);
    if (!settings) {
        document_check_message(err.message, input);
        buffer_append(outcome, bytes_of(err.message));
        return;
    }
    for (size_t i = 0; i < settings->warning_count; i++) {
        document_check_message(settings->warnings[i], input);
        buffer_append(outcome, bytes_of(settings->warnings[i]));
    }
    for (size_t i = 0; i < settings->pool_count; i++) {
        const pool_config *pool = &settings->pools[i];
        REQUIRE(placement_owner(pool->placement, input) < pool->node_count);
        buffer_printf(outcome, "%s %s %s\n", pool->name, export_fingerprint(pool).text,
                      pool->password ? pool->password : "");
    }
    document_check_round_trip(settings);
    config_release(settings);
}

void fuzz_one(bytes input)
{
    document_check_encodings(input, read_config);
}
