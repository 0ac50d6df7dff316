#include "config/draft.h"

#include <stdarg.h>
#include <stdio.h>

static __attribute__((format(printf, 4, 0))) void describe(const draft *self, error *out, int line,
                                                           const char *format, va_list args)
{
    error message;
    vsnprintf(message.message, sizeof message.message, format, args);
    error_set(out, "%s:%d: %s", self->config->path, line, message.message);
}

bool draft_fail(draft *self, int line, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    describe(self, self->err, line, format, args);
    va_end(args);
    return false;
}

void draft_warn(draft *self, int line, const char *format, ...)
{
    error warning;
    va_list args;
    va_start(args, format);
    describe(self, &warning, line, format, args);
    va_end(args);
    *ARENA_APPEND(self->memory, self->config->warnings, self->config->warning_count) =
        arena_copy(self->memory, bytes_of(warning.message));
}
