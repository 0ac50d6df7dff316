#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

enum {
    MESSAGE_SIZE = 1024
};

static _Atomic log_level threshold = LOG_LEVEL_INFO;

void log_set_level(log_level level)
{
    atomic_store_explicit(&threshold, level, memory_order_relaxed);
}

static size_t write_heading(char *line, size_t size, log_level level)
{
    static const char *const names[] = {"debug", "info", "warning", "error"};
    struct timespec now;
    struct tm parts;
    clock_gettime(CLOCK_REALTIME, &now);
    size_t used = strftime(line, size, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
    return used + (size_t)snprintf(line + used, size - used, ".%03ldZ %s: ", now.tv_nsec / 1000000,
                                   names[level]);
}

void log_write(log_level level, const char *format, ...)
{
    if (level < atomic_load_explicit(&threshold, memory_order_relaxed))
        return;

    char message[MESSAGE_SIZE];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);

    char line[64 + 4 * MESSAGE_SIZE];
    size_t used = write_heading(line, sizeof line, level);
    for (const char *at = message; *at; at++) {
        unsigned char byte = (unsigned char)*at;
        if (byte < ' ' || byte == 0x7f)
            used += (size_t)snprintf(line + used, sizeof line - used, "\\x%02x", byte);
        else
            line[used++] = *at;
    }
    line[used++] = '\n';
    fwrite(line, 1, used, stderr);
}
