#include "proxy/memcached/relay.h"

#include "protocol/memcached_binary.h"
#include "protocol/memcached_text.h"
#include "proxy/client.h"
#include "proxy/pool.h"

void relay_answer(client *sender, const memcached_request *parsed)
{
    sender->pool->meter.whole.refusals +=
        parsed->style.binary ? parsed->status != 0 : memcached_is_error(parsed->answer);
    if (parsed->style.binary) {
        binary_write_answer(request_answer_now(sender), parsed->style, parsed->status,
                            parsed->answer);
    } else if (parsed->style.quiet != QUIET_ALWAYS && parsed->answer.size > 0) {
        buffer *out = request_answer_now(sender);
        buffer_append(out, parsed->answer);
        buffer_append(out, CRLF);
    }
}

static void write_reply(buffer *out, reply_style style, node_reply *reply, bytes echo)
{
    if (style.binary)
        binary_write_reply(out, style, reply->data, echo, memcached_cas_offset(reply));
    else if (!text_reply_is_wanted(style, reply->data))
        return;
    else if (style.has_tokens || echo.size > 0)
        text_write_reply(out, style, reply->data, echo, memcached_cas_offset(reply));
    else
        node_reply_move(reply, out);
}

void relay_merge(gather *self, buffer *out)
{
    write_reply(out, style_unpack(self->note), &(node_reply){.data = memcached_worst_part(self)},
                BYTES(""));
}

/* What a reply needs from its request. It lies in `memory`, a block from the buffer cache. */
typedef struct pending {
    request *request;
    reply_style style;
    buffer memory;
    size_t echo_size;
    char echo[];
} pending;

static void on_reply(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    pending *self = context;
    buffer *out = request_output(self->request);
    if (self->request->client)
        write_reply(out, self->style, reply, (bytes){self->echo, self->echo_size});
    request_finish(self->request);
    buffer memory = self->memory;
    buffer_deinit(&memory);
}

static void send_in_style(client *sender, const item_command *item, reply_style style, bytes echo)
{
    buffer memory = {0};
    pending *self = (void *)buffer_reserve(&memory, sizeof *self + echo.size);
    *self = (pending){request_begin(sender), style, memory, echo.size};
    memcpy(self->echo, echo.data, echo.size);
    memcached_send(sender, item, on_reply, self, 0);
}

void relay_item(client *sender, const memcached_request *parsed)
{
    if (style_pack(parsed->style) == 0 && parsed->echo.size == 0)
        memcached_send(sender, &parsed->item, request_relay, request_begin(sender), 0);
    else
        send_in_style(sender, &parsed->item, parsed->style, parsed->echo);
}

void relay_silently(client *sender, const item_command *item)
{
    send_in_style(sender, item, (reply_style){.quiet = QUIET_ALWAYS}, BYTES(""));
}
