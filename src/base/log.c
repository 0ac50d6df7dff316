#include "base/log.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

enum {
    MESSAGE_SIZE = 1024
};

static _Atomic log_level threshold = LOG_LEVEL_INFO;
static _Thread_local buffer *warning_copies;

void log_copy_warnings(buffer *copies)
{
    warning_copies = copies;
}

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
    bool written = level >= atomic_load_explicit(&threshold, memory_order_relaxed);
    bool copied = level == LOG_LEVEL_WARNING && warning_copies;
    if (!written && !copied)
        return;

    char message[MESSAGE_SIZE];
    va_list args;
    va_start(args, format);
    vsnprintf(message, sizeof message, format, args);
    va_end(args);
    if (copied)
        buffer_append(warning_copies, (bytes){message, strlen(message) + 1});
    if (!written)
        return;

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
