/* Commands that the control thread sends to Redis on its own account, through hiredis. */
#pragma once

#include "proxy/link.h"

#include <hiredis/hiredis.h>

/* `reply` is never NULL, and is freed afterwards. A failed link gives an error reply too. */
typedef void conversation_handler(void *context, const redisReply *reply, bool link_failed);

/* `format` is as for redisCommand. */
void conversation_ask(node_link *link, conversation_handler *handler, void *context,
                      const char *format, ...);

static inline bytes conversation_text(const redisReply *reply)
{
    return reply->str ? (bytes){reply->str, reply->len} : BYTES("");
}
