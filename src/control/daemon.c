#include "control/daemon.h"

#include "base/log.h"

int daemon_run(const char *path)
{
    log_error("cannot serve %s: this build has no data path", path);
    return 1;
}
