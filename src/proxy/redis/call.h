/* One command of one client, while it is being dispatched. A handler gives it exactly one reply,
 * now or through a request. Nothing here outlives the handler: copy what is needed later. */
#pragma once

#include "protocol/command_keys.h"
#include "protocol/resp.h"
#include "protocol/resp_request.h"
#include "proxy/gather.h"
#include "proxy/node.h"
#include "proxy/pool.h"
#include "proxy/redis/execution.h"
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
    buffer *source;       /* if not NULL, the encoded command is at its front */
    execution *recording; /* set while EXEC replays a transaction; such a call cannot wait */
    bool leave_input;     /* the command is not to be consumed from the client's input */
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

#define SYNTAX_ERROR "ERR syntax error"
#define INTEGER_ERROR "ERR value is not an integer or out of range"

/* If the client has requests in flight, postpones the call until they are answered and returns
 * true. The handler must then return, having changed nothing. */
bool call_await_replies(call *self);

/* The command's keys. The list lasts until the next use of the pool's scratch. */
const key_list *call_keys(call *self);

/* The node for a command that any node can answer. */
node *call_home(const call *self);

/* The one route of all of `keys`, or NULL if they lie on several. */
node *call_common_owner(const call *self, const key_list *keys);

/* The one node that owns the command's keys. Otherwise NULL, and the call has had its reply. */
node *call_sole_owner(call *self);

/* The link on which this client's commands reach a node. */
static inline node_link *call_link(call *self, node *target)
{
    if (self->recording)
        return execution_record(self->recording, target);
    return node_shared_link(target, self->session->mode);
}

/* The connection behind call_link, for what must reach the node before the command and outside
 * its transaction. */
node_link *call_carrier(call *self, node *target);

/* Sends the command as it came and relays the reply. Ends `args`. */
void call_forward(call *self, node *target);

/* The same, to call_home. */
call_handler call_forward_home;

/* Sends the command to every node, one part each. `extra_parts` more may be added. */
gather *call_broadcast(call *self, gather_merge *merge, size_t extra_parts);

/* The same, to the nodes that are leaving too: for commands about all keys. */
gather *call_sweep(call *self, gather_merge *merge);
