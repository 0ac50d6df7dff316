#include "control/daemon.h"

#include "control/control_socket.h"
#include "control/descriptors.h"
#include "control/reloader.h"
#include "control/service.h"

#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static const int SIGNALS[] = {SIGHUP, SIGTERM, SIGINT};

typedef struct proxy_daemon {
    const daemon_options *options;
    io_loop loop;
    uv_signal_t signals[COUNT_OF(SIGNALS)];
    worker_group *workers;
    reloader *reloader;
    control_socket *control;
    void *guest;
    bool stopping;
    int exit_status;
} proxy_daemon;

/* While libuv does not handle these signals they would kill the process, so they are held back. */
static void hold_signals(bool held)
{
    sigset_t set;
    sigemptyset(&set);
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++)
        sigaddset(&set, SIGNALS[i]);
    pthread_sigmask(held ? SIG_BLOCK : SIG_UNBLOCK, &set, NULL);
}

static void on_drained(void *context)
{
    proxy_daemon *self = context;
    if (self->guest)
        self->options->guest->stop(self->guest);
    worker_group_destroy(self->workers);
    log_info("stopped");
    /* An orderly exit would wait for as long as a silent name server makes it. */
    if (reloader_is_resolving(self->reloader))
        _exit(self->exit_status);
    reloader_destroy(self->reloader);
    hold_signals(true);
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        uv_close((uv_handle_t *)&self->signals[i], NULL);
        signal(SIGNALS[i], SIG_IGN);
    }
    loop_stop(&self->loop);
}

static void on_reloader_stopped(void *context)
{
    proxy_daemon *self = context;
    worker_group_drain(self->workers, on_drained, self);
}

static void stop(proxy_daemon *self)
{
    self->stopping = true;
    service_stopping();
    control_socket_destroy(self->control);
    reloader_stop(self->reloader, on_reloader_stopped, self);
}

static void on_start(void *context, bool succeeded)
{
    proxy_daemon *self = context;
    if (succeeded) {
        self->control = control_socket_create(&self->loop, self->reloader, self->options->path,
                                              self->options->socket);
        return;
    }
    self->exit_status = EXIT_FAILURE;
    stop(self);
}

static void on_signal(uv_signal_t *handle, int number)
{
    proxy_daemon *self = handle->data;
    if (self->stopping)
        return;
    if (number == SIGHUP) {
        reloader_request(self->reloader, NULL);
    } else {
        log_info("stopping: delivering the replies that are owed");
        stop(self);
    }
}

static bool start(proxy_daemon *self, const config *settings, error *err)
{
    log_configure(settings->log_level, settings->log_format);
    if (!loop_init(&self->loop, false, err))
        return false;
    self->workers = worker_group_create(&self->loop, settings, err);
    if (!self->workers) {
        loop_stop(&self->loop);
        loop_run(&self->loop);
        return false;
    }
    for (size_t i = 0; i < COUNT_OF(SIGNALS); i++) {
        uv_signal_init(&self->loop.uv, &self->signals[i]);
        self->signals[i].data = self;
        uv_signal_start(&self->signals[i], on_signal, SIGNALS[i]);
    }
    service_starting(&self->loop);
    self->reloader = reloader_create(&self->loop, self->workers, settings, on_start, self);
    if (!self->options->guest->start(&self->guest, &self->loop, self->reloader, settings, err)) {
        log_error("%s", err->message);
        on_start(self, false);
    }
    return true;
}

int daemon_run(const daemon_options *options)
{
    hold_signals(true);
    signal(SIGPIPE, SIG_IGN);
    descriptors_raise_limit();

    error err;
    proxy_daemon self = {.options = options};
    const config *settings = config_load_to_serve(options->path, &err);
    if (!settings || !start(&self, settings, &err)) {
        log_error("%s", err.message);
        if (settings)
            config_release(settings);
        return EXIT_FAILURE;
    }
    hold_signals(false);
    loop_run(&self.loop);
    return self.exit_status;
}
