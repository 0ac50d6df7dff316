/* MULTI, the commands and EXEC go to a node in one piece. A node that refuses MULTI would run the
 * commands one by one, and one that lacks EXEC would go on queueing those of other clients. So a
 * node is first tried with an empty transaction, once for as long as its links last. */
#pragma once

#include "proxy/redis/call.h"

/* Tries the node. The caller waits for its replies, and is told of a refusal through
 * transaction_refuse. */
void rehearsal_begin(call *self, node *target);

/* For the reply to an EXEC whose MULTI was accepted: closes the link if that has not ended the
 * transaction, and returns whether it has. */
bool rehearsal_check_end(const node_reply *reply);
