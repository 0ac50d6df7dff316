/* Keeps the buffers of the whole process under max_buffer_memory, by closing the client that holds
 * most, on whichever worker it is, and then the next; or, if it is links that hold the memory,
 * the largest of those. */
#pragma once

#include "proxy/worker.h"

/* Costs two loads unless the limit is exceeded. Call it once a turn. */
void shedding_check(worker *self);
