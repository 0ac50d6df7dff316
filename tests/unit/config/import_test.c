#include "config/import.h"

#include "config/config.h"
#include "placement/hash.h"

#include <criterion/criterion.h>

static const char *const samples[] = {
    "p:\n  listen: /run/p 0600\n  redis: true\n  redis_auth: \"a 'b'\"\n  hash_tag: '{}'\n"
    "  distribution: modula\n  timeout: 5\n  servers:\n   - ::1:11211:2\n   - /s:1 n\n",
    "{\"nodes\": [\"a b\", \"h:1\",\n \"\\u00e9\\\\\"], \"replicas\": 3}",
    "{\"format\": \"ringproxy-placement\", \"version\": 1, \"pools\": [{\"name\": \"p\",\n"
    "\"fingerprint\": \"0\", \"listen\": [\"h:2\"], \"distribution\": \"permutation\",\n"
    "\"nodes\": [{\"name\": \"a\", \"address\": \"h:1\", \"weight\": 1, \"id\": 4}]}]}",
};

/* Replaces, deletes or inserts a byte, or cuts the text short. */
static void damage(char *text, uint64_t random)
{
    static const char alphabet[] = " \n\t:;#,=-/\\\"'[]{}&*!|09a\xc3";
    size_t size = strlen(text);
    size_t at = (random >> 32) % (size + 1);
    unsigned kind = at == size ? 0 : random % 16;
    if (kind < 5)
        memmove(text + at + 1, text + at, size - at + 1);
    if (kind < 10)
        text[at] = alphabet[(random >> 8) % (sizeof alphabet - 1)];
    else if (kind < 15)
        memmove(text + at, text + at + 1, size - at);
    else
        text[at] = '\0';
}

/* Returns whether it was imported. */
static bool expect_sound_outcome(const char *text)
{
    imported result;
    error err;
    bool done = import_text(&result, "f", bytes_of(text), &err);
    if (done) {
        const config *settings = config_parse("out", buffer_bytes(&result.text), &err);
        cr_assert_not_null(settings, "%s\n%s", err.message, text);
        config_release(settings);
    } else {
        char *cause;
        long line = strtol(err.message + strlen("f:"), &cause, 10);
        cr_assert(line >= 1 && line <= 12 && strlen(cause) > 5, "%s\n%s", err.message, text);
    }
    imported_deinit(&result);
    return done;
}

Test(import, a_fault_at_the_end_of_the_file_is_on_its_last_line)
{
    imported result;
    error err;
    cr_assert_not(import_text(&result, "f", BYTES("alpha:\n{ u"), &err));
    cr_expect(bytes_start_with(bytes_of(err.message), BYTES("f:2: ")), "%s", err.message);
    imported_deinit(&result);
}

Test(import, a_damaged_file_gives_a_valid_configuration_or_a_line_and_a_cause)
{
    for (size_t sample = 0; sample < COUNT_OF(samples); sample++) {
        cr_assert(expect_sound_outcome(samples[sample]));
        for (uint64_t seed = 0; seed < 1500; seed++) {
            char text[512] = "";
            memcpy(text, samples[sample], strlen(samples[sample]) + 1);
            for (uint64_t step = 0; step <= seed % 2; step++)
                damage(text, hash_scatter(2 * seed + step));
            expect_sound_outcome(text);
        }
    }
    block_cache_clear();
}
