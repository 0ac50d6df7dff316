#include "config/import.h"
#include "cli/command.h"
#include "config/text.h"

#include <stdio.h>
#include <stdlib.h>

static int run(const arguments *given)
{
    const char *path = strcmp(given->operands[0], "-") == 0 ? "/dev/stdin" : given->operands[0];
    error err;
    size_t size;
    char *raw = text_read_file(path, &size, &err);
    if (!raw)
        return cli_fail("%s", err.message);

    imported result;
    bool done = import_text(&result, path, (bytes){raw, size}, &err);
    if (done) {
        for (size_t i = 0; i < result.warning_count; i++)
            cli_warn("%s", result.warnings[i]);
        fwrite(buffer_bytes(&result.text).data, 1, buffer_size(&result.text), stdout);
    }
    imported_deinit(&result);
    free(raw);
    return done ? STATUS_OK : cli_fail("%s", err.message);
}

const subcommand cli_import = {
    .name = "import",
    .operands = "FILE",
    .summary = "Print a configuration made from twemproxy's YAML, hash-orbit's JSON or an export.",
    .details = "Every key keeps its node. What cannot be carried over is named on standard error.\n"
               "FILE may be - for standard input.",
    .least_operands = 1,
    .most_operands = 1,
    .run = run,
};
