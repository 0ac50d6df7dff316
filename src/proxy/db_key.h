/* A key together with its database, as one run of bytes, for tables and messages. */
#pragma once

#include "base/buffer.h"

/* Valid until `scratch` is next changed. */
static inline bytes db_key_make(buffer *scratch, uint16_t database, bytes key)
{
    buffer_consume(scratch, buffer_size(scratch));
    buffer_append(scratch, (bytes){(const char *)&database, sizeof database});
    buffer_append(scratch, key);
    return buffer_bytes(scratch);
}

static inline uint16_t db_key_database(bytes self)
{
    uint16_t database;
    memcpy(&database, self.data, sizeof database);
    return database;
}

static inline bytes db_key_name(bytes self)
{
    return bytes_after(self, sizeof(uint16_t));
}

/* A list of them in a buffer, each behind its size. */

static inline void db_key_append(buffer *items, uint16_t database, bytes key)
{
    size_t size = sizeof database + key.size;
    buffer_append(items, BYTES_OF_VALUE(size));
    buffer_append(items, BYTES_OF_VALUE(database));
    buffer_append(items, key);
}

static inline bytes db_key_take(bytes *rest)
{
    size_t size;
    memcpy(&size, rest->data, sizeof size);
    bytes first = {rest->data + sizeof size, size};
    *rest = bytes_after(*rest, sizeof size + size);
    return first;
}
