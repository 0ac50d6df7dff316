#include "proxy/redis/script_store.h"

#include "base/memory.h"

#include <criterion/criterion.h>
#include <openssl/sha.h>
#include <stdio.h>

enum {
    SCRIPT_SIZE = (8 << 20) - 1024
};

static bool remembers(script_store *store, bytes body)
{
    unsigned char digest[SHA_DIGEST_LENGTH];
    char sha[SCRIPT_SHA_SIZE + 1];
    SHA1((const unsigned char *)body.data, body.size, digest);
    for (size_t i = 0; i < sizeof digest; i++)
        snprintf(sha + 2 * i, 3, "%02x", digest[i]);
    buffer load = {0};
    bool found = script_store_write_load(store, bytes_of(sha), &load);
    buffer_deinit(&load);
    return found;
}

Test(script_store, beyond_64_mib_the_oldest_script_that_was_only_evaluated_is_forgotten)
{
    script_store *store = script_store_create();
    char *text = memory_alloc(SCRIPT_SIZE, 1);
    for (size_t i = 0; i < 8; i++)
        script_store_add(store, (bytes){text, SCRIPT_SIZE - i}, i == 0);
    cr_expect(remembers(store, (bytes){text, SCRIPT_SIZE - 1}));
    script_store_add(store, (bytes){text, SCRIPT_SIZE - 8}, false);
    for (size_t i = 0; i < 3; i++)
        cr_expect_eq(remembers(store, (bytes){text, SCRIPT_SIZE - i}), i != 1);
    free(text);
    script_store_release(store);
    block_cache_clear();
}
