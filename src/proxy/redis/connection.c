#include "proxy/redis/connection.h"

#include "proxy/redis/clients.h"
#include "proxy/redis/facts.h"
#include "proxy/redis/login.h"

#include <time.h>

void connection_ping(call *self)
{
    bytes message = self->count == 2 ? self->args[1] : BYTES("");
    if (self->count > 2)
        call_fail_arity(self);
    else if (self->session->subscriber && !self->session->mode.resp3)
        RESP_COMMAND(call_answer(self), BYTES("pong"), message);
    else if (self->count == 2)
        connection_echo(self);
    else
        buffer_append(call_answer(self), BYTES("+PONG\r\n"));
}

void connection_echo(call *self)
{
    /* Replies that wait for an earlier one are bounded by the window alone. */
    if (self->args[1].size >= CLIENT_LARGE_MESSAGE)
        client_narrow_window(self->client, self->args[1].size);
    resp_write_bulk(call_answer(self), self->args[1]);
}

void connection_quit(call *self)
{
    buffer_append(call_answer(self), RESP_OK);
    client_quit(self->client);
}

void connection_time(call *self)
{
    struct timespec now;
    clock_gettime(CLOCK_REALTIME, &now);
    buffer *out = call_answer(self);
    resp_write_array(out, 2);
    resp_write_decimal(out, now.tv_sec);
    resp_write_decimal(out, now.tv_nsec / 1000);
}

void connection_role(call *self)
{
    buffer_append(call_answer(self), BYTES("*3\r\n$6\r\nmaster\r\n:0\r\n*0\r\n"));
}

/* On failure the call has had its reply. */
static bool apply_hello_options(call *self)
{
    for (size_t i = 2; i < self->count; i++) {
        bytes option = self->args[i];
        if (bytes_is_word(option, "auth") && i + 2 < self->count) {
            if (!login_attempt(self, self->args[i + 1], self->args[i + 2]))
                return false;
            i += 2;
        } else if (bytes_is_word(option, "setname") && i + 1 < self->count) {
            if (!clients_rename(self, self->args[++i]))
                return false;
        } else {
            call_fail(self, "ERR Syntax error in HELLO option '%s'", bytes_printable(option).text);
            return false;
        }
    }
    if (!self->client->stranger)
        return true;
    call_fail(self, "NOAUTH HELLO must be called with the client already authenticated, otherwise "
                    "the HELLO AUTH <user> <pass> option can be used to authenticate the client "
                    "and select the RESP protocol version at the same time");
    return false;
}

static void write_hello(call *self, const server_facts *facts)
{
    bool resp3 = self->session->mode.resp3;
    buffer *out = call_answer(self);
    resp_write_map(out, 7, resp3);
    resp_write_string(out, "server");
    resp_write_string(out, "redis");
    resp_write_string(out, "version");
    resp_write_string(out, facts->version);
    resp_write_string(out, "proto");
    resp_write_integer(out, resp3 ? 3 : 2);
    resp_write_string(out, "id");
    resp_write_integer(out, (int64_t)self->client->id);
    resp_write_string(out, "mode");
    resp_write_string(out, "standalone");
    resp_write_string(out, "role");
    resp_write_string(out, "master");
    resp_write_string(out, "modules");
    resp_write_array(out, 0);
}

/* HELLO, SELECT and RESET move the client to other links, on which its next command could
 * overtake an earlier one. So they wait for the earlier replies. */

void connection_hello(call *self)
{
    int64_t version = self->session->mode.resp3 ? 3 : 2;
    if (self->count > 1 && !bytes_to_int(self->args[1], &version)) {
        call_fail(self, "ERR Protocol version is not an integer or out of range");
    } else if (version != 2 && version != 3) {
        call_fail(self, "NOPROTO unsupported protocol version");
    } else if (!call_await_replies(self)) {
        const server_facts *facts = facts_for(self);
        if (!facts || !apply_hello_options(self))
            return;
        self->session->mode.resp3 = version == 3;
        write_hello(self, facts);
    }
}

void connection_select(call *self)
{
    int64_t database;
    if (!bytes_to_int(self->args[1], &database)) {
        call_fail(self, INTEGER_ERROR);
    } else if (database < INT32_MIN || database > INT32_MAX) {
        call_fail(self, "ERR value is out of range, value must between %d and %d", INT32_MIN,
                  INT32_MAX);
    } else if ((uint64_t)database >= pool_databases(self->pool)) {
        call_fail(self, "ERR DB index is out of range");
    } else if (self->recording || database == self->session->mode.database ||
               !call_await_replies(self)) {
        self->session->mode.database = (uint16_t)database;
        buffer_append(call_answer(self), RESP_OK);
    }
}

void connection_reset(call *self)
{
    if (call_await_replies(self))
        return;
    session_reset(self->session);
    buffer_append(call_answer(self), BYTES("+RESET\r\n"));
}
