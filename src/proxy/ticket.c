#include "proxy/ticket.h"

port *port_create(io_loop *control, void (*receive)(void *context, ticket *message), void *context)
{
    port *self = NEW(port);
    atomic_init(&self->references, 1);
    self->control = control;
    self->receive = receive;
    self->context = context;
    return self;
}

port *port_retain(port *self)
{
    atomic_fetch_add(&self->references, 1);
    return self;
}

void port_release(port *self)
{
    if (atomic_fetch_sub(&self->references, 1) == 1)
        free(self);
}

ticket *ticket_create(ticket_kind kind, port *target, uint64_t epoch, member *subject)
{
    ticket *self = NEW(ticket);
    self->kind = kind;
    self->port = port_retain(target);
    self->epoch = epoch;
    self->subject = subject ? member_retain(subject) : NULL;
    return self;
}

void ticket_destroy(ticket *self)
{
    table_deinit(&self->keys, free);
    free(self->refusal);
    free(self->cause);
    if (self->subject)
        member_release(self->subject);
    port_release(self->port);
    free(self);
}

static void on_arrival(void *context)
{
    ticket *self = context;
    if (self->port->receive) {
        self->port->receive(self->port->context, self);
    } else {
        self->stale = true;
        ticket_answer(self);
    }
}

void ticket_send(ticket *self)
{
    loop_post(self->port->control, on_arrival, self);
}

static void on_return(void *context)
{
    ticket *self = context;
    self->on_answer(self);
}

void ticket_answer(ticket *self)
{
    if (self->origin)
        loop_post(self->origin, on_return, self);
    else if (self->on_answer)
        self->on_answer(self);
    else
        ticket_destroy(self);
}
