/* A place in a client's order of replies. Whoever begins a request must finish it, even if the
 * client has gone by then; it is freed once it is finished and its reply has been passed on. */
#pragma once

#include "proxy/link.h"
#include "proxy/measure/slow_log.h"

struct request {
    request *next;
    client *client; /* NULL once the client has gone */
    pool *pool;
    uint64_t serial;
    bool finished, parked;
    size_t mark;  /* the output's size before the reply; once finished, its part of held_bytes */
    buffer reply; /* while an earlier request is unanswered */
    uint64_t began_at;   /* by loop_clock */
    request_label label; /* without a command, the request is not timed */
};

request *request_begin(client *owner);

/* For work of our own that a barrier must wait for. */
request *request_begin_unowned(pool *owner);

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

/* A point in the order in which a pool's requests began. All zeros is before the first. */
typedef struct request_mark {
    uint64_t serial;
    size_t open;
} request_mark;

request_mark request_mark_now(const pool *owner);

/* Calls `done`, perhaps at once, when the requests that began between `since` and now have been
 * finished. None from before `since` may have been finished in that time. */
void request_await_all(pool *owner, request_mark since, void (*done)(void *context), void *context);

/* A request that may stay open for ever is parked, and is then not waited for. Unparking makes
 * it count as begun now. */
void request_park(request *self);
void request_unpark(request *self);

/* For client.c. */
void request_orphan_all(client *owner);

/* Frees the calling thread's spare requests. A thread calls it before it ends. */
void request_cache_clear(void);
