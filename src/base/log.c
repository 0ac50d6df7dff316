#include "base/log.h"

#include "base/readable.h"

#include <stdarg.h>
#include <stdatomic.h>
#include <stdio.h>
#include <time.h>

enum {
    MESSAGE_SIZE = 1024,
    THROTTLE_MS = 10000,
};

static _Atomic log_level threshold = LOG_LEVEL_INFO;
static atomic_bool writes_json;
static _Thread_local buffer *warning_copies;

void log_copy_warnings(buffer *copies)
{
    warning_copies = copies;
}

void log_configure(log_level least, log_format format)
{
    atomic_store_explicit(&threshold, least, memory_order_relaxed);
    atomic_store_explicit(&writes_json, format == LOG_FORMAT_JSON, memory_order_relaxed);
}

static size_t write_heading(char *line, size_t size, log_level level, bool json)
{
    static const char *const names[] = {"debug", "info", "warning", "error"};
    struct timespec now;
    struct tm parts;
    char date[32];
    clock_gettime(CLOCK_REALTIME, &now);
    strftime(date, sizeof date, "%Y-%m-%dT%H:%M:%S", gmtime_r(&now.tv_sec, &parts));
    return (size_t)snprintf(
        line, size,
        json ? "{\"time\":\"%s.%03ldZ\",\"level\":\"%s\",\"message\":\"" : "%s.%03ldZ %s: ", date,
        now.tv_nsec / 1000000, names[level]);
}

/* Allocates nothing, since the message may be that memory has run out. */
static void write_line(log_level level, bytes message)
{
    bool json = atomic_load_explicit(&writes_json, memory_order_relaxed);
    char line[128 + sizeof "\\\\xNN" * MESSAGE_SIZE];
    size_t used = write_heading(line, sizeof line, level, json);
    for (size_t size; message.size > 0; message = bytes_after(message, size ? size : 1)) {
        size = readable_measure(message);
        if (json && (size == 0 || message.data[0] == '"' || message.data[0] == '\\'))
            line[used++] = '\\';
        memcpy(line + used, message.data, size);
        used += size ? size
                     : (size_t)snprintf(line + used, sizeof line - used, "\\x%02x",
                                        (unsigned char)message.data[0]);
    }
    used += (size_t)snprintf(line + used, sizeof line - used, "%s\n", json ? "\"}" : "");
    fwrite(line, 1, used, stderr);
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
    if (written)
        write_line(level, bytes_of(message));
}

bool log_throttle_passes(log_throttle *self, uint64_t now)
{
    if (now < self->quiet_until)
        return false;
    self->quiet_until = now + THROTTLE_MS;
    return true;
}
