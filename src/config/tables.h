/* Every setting. The reference in docs/configuration.md is made from these tables. */
#pragma once

#include "config/setting.h"

extern const setting_table proxy_settings; /* of a config */
extern const setting_table pool_settings;  /* of a pool_config */
extern const setting_table node_options;   /* of a node_config */

/* The names of the pool settings that decide a key's node, until NULL. Every distribution takes
 * the first few. */
extern const char *const placing_settings[];
#define COMMON_PLACING_SETTINGS 3
