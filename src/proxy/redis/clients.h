/* CLIENT, about the proxy's own Redis clients. A client sees only those of its pool. */
#pragma once

#include "proxy/redis/call.h"

call_handler clients_id;
call_handler clients_get_name;
call_handler clients_set_name;
call_handler clients_set_info;
call_handler clients_info;
call_handler clients_list;
call_handler clients_kill;

/* Sets the caller's name. On failure the call has had its reply. */
bool clients_rename(call *self, bytes name);

/* Appends the client's line in CLIENT LIST. */
void clients_describe(const session *described, buffer *out);
