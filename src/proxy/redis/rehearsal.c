#include "proxy/redis/rehearsal.h"

#include "proxy/redis/transaction.h"

typedef struct rehearsal {
    request *request;
    bool refused;
} rehearsal;

bool rehearsal_check_end(const node_reply *reply)
{
    bool rejected = bytes_start_with(reply->data, BYTES("-ERR")) ||
                    bytes_start_with(reply->data, BYTES("-NOPERM"));
    if (reply->failed || !rejected)
        return true;
    if (!reply->link->is_job)
        link_close((node_link *)reply->link, "did not end a transaction");
    return false;
}

static void refuse(rehearsal *self, bytes cause)
{
    self->refused = true;
    if (self->request->client)
        transaction_refuse((session *)self->request->client, resp_text(cause));
}

static void on_multi(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    if (!reply->failed && resp_is_error(reply->data))
        refuse(context, reply->data);
}

/* If the link failed, the transaction itself will meet that fault and report it. */
static void on_exec(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    rehearsal *self = context;
    if (!self->refused && !rehearsal_check_end(reply))
        refuse(self, reply->data);
    if (!self->refused && !reply->failed)
        reply->link->node->takes_multi = true;
    request_finish_silently(self->request);
    free(self);
}

void rehearsal_begin(call *self, node *target)
{
    rehearsal *trial = NEW(rehearsal);
    trial->request = request_begin(self->client);
    node_link *link = call_link(self, target);
    RESP_COMMAND(link_output(link), BYTES("MULTI"));
    link_expect(link, on_multi, trial, 0);
    RESP_COMMAND(link_output(link), BYTES("EXEC"));
    link_expect(link, on_exec, trial, 0);
}
