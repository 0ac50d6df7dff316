/* For the commands that turn a JSON report into text. */
#pragma once

#include "base/bytes.h"
#include "base/json.h"

#define RED "\033[31m"
#define GREEN "\033[32m"
#define YELLOW "\033[33m"
#define BLUE "\033[34m"
#define PLAIN "\033[0m"

/* Whether standard output is a terminal that can redraw a line, and whether it may be coloured. */
bool report_is_live(void);
bool report_is_coloured(void);

int report_count_characters(const char *text);

/* Prints `text`, and spaces up to `width` characters. */
void report_print_padded(const char *text, int width);

/* Prints `fill` (0 to 1) of `width` columns, and returns how many it took. `colour` may be NULL. */
int report_print_bar(double fill, int width, const char *colour);

/* "1,234,567" */
printable report_count(double count);

/* "45s", "3m 05s", "2h 10m", "3d 4h" */
printable report_duration(double seconds);

/* "1,234 keys moved, 500 keys/s, 3s left", from a pool's "handover" in the status document. */
printable report_handover(const json_t *handover);
