/* Inline commands: words on a line, quoted as at redis-cli. */
#pragma once

#include "base/buffer.h"

/* Appends the words of `line` to `out` as an array of bulk strings. Returns false, having appended
 * nothing, if a quote is left open or a closing one does not end its word. */
bool resp_inline_rewrite(bytes line, buffer *out);
