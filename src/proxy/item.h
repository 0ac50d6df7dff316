/* Carrying one key, whole, from one node to another: what a backend must provide for it. */
#pragma once

#include "proxy/link.h"

typedef struct stored_item {
    bool present;
    buffer value;
    int64_t ttl_ms; /* -1 for none */
    uint32_t flags;
} stored_item;

/* Each `write_` function writes one command, except write_read. The `read_` functions take the
 * node's own replies, and return false with the node's words in `err` if it refused. */
typedef struct item_protocol {
    void (*write_measure)(buffer *out, bytes key);
    /* Roughly the bytes that reading it would take, or -1 if it is absent. */
    bool (*read_measure)(bytes reply, int64_t *size, error *err);

    size_t read_replies;
    void (*write_read)(buffer *out, bytes key);
    bool (*read_item)(stored_item *self, size_t reply_index, node_reply *reply, error *err);

    /* Without `replace`, a key that exists is left alone, and that is a success. */
    void (*write_store)(buffer *out, bytes key, const stored_item *stored, bool replace);
    void (*write_delete)(buffer *out, bytes key);
    bool (*read_done)(bytes reply, error *err);
} item_protocol;
