/* Redis's times to live, on a server that counts whole seconds. */
#pragma once

#include "proxy/memcached/translate.h"

errand_handler expiry_expire;
errand_handler expiry_persist;
errand_handler expiry_getex;

/* The options of SET and GETEX that say when the key expires. */
typedef struct expiry_option {
    bytes name;   /* empty if there is none */
    bytes amount; /* `data` is NULL for KEEPTTL and PERSIST */
    unsigned variant;
} expiry_option;

/* Takes the argument at `*at`, and its amount, if it is such an option and agrees with the earlier
 * ones. `bare` is the one that has no amount. */
bool expiry_take_option(expiry_option *self, const call *source, size_t *at, const char *bare);

/* Memcached's expiry for an amount that must be above 0, or 0 without an amount. Otherwise `err`
 * is the reply. */
bool expiry_of_option(const expiry_option *self, const call *source, int32_t *expiry, error *err);
