/* Where the state files go. */
#pragma once

#include "config/config.h"

/* The directory that the file names. If it names none, the default one; unless that is out of this
 * user's reach, and then the user's own, by the XDG rules. Creates nothing. The caller frees it. */
char *state_dir_choose(const config *settings);

/* With its parents, for the owner alone. A failure shows when the directory is used. */
void state_dir_create(const char *path);
