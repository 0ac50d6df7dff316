/* A guarded pool's views and nodes, in STATE_DIR/POOL.json, so that a handover or a repair goes on
 * after the process was killed. This is a stored format: every version must stay readable. It holds
 * no secret. A lock on POOL.lock keeps a second process away. */
#pragma once

#include "control/steward/steward.h"

#define STATE_FORMAT "ringproxy-state"
#define STATE_VERSION 1

/* Makes the file the steward's, if `settings` need one or an earlier run of this configuration has
 * left one. A steward that has no views yet gets those in it. A file that cannot be used is left
 * as it is. */
bool state_file_open(steward *self, const pool_config *settings, error *err);

/* Replaces the file, atomically and durably. */
bool state_file_save(steward *self, error *err);

/* Whether a file can be written beside it. */
bool state_file_check_room(const steward *self, error *err);

/* A file that stayed behind would, some day, be taken for the truth about where the keys are. */
void state_file_remove(steward *self);

void state_file_close(steward *self);
