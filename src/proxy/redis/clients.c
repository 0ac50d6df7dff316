#include "proxy/redis/clients.h"

#include "proxy/redis/login.h"
#include "proxy/redis/subscriber.h"
#include "proxy/redis/transaction.h"

#include <inttypes.h>

void clients_id(call *self)
{
    resp_write_integer(call_answer(self), (int64_t)self->client->id);
}

void clients_get_name(call *self)
{
    if (self->session->name)
        resp_write_string(call_answer(self), self->session->name);
    else
        resp_write_null(call_answer(self), self->session->mode.resp3);
}

/* Labels stand unquoted in CLIENT LIST, so they hold nothing that could pass for a separator. */
static bool set_label(call *self, char **label, bytes value, const char *what)
{
    for (size_t i = 0; i < value.size; i++) {
        if (value.data[i] < '!' || value.data[i] > '~') {
            call_fail(self, "ERR %s cannot contain spaces, newlines or special characters.", what);
            return false;
        }
    }
    free(*label);
    *label = value.size ? memory_copy(value) : NULL;
    return true;
}

bool clients_rename(call *self, bytes name)
{
    return set_label(self, &self->session->name, name, "Client names");
}

void clients_set_name(call *self)
{
    if (clients_rename(self, self->args[2]))
        buffer_append(call_answer(self), RESP_OK);
}

void clients_set_info(call *self)
{
    bool is_name = bytes_is_word(self->args[2], "lib-name");
    printable option = bytes_printable(self->args[2]);
    char **label = is_name ? &self->session->library_name : &self->session->library_version;
    if (!is_name && !bytes_is_word(self->args[2], "lib-ver"))
        call_fail(self, "ERR Unrecognized option '%s'", option.text);
    else if (set_label(self, label, self->args[3], option.text))
        buffer_append(call_answer(self), RESP_OK);
}

static const char *or_empty(const char *label)
{
    return label ? label : "";
}

static void write_flags(const session *described, buffer *out)
{
    size_t before = buffer_size(out);
    buffer_printf(out, "%s%s%s", described->subscriber ? "P" : "",
                  described->transaction ? "x" : "", described->client.blocked ? "b" : "");
    if (buffer_size(out) == before)
        buffer_append(out, BYTES("N"));
}

void clients_describe(const session *described, buffer *out)
{
    const client *base = &described->client;
    address local;
    address peer;
    stream_describe_ends(&base->stream, &local, &peer);
    const char *no_port = peer.kind == ADDRESS_PATH ? ":0" : "";
    uint64_t now = loop_now(base->pool->loop);
    buffer_printf(out,
                  "id=%" PRIu64 " addr=%s%s laddr=%s%s fd=%d name=%s age=%" PRIu64 " idle=%" PRIu64
                  " flags=",
                  base->id, peer.text, no_port, local.text, no_port, base->stream.fd,
                  or_empty(described->name), (now - base->connected_at) / 1000,
                  (now - base->active_at) / 1000);
    write_flags(described, out);

    const buffer *in = &base->stream.in;
    size_t unsent = client_unsent_bytes(base);
    buffer_printf(out, " db=%u sub=%zu psub=%zu ssub=%zu multi=%" PRId64, described->mode.database,
                  subscriber_count(described->subscriber, TOPIC_CHANNEL),
                  subscriber_count(described->subscriber, TOPIC_PATTERN),
                  subscriber_count(described->subscriber, TOPIC_SHARD),
                  transaction_length(described));
    buffer_printf(out, " qbuf=%zu qbuf-free=%zu argv-mem=0 multi-mem=0 rbs=0 rbp=0",
                  buffer_size(in), in->capacity - in->end);
    buffer_printf(out, " obl=%zu oll=%zu omem=%zu tot-mem=%zu", buffer_size(&base->stream.out),
                  base->in_flight, unsent, sizeof *described + in->capacity + unsent);
    buffer_printf(out, " events=%s cmd=%s user=%s redir=-1 resp=%d lib-name=%s lib-ver=%s\n",
                  base->stream.full ? "rw" : "r",
                  described->last_command ? described->last_command->name : "NULL",
                  login_name(described), described->mode.resp3 ? 3 : 2,
                  or_empty(described->library_name), or_empty(described->library_version));
}

void clients_info(call *self)
{
    buffer line = {0};
    clients_describe(self->session, &line);
    resp_write_verbatim(call_answer(self), buffer_bytes(&line), self->session->mode.resp3);
    buffer_deinit(&line);
}
