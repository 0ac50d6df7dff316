/* A place in a client's order of replies. Whoever begins a request must finish it, even if the
 * client has gone by then; it is freed once it is finished and its reply has been passed on. */
#pragma once

#include "proxy/link.h"

struct request {
    request *next;
    client *client; /* NULL once the client has gone */
    bool finished;
    size_t mark;  /* the output's size before the reply; once finished, its part of held_bytes */
    buffer reply; /* while an earlier request is unanswered */
};

request *request_begin(client *owner);

/* Where the reply is to be written: straight into the client's output if it is next in order.
 * Write all of it and call request_finish, with no other request in between. */
buffer *request_output(request *self);
void request_finish(request *self);

/* Finishes a request that has no reply. */
void request_finish_silently(request *self);

/* Empties the reply of a finished request that waits for an earlier one. */
void request_withdraw_reply(request *self);

/* A reply_handler that finishes the request given as its context with the node's reply. */
reply_handler request_relay;

/* Where to write the whole reply to a command that needs no node. */
buffer *request_answer_now(client *owner);

/* For client.c. */
void request_orphan_all(client *owner);

/* Frees the calling thread's spare requests. A thread calls it before it ends. */
void request_cache_clear(void);
