/* What nodes and pools may be called. A name appears unescaped in INFO fields, in lists with
 * commas between, and in lines with tabs between, so it holds nothing that those give a meaning. */
#pragma once

#include "base/bytes.h"
#include "base/error.h"

/* Printable UTF-8 without `,`, `=` or `"`, and without white space at either end. */
bool name_check_node(bytes name, error *err);

/* Letters, digits, `-`, `_`, `.` and printable characters beyond ASCII: also safe in a file name.
 */
bool name_check_pool(bytes name, error *err);

/* Whether it has a combining accent, and so probably a twin that looks the same. */
bool name_is_decomposed(bytes name);
