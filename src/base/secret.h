#pragma once

#include "base/bytes.h"

/* Compares in a time that tells nothing of how much of a guess was right. */
bool secret_equal(bytes guess, bytes secret);
