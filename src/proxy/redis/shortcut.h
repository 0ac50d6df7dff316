/* The usual command of a pool with detours has one key, finds it free, and is answered by the first
 * node that it goes to. So it is sent there at once, and only becomes a job if the reply is an
 * error. Meanwhile it has the claim that the job would have, and keeps a copy of itself. */
#pragma once

#include "proxy/redis/routes.h"

/* Returns whether the command has been sent. If not, nothing has changed. */
bool shortcut_take(call *self, const route *way);
