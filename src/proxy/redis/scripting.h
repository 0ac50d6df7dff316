/* Scripts and functions. A node that may lack one is sent it just before the command that needs
 * it, on the same link. Each link remembers what it has sent, so a node that joins or restarts is
 * supplied by its new links, and no command is ever retried out of order. */
#pragma once

#include "proxy/redis/call.h"

call_handler scripting_eval;
call_handler scripting_evalsha;
call_handler scripting_load;
call_handler scripting_exists;
call_handler scripting_flush;
call_handler scripting_kill;

call_handler scripting_fcall;
call_handler scripting_change_functions;
call_handler scripting_ask_functions;

/* Sends on `link` the scripts and functions that a recorded job needs, unless it has had them. */
void scripting_supply(pool *owner, const node_link *recording, node_link *link);
