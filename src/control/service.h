/* The daemon as a systemd service: the sockets that it is started with, and the state that it
 * reports. Under any other parent these do nothing. For the control thread. */
#pragma once

#include "proxy/worker_group.h"

/* Makes the sockets that were passed available to listener_create. */
void service_starting(io_loop *loop);

/* The start has succeeded or a reload has ended, and every listener has been created. */
void service_ready(const proxy_status *status);
void service_reloading(void);
void service_stopping(void);
