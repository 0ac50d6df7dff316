#include "documents.h"

#include "config/export.h"
#include "config/import.h"
#include "fuzz.h"

#include <stdlib.h>

enum {
    MOST_POINTS = 20000
};

placement *__real_placement_create_or_blame(const placement_spec *spec, placement_culprit *culprit,
                                            error *err);

/* The linker puts this in front of the real one. The largest ring takes seconds to build. */
placement *__wrap_placement_create_or_blame(const placement_spec *spec, placement_culprit *culprit,
                                            error *err)
{
    uint64_t points = placement_takes(spec, "vnodes") ? spec->vnodes * placement_total_weight(spec)
                                                      : spec->shards * spec->node_count;
    if (points <= MOST_POINTS || points > PLACEMENT_MAX_POINTS)
        return __real_placement_create_or_blame(spec, culprit, err);
    *culprit = (placement_culprit){.node = NO_NODE};
    error_set(err, "too slow to fuzz");
    return NULL;
}

/* Likewise: an input must not have other files read. */
char *__wrap_text_read_file(const char *path, size_t *size, error *err)
{
    (void)path;
    *size = 0;
    error_set(err, "no file is read while fuzzing");
    return NULL;
}

tls_context *__wrap_tls_context_create(tls_role role, const tls_files *files, const char **culprit,
                                       error *err)
{
    (void)role;
    *culprit = files->cert;
    error_set(err, "no file is read while fuzzing");
    return NULL;
}

void document_check_message(const char *message, bytes input)
{
    size_t lines = 1;
    for (size_t i = 0; i < input.size; i++)
        lines += input.data[i] == '\n' || input.data[i] == '\r';
    REQUIRE_OR(bytes_start_with(bytes_of(message), BYTES(DOCUMENT_PATH ":")), message);
    char *rest;
    size_t line = strtoul(message + sizeof DOCUMENT_PATH, &rest, 10);
    REQUIRE_OR(line >= 1 && line <= lines && rest[0] == ':' && strlen(rest) > 2, message);
    for (; *rest; rest++)
        REQUIRE_OR((unsigned char)*rest >= ' ' && *rest != '\x7f', message);
}

void document_check_round_trip(const config *settings)
{
    error err;
    json_t *exported = export_pools(settings->pools, settings->pool_count, &err);
    if (!exported) {
        REQUIRE_OR(strstr(err.message, "not UTF-8"), err.message);
        return;
    }
    char *text = json_dumps(exported, 0);
    imported converted;
    REQUIRE_OR(import_text(&converted, "export", bytes_of(text), &err), err.message);
    const config *again = config_parse("import", buffer_bytes(&converted.text), &err);
    REQUIRE_OR(again, err.message);
    REQUIRE(again->pool_count == settings->pool_count);
    for (size_t i = 0; i < settings->pool_count; i++) {
        const pool_config *before = &settings->pools[i];
        const pool_config *after = &again->pools[i];
        REQUIRE(placement_fingerprint(after->placement) ==
                placement_fingerprint(before->placement));
        REQUIRE(after->node_count == before->node_count);
        for (size_t n = 0; n < before->node_count; n++)
            REQUIRE(strcmp(after->nodes[n].name, before->nodes[n].name) == 0 &&
                    strcmp(after->nodes[n].address.text, before->nodes[n].address.text) == 0);
    }
    config_release(again);
    imported_deinit(&converted);
    free(text);
    json_decref(exported);
}

/* UTF-16 with a byte-order mark and CRLF. False unless `input` is ASCII with Unix line ends. */
static bool save_on_windows(bytes input, buffer *out)
{
    buffer_append(out, BYTES("\xff\xfe"));
    for (size_t i = 0; i < input.size; i++) {
        unsigned char letter = (unsigned char)input.data[i];
        if (letter == '\0' || letter == '\r' || letter >= 0x80)
            return false;
        if (letter == '\n')
            buffer_append(out, BYTES("\r\0"));
        buffer_append(out, (bytes){(char[]){(char)letter, 0}, 2});
    }
    return true;
}

void document_check_encodings(bytes input, document_reader *read)
{
    buffer outcome = {0};
    buffer windows = {0};
    buffer windows_outcome = {0};
    read(input, &outcome);
    if (save_on_windows(input, &windows)) {
        read(buffer_bytes(&windows), &windows_outcome);
        REQUIRE(bytes_equal(buffer_bytes(&windows_outcome), buffer_bytes(&outcome)));
    }
    buffer_deinit(&outcome);
    buffer_deinit(&windows);
    buffer_deinit(&windows_outcome);
}
