/* Reads a server's own description of a command: one entry of its reply to COMMAND INFO. */
#pragma once

#include "protocol/command.h"

typedef struct command_info {
    command command; /* flagged COMMAND_LEARNED; without keys, if they cannot all be found */
    bool has_subcommands;
    char name[132];
    char keywords[COMMAND_MAX_SPECS][64];
} command_info;

/* False if `entry` describes no command. The result points into itself, so it must not move. */
bool command_info_parse(command_info *self, bytes entry);
