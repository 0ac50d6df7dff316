/* The addresses and `servers:` of a twemproxy pool. For this folder only. */
#pragma once

#include "config/importer.h"

/* Digits alone, as twemproxy reads them: leading zeros pass, a sign does not. */
bool twemproxy_read_number(bytes digits, uint32_t *out);

/* "host:port", where an IPv6 host has no brackets, in our spelling. NULL if it is not that. */
const char *twemproxy_read_address(importer *self, bytes text);

/* Writes a node for each server, under the name by which twemproxy places it. `sorted` lists them
 * in twemproxy's order instead of the file's. */
bool twemproxy_add_servers(importer *self, const element *servers, bool sorted);
