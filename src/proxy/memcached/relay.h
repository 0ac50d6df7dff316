/* Gives a Memcached client its replies, in the protocol and as quietly as it asked. */
#pragma once

#include "protocol/memcached_request.h"
#include "proxy/memcached/backend.h"

_Static_assert(sizeof(reply_style) == sizeof(uint64_t), "a style is kept in a number");

static inline uint64_t style_pack(reply_style style)
{
    uint64_t packed;
    memcpy(&packed, &style, sizeof packed);
    return packed;
}

static inline reply_style style_unpack(uint64_t packed)
{
    reply_style style;
    memcpy(&style, &packed, sizeof style);
    return style;
}

/* Gives the request's own answer. */
void relay_answer(client *sender, const memcached_request *parsed);

/* Sends the request's item, and passes on the reply. */
void relay_item(client *sender, const memcached_request *parsed);

/* Sends a command for whose reply the client's later ones wait, and drops that reply. */
void relay_silently(client *sender, const item_command *item);

/* Passes on the worst of the parts. The gather's `note` is the style. */
gather_merge relay_merge;
