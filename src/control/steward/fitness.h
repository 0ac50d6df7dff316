/* The steps of a warden's check that make a node fit for moving keys. */
#pragma once

#include "control/steward/warden.h"

/* The node has just answered a ping. */
void fitness_check(warden *self);
