/* Speaking to Memcached nodes. Every command that has a key is sent from here or by retrieval.c. */
#pragma once

#include "protocol/memcached.h"
#include "proxy/gather.h"
#include "proxy/item.h"
#include "proxy/node.h"

extern const backend MEMCACHED_BACKEND;
extern const item_protocol MEMCACHED_ITEMS;

/* Memcached connections have no state, so one link serves all clients, and keeps their order. */
static inline node_link *memcached_link(node *target)
{
    return node_shared_link(target, (link_mode){0});
}

/* Sends a command to the owner of its key. The handler gets one reply, later. */
void memcached_send(client *sender, const item_command *item, reply_handler *handler, void *context,
                    size_t tag);

/* The same, on a given link: the one that answered the step before. */
void memcached_send_on(node_link *link, client *sender, const item_command *item,
                       reply_handler *handler, void *context, size_t tag);

/* What makes tokens of the counters in a reply. */
static inline uint64_t memcached_cas_offset(const node_reply *reply)
{
    return reply->link ? reply->link->node->cas_offset : 0;
}

/* Sends a command without a key to every node, one part each. */
gather *memcached_broadcast(client *sender, bytes message, gather_merge *merge);

/* Empties every node, after `delay` if that is above 0. */
gather *memcached_flush(client *sender, int32_t delay, gather_merge *merge);

/* The first error among the parts; failing that, the first part's reply. */
bytes memcached_worst_part(const gather *whole);
