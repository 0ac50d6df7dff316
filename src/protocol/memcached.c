/* Keys, numbers and commands. */
#include "protocol/memcached.h"

#include <ctype.h>
#include <openssl/evp.h>
#include <openssl/sha.h>

enum {
    MOST_DIGITS = 20
};

/* Whether the key can stand in a command line as it is. */
static bool is_plain_key(bytes key)
{
    for (size_t i = 0; i < key.size; i++)
        if (key.data[i] == ' ' || key.data[i] == '\n' || key.data[i] == '\0')
            return false;
    return key.size > 0 && key.size <= MEMCACHED_LONGEST_KEY;
}

bytes memcached_stored_key(bytes key, char room[MEMCACHED_DIGEST_KEY_SIZE])
{
    if ((key.size > 0 && key.size <= MEMCACHED_LONGEST_BINARY_KEY) || is_plain_key(key))
        return key;
    unsigned char digest[SHA256_DIGEST_LENGTH];
    SHA256((const unsigned char *)key.data, key.size, digest);
    char *at = stpcpy(room, "ringproxy:sha256:");
    for (size_t i = 0; i < sizeof digest; i++) {
        *at++ = "0123456789abcdef"[digest[i] >> 4];
        *at++ = "0123456789abcdef"[digest[i] & 15];
    }
    return (bytes){room, MEMCACHED_DIGEST_KEY_SIZE};
}

/* Numbers */

static bool read_magnitude(bytes word, uint64_t *magnitude, bool *negative)
{
    const char *at = word.data;
    const char *end = at + word.size;
    while (at < end && (unsigned)(*at - '0') > 9 && isspace((unsigned char)*at))
        at++;
    *negative = at < end && *at == '-';
    at += at < end && (*at == '-' || *at == '+');
    const char *first = at;
    for (*magnitude = 0; at < end && (unsigned)(*at - '0') <= 9; at++)
        if (__builtin_mul_overflow(*magnitude, 10, magnitude) ||
            __builtin_add_overflow(*magnitude, *at - '0', magnitude))
            return false;
    return at > first && (at == end || isspace((unsigned char)*at));
}

bool memcached_read_unsigned(bytes word, uint64_t *out)
{
    bool negative;
    if (!read_magnitude(word, out, &negative))
        return false;
    *out = negative ? 0 - *out : *out;
    return !negative || *out <= INT64_MAX;
}

bool memcached_read_signed(bytes word, int32_t *out)
{
    uint64_t magnitude;
    bool negative;
    if (!read_magnitude(word, &magnitude, &negative) || magnitude > (uint64_t)INT64_MAX + negative)
        return false;
    *out = (int32_t)(uint32_t)(negative ? 0 - magnitude : magnitude);
    return true;
}

static size_t format_number(char *out, uint64_t number)
{
    size_t size = 1;
    for (uint64_t rest = number; rest >= 10; rest /= 10)
        size++;
    for (size_t i = size; i-- > 0; number /= 10)
        out[i] = (char)('0' + number % 10);
    return size;
}

void memcached_write_number(buffer *out, uint64_t number)
{
    buffer_commit(out, format_number(buffer_reserve(out, MOST_DIGITS), number));
}

int32_t memcached_expiry(int64_t seconds, int64_t now)
{
    if (seconds <= 0)
        return -1;
    if (seconds <= MEMCACHED_LONGEST_TTL)
        return (int32_t)seconds;
    return seconds < INT32_MAX - now ? (int32_t)(now + seconds) : INT32_MAX;
}

/* Commands */

void item_add_unsigned(item_command *self, bytes prefix, uint64_t number)
{
    item_add(self, prefix);
    self->size += format_number(self->line + self->size, number);
}

void item_add_signed(item_command *self, bytes prefix, int64_t number)
{
    item_add(self, prefix);
    if (number < 0)
        item_add_unsigned(self, BYTES("-"), 0 - (uint64_t)number);
    else
        item_add_unsigned(self, BYTES(""), (uint64_t)number);
}

static void begin(item_command *self, item_access access, bytes verb, bytes key, bytes value)
{
    self->access = access;
    self->key = key;
    self->value = value;
    self->size = 0;
    item_add(self, verb);
    item_add(self, BYTES(" "));
}

void item_begin(item_command *self, item_access access, bytes verb, bytes key)
{
    begin(self, access, verb, key, NO_VALUE);
    item_add(self, key);
}

void item_begin_meta(item_command *self, item_access access, bytes verb, bytes key, bytes value,
                     bool encode)
{
    begin(self, access, verb, key, value);
    encode = encode || !is_plain_key(key);
    if (encode)
        self->size += (size_t)EVP_EncodeBlock((unsigned char *)self->line + self->size,
                                              (const unsigned char *)key.data, (int)key.size);
    else
        item_add(self, key);
    if (value.data)
        item_add_unsigned(self, BYTES(" "), value.size);
    if (encode)
        item_add(self, BYTES(" b"));
}

void item_require_cas(item_command *self, uint64_t token)
{
    self->access = ITEM_CAS;
    self->cas = token;
    item_add(self, BYTES(" C"));
}

void item_write(const item_command *self, uint64_t cas_offset, buffer *out)
{
    buffer_append(out, (bytes){self->line, self->size});
    if (self->access == ITEM_CAS)
        memcached_write_number(out, memcached_counter(self->cas, cas_offset));
    buffer_append(out, CRLF);
    if (self->value.data) {
        buffer_append(out, self->value);
        buffer_append(out, CRLF);
    }
}
