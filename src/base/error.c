#include "base/error.h"

#include <stdarg.h>
#include <stdio.h>
#include <string.h>

bool error_set(error *self, const char *format, ...)
{
    va_list args;
    va_start(args, format);
    vsnprintf(self->message, sizeof self->message, format, args);
    va_end(args);
    return false;
}

bool error_prefix(error *self, const char *format, ...)
{
    error cause = *self;
    va_list args;
    va_start(args, format);
    vsnprintf(self->message, sizeof self->message, format, args);
    va_end(args);
    strncat(self->message, cause.message, sizeof self->message - strlen(self->message) - 1);
    return false;
}
