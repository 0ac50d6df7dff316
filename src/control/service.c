#include "control/service.h"

#include "base/log.h"
#include "net/listener.h"

#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#ifdef HAVE_LIBSYSTEMD

#include <systemd/sd-daemon.h>

void service_starting(io_loop *loop)
{
    int count = sd_listen_fds(0);
    if (count < 0)
        log_warning("cannot use the sockets in LISTEN_FDS: %s", strerror(-count));
    for (int fd = SD_LISTEN_FDS_START; fd < SD_LISTEN_FDS_START + count; fd++) {
        if (sd_is_socket(fd, AF_UNSPEC, SOCK_STREAM, 1) > 0)
            listener_inherit(loop, fd);
        else
            log_warning("descriptor %d is not a listening stream socket, and is not used; the "
                        "socket unit needs ListenStream and Accept=no",
                        fd);
    }
}

static void notify(const char *state)
{
    int status = sd_notify(0, state);
    if (status < 0)
        log_warning("cannot notify systemd: %s", strerror(-status));
}

#else

void service_starting(io_loop *loop)
{
    (void)loop;
    if (getenv("LISTEN_FDS") || getenv("NOTIFY_SOCKET"))
        log_warning("this build lacks libsystemd, which Type=notify and socket activation need");
}

static void notify(const char *state)
{
    (void)state;
}

#endif

/* The cause of a failure stays out of it: any user may read a unit's status. */
void service_ready(const proxy_status *status)
{
    listener_refuse_at_spares();
    char state[128];
    snprintf(state, sizeof state, "READY=1\nSTATUS=Serving generation %" PRIu64 "%s",
             status->generation, status->reload_failed ? "; the last reload failed" : "");
    notify(state);
}

void service_reloading(void)
{
    char state[64];
    snprintf(state, sizeof state, "RELOADING=1\nMONOTONIC_USEC=%" PRIu64, uv_hrtime() / 1000);
    notify(state);
}

void service_stopping(void)
{
    listener_disinherit();
    notify("STOPPING=1\nSTATUS=Stopping");
}
