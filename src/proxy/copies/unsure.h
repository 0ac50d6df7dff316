/* Keys whose copies may differ, because a write failed everywhere and so may have run anywhere.
 * Each is offered to be mended as soon as all its nodes answer, and none can still run the write.
 */
#pragma once

#include "proxy/pool.h"

typedef struct unsure unsure;

/* Each call of `mend` must be followed, after it has returned, by one of unsure_note_mended. */
unsure *unsure_create(pool *owner, void (*mend)(pool *owner, bytes db_key));

/* The memory goes at the end of the turn. */
void unsure_destroy(unsure *self);

/* Takes what db_key_append wrote. Keys beyond a limit are dropped. */
void unsure_add(unsure *self, bytes db_keys);

void unsure_note_mended(unsure *self);
