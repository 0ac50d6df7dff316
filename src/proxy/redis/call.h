/* One command of one client, while it is being dispatched. A handler gives it exactly one reply,
 * now or through a request. Nothing here outlives the handler: copy what is needed later. */
#pragma once

#include "protocol/command_keys.h"
#include "protocol/resp.h"
#include "protocol/resp_request.h"
#include "proxy/node.h"
#include "proxy/pool.h"
#include "proxy/redis/session.h"
#include "proxy/request.h"

typedef struct call {
    session *session;
    client *client;
    pool *pool;
    const command *command;
    const resp_request *parsed;
    const bytes *args;
    size_t count;
    buffer *source;   /* if not NULL, the encoded command is at its front */
    bool leave_input; /* the command is not to be consumed from the client's input */
} call;

typedef void call_handler(call *self);

static inline call call_of(session *sender, const resp_request *parsed)
{
    return (call){.session = sender,
                  .client = &sender->client,
                  .pool = sender->client.pool,
                  .parsed = parsed,
                  .args = parsed->args,
                  .count = parsed->count};
}

/* Where to write the whole reply. Call it once. */
static inline buffer *call_answer(call *self)
{
    return request_answer_now(self->client);
}

/* `format` begins with the code, as in "ERR ...". */
void call_fail(call *self, const char *format, ...) PRINTF_LIKE(2);
void call_fail_arity(call *self);
void call_fail_cross_node(call *self);

/* The command's keys. The list lasts until the next use of the pool's scratch. */
const key_list *call_keys(call *self);

/* The one node that owns all of `keys`, or NULL if they lie on several. */
node *call_common_owner(const call *self, const key_list *keys);

/* The link on which this client's commands reach a node. */
static inline node_link *call_link(call *self, node *target)
{
    (void)self;
    return node_shared_link(target);
}

/* Sends the command as it came and relays the reply. Ends `args`. */
void call_forward(call *self, node *target);
