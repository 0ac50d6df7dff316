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
