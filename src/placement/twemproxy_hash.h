/* twemproxy's twelve hashes as its x86-64 builds compute them, oddities included. */
#pragma once

#include "placement/hash.h"

/* NULL past the last. */
const hash_function *twemproxy_hash_at(size_t index);
