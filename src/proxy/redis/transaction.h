/* MULTI. Commands are queued in the proxy, and reach the nodes only with EXEC. */
#pragma once

#include "proxy/redis/routes.h"

call_handler transaction_multi;
call_handler transaction_cancel;
call_handler transaction_exec;

void transaction_queue(call *self, const route *way);

/* These do nothing outside a transaction. After doom, EXEC runs nothing. */
void transaction_doom(session *owner);
void transaction_discard(session *owner);

/* Dooms the session's transaction, and has EXEC name the cause. */
void transaction_refuse(session *owner, bytes cause);

/* Answers an EXEC that may not run, and ends the transaction and the watch. */
void transaction_abort(call *exec, const char *cause);

/* The memory that the queued commands take. */
size_t transaction_size(const session *owner);

/* The number of queued commands, or -1 outside a transaction. */
int64_t transaction_length(const session *owner);

/* Calls `visit` with each queued command, identified. The session must be in a transaction. */
void transaction_each(session *owner, void (*visit)(call *queued, void *context), void *context);
