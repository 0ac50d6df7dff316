/* Tells the operator when a new configuration moves far more keys than it has to. */
#pragma once

#include "config/config.h"

/* Places a sample of keys under both, which takes milliseconds or more. Any thread may call. */
void movement_warn(const config *running, const config *next);
