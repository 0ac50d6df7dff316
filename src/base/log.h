/* One line an event, on standard error. Any thread may call. Control characters, and bytes that
 * are not UTF-8, are escaped, so that no input can forge a line. */
#pragma once

#include "base/buffer.h"

typedef enum log_level {
    LOG_LEVEL_DEBUG,
    LOG_LEVEL_INFO,
    LOG_LEVEL_WARNING,
    LOG_LEVEL_ERROR,
} log_level;

typedef enum log_format {
    LOG_FORMAT_TEXT,
    LOG_FORMAT_JSON,
} log_format;

void log_configure(log_level least, log_format format);
void log_write(log_level level, const char *format, ...) PRINTF_LIKE(2);

/* Until it is called with NULL, this thread's warnings also go to `copies`, each ended by NUL. */
void log_copy_warnings(buffer *copies);

/* For a line that anybody can bring about: lets one through in 10 s. Keep one for each thread. */
typedef struct log_throttle {
    uint64_t quiet_until;
} log_throttle;

/* `now` is in milliseconds. */
bool log_throttle_passes(log_throttle *self, uint64_t now);

#define log_debug(...) log_write(LOG_LEVEL_DEBUG, __VA_ARGS__)
#define log_info(...) log_write(LOG_LEVEL_INFO, __VA_ARGS__)
#define log_warning(...) log_write(LOG_LEVEL_WARNING, __VA_ARGS__)
#define log_error(...) log_write(LOG_LEVEL_ERROR, __VA_ARGS__)
