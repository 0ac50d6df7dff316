#include "proxy/redis/connection.h"

void connection_ping(call *self)
{
    if (self->count > 2)
        call_fail_arity(self);
    else if (self->count == 2)
        connection_echo(self);
    else
        buffer_append(call_answer(self), BYTES("+PONG\r\n"));
}

void connection_echo(call *self)
{
    resp_write_bulk(call_answer(self), self->args[1]);
}

void connection_quit(call *self)
{
    buffer_append(call_answer(self), RESP_OK);
    client_quit(self->client);
}
