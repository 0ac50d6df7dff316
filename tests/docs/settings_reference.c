/* Makes the end of docs/configuration.md from the settings tables.
 * Usage: settings_reference --check|--write FILE */
#include "base/buffer.h"
#include "base/memory.h"
#include "config/tables.h"
#include "config/text.h"
#include "config/types.h"

#include <stdio.h>

#define MARKER "<!-- The rest is made from src/config/tables.c by scripts/update-docs. -->\n"

static void write_row(buffer *page, const setting *row)
{
    buffer_printf(page, "| `%s` | ", row->name);
    if (row->default_value)
        buffer_printf(page, "`%s` ", row->default_value);
    buffer_printf(page, "| %s | %s%s%s |\n", type_describe(row).text, row->help,
                  row->repeats ? " May repeat." : "",
                  row->needs_restart ? " A change needs a restart." : "");
}

static void write_table(buffer *page, const char *title, const setting_table *table)
{
    buffer_printf(page, "\n### %s\n\n| Name | Default | Values | Meaning |\n|---|---|---|---|\n",
                  title);
    for (size_t i = 0; i < table->count; i++)
        write_row(page, &table->rows[i]);
}

static bool save(const char *path, bytes page, error *err)
{
    FILE *file = fopen(path, "we");
    bool written = file && fwrite(page.data, 1, page.size, file) == page.size;
    return (file && fclose(file) == 0 && written) || error_set(err, "cannot write %s", path);
}

static bool refresh(const char *path, bytes old, bool may_write, error *err)
{
    const char *marker = memmem(old.data, old.size, MARKER, strlen(MARKER));
    if (!marker)
        return error_set(err, "%s lacks the line %s", path, MARKER);
    buffer page = {0};
    buffer_append(&page, (bytes){old.data, (size_t)(marker - old.data) + strlen(MARKER)});
    write_table(&page, "`[proxy]`", &proxy_settings);
    write_table(&page, "`[pool NAME]`", &pool_settings);
    write_table(&page, "Options of a node", &node_options);

    bool fresh = bytes_equal(buffer_bytes(&page), old);
    if (!fresh)
        fresh = may_write ? save(path, buffer_bytes(&page), err)
                          : error_set(err, "%s is stale; run scripts/update-docs", path);
    buffer_deinit(&page);
    return fresh;
}

int main(int argc, char **argv)
{
    if (argc != 3) {
        fputs("usage: settings_reference --check|--write FILE\n", stderr);
        return 2;
    }
    error err;
    size_t size;
    char *old = text_read_file(argv[2], &size, &err);
    bool fresh = old && refresh(argv[2], (bytes){old, size}, strcmp(argv[1], "--write") == 0, &err);
    if (!fresh)
        fprintf(stderr, "%s\n", err.message);
    free(old);
    buffer_cache_clear();
    return fresh ? 0 : 1;
}
