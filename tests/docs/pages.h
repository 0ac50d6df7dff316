/* What reference.c puts into files other than Markdown. Each appends to `page`. */
#pragma once

#include "base/buffer.h"
#include "cli/command.h"

#define COMMAND_EACH(each)                                                                         \
    for (const subcommand *const *(each) = cli_subcommands; *(each); (each)++)
#define OPTION_EACH(spec)                                                                          \
    for (const option_spec *(spec) = option_specs; (spec) < option_specs + OPTION_COUNT; (spec)++)

void manual_write_commands(buffer *page);
void manual_write_settings(buffer *page);

void completion_write_bash(buffer *page);
void completion_write_zsh(buffer *page);
void completion_write_fish(buffer *page);
