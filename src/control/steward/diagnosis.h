/* Puts what a steward knows of a node into one word and a cause. */
#pragma once

#include "control/steward/steward.h"

condition diagnose(const steward *self, const warden *subject);
