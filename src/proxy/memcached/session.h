/* A client that speaks Memcached's protocols: text and meta, or binary if its first byte says so.
 */
#pragma once

#include "proxy/protocol.h"

extern const dialect MEMCACHED_DIALECT;
