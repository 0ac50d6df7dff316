/* Speaking to Redis nodes. */
#pragma once

#include "proxy/item.h"

extern const backend REDIS_BACKEND;
extern const item_protocol REDIS_ITEMS;

/* "-ERR message". */
void redis_write_error(buffer *out, const char *message);

/* "-CROSSSLOT ...", with a hint in terms of the pool's hash_tag. */
void redis_write_cross_node(buffer *out, const pool *owner);

/* Moves a borrowed link to another database, if it is not there. Nobody checks that the node
 * agreed, so the link is closed when it is given back. */
void redis_select(node_link *link, uint16_t database);
