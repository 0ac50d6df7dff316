/* What the `admin` address serves. It runs on the control thread, from before the pools listen
 * until the workers have drained. */
#pragma once

#include "control/daemon.h"

extern const daemon_guest admin_guest;
