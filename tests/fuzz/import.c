/* twemproxy's YAML, hash-orbit's JSON, and our own export. */
#include "config/import.h"
#include "documents.h"
#include "fuzz.h"

static void read_foreign(bytes input, buffer *outcome)
{
    error err;
    imported result;
    if (import_text(&result, DOCUMENT_PATH, input, &err)) {
        for (size_t i = 0; i < result.warning_count; i++)
            document_check_message(result.warnings[i], input);
        buffer_append(outcome, buffer_bytes(&result.text));
        const config *settings = config_parse("import", buffer_bytes(&result.text), &err);
        REQUIRE_OR(settings, err.message);
        document_check_round_trip(settings);
        config_release(settings);
    } else {
        document_check_message(err.message, input);
        buffer_append(outcome, bytes_of(err.message));
    }
    imported_deinit(&result);
}

void fuzz_one(bytes input)
{
    document_check_encodings(input, read_foreign);
}
