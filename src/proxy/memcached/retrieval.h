/* get, gets, gat and gats of several keys: split by node, and merged in the order of the keys. */
#pragma once

#include "protocol/memcached_request.h"
#include "proxy/protocol.h"

void retrieval_split(client *sender, const memcached_request *parsed);
