/* INFO, about the proxy and the client's pool. */
#pragma once

#include "proxy/redis/call.h"

call_handler info_answer;
