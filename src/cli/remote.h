/* The running daemon, through its control socket. */
#pragma once

#include "cli/command.h"

#include <jansson.h>
#include <stdio.h>

/* Finds the daemon by -c or --socket. Prints the cause and returns NULL if there is none. The
 * caller closes the result with fclose. */
FILE *remote_open(const arguments *given);

/* The caller releases the answer. NULL and `err` if there is none, or it is a refusal. */
json_t *remote_ask(FILE *daemon, const char *request, error *err);
