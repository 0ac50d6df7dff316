/* Commands about the connection itself, which the proxy answers. */
#pragma once

#include "proxy/redis/call.h"

call_handler connection_ping;
call_handler connection_echo;
call_handler connection_quit;
