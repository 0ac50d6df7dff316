#include "admin/admin.h"
#include "cli/command.h"
#include "control/daemon.h"

static int run(const arguments *given)
{
    return daemon_run(
        &(daemon_options){cli_config_path(given), given->options[OPTION_SOCKET], &admin_guest});
}

const subcommand cli_serve = {
    .name = "serve",
    .summary = "Serve in the foreground. SIGHUP reloads the file; SIGTERM drains and stops.",
    .options = TAKES(OPTION_CONFIG) | TAKES(OPTION_SOCKET),
    .run = run,
};
