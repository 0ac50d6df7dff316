/* Commands about the connection itself, which the proxy answers. */
#pragma once

#include "proxy/redis/call.h"

call_handler connection_ping;
call_handler connection_echo;
call_handler connection_quit;
call_handler connection_time;
call_handler connection_role;
call_handler connection_hello;
call_handler connection_select;
call_handler connection_reset;
