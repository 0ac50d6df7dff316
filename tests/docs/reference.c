/* Makes parts of the references, man pages and completions from the tables that the program runs
 * on. Usage: reference --check|--write SOURCE_FOLDER */
#include "pages.h"

#include "base/buffer.h"
#include "base/memory.h"
#include "config/tables.h"
#include "config/text.h"
#include "config/types.h"
#include "proxy/redis/routes.h"

#include <ctype.h>
#include <stdio.h>

/* What is made lies between the lines with these words. Without the second, it ends the file. */
#define BEGINNING "is made by scripts/update-docs."
#define END "That is the end of it."

static void write_row(buffer *page, const setting *row)
{
    buffer_printf(page, "| `%s` | ", row->name);
    if (row->default_value)
        buffer_printf(page, "`%s` ", row->default_value);
    buffer_printf(page, "| %s | %s%s%s |\n", type_describe(row).text, row->help,
                  row->repeats ? " May repeat." : "",
                  row->needs_restart ? " A change needs a restart." : "");
}

static void write_table(buffer *page, const char *title, const setting_table *settings)
{
    buffer_printf(page, "\n### %s\n\n| Name | Default | Values | Meaning |\n|---|---|---|---|\n",
                  title);
    for (size_t i = 0; i < settings->count; i++)
        write_row(page, &settings->rows[i]);
}

static void write_settings(buffer *page)
{
    write_table(page, "`[proxy]`", &proxy_settings);
    write_table(page, "`[pool NAME]`", &pool_settings);
    write_table(page, "Options of a node", &node_options);
}

/* A parent that needs a subcommand is never run itself. */
static bool is_runnable(const command *known)
{
    return known->subcommand_count == 0 || command_accepts(known, 1);
}

static bool are_documented_together(const route *a, const route *b)
{
    return strcmp(a->summary, b->summary) == 0 && !a->needs == !b->needs;
}

static void write_commands_like(buffer *page, const route *way)
{
    buffer_printf(page, "| %s%s%s |", way->reason_is_reply ? "`" : "", way->summary,
                  way->reason_is_reply ? "`"
                  : way->needs         ? ", if named in `allow`"
                                       : "");
    const char *separator = " ";
    for (const command *known = COMMANDS; known < COMMANDS + COMMAND_COUNT; known++) {
        if (!is_runnable(known) || !are_documented_together(route_of(known), way))
            continue;
        buffer_printf(page, "%s", separator);
        for (const char *at = known->name; *at; at++)
            buffer_printf(page, "%c", *at == '|' ? ' ' : toupper(*at));
        separator = ", ";
    }
    buffer_printf(page, " |\n");
}

static void write_routes(buffer *page, const char *title, const char *column, bool served)
{
    buffer_printf(page, "\n### %s\n\n| %s | Commands |\n|---|---|\n", title, column);
    for (const route *way = ROUTES; way < ROUTES + ROUTE_COUNT - 1; way++) {
        const route *first = ROUTES;
        while (!are_documented_together(first, way))
            first++;
        if (first == way && (way->handler != NULL) == served)
            write_commands_like(page, way);
    }
}

static void write_commands(buffer *page)
{
    write_routes(page, "Served", "How", true);
    write_routes(page, "Refused", "Why", false);
}

static const struct page_maker {
    const char *name;
    void (*write)(buffer *page);
} PAGES[] = {
    {"docs/configuration.md", write_settings},
    {"docs/commands.md", write_commands},
    {"packaging/man/ringproxy.1", manual_write_commands},
    {"packaging/man/ringproxy.ini.5", manual_write_settings},
    {"packaging/completion/ringproxy.bash", completion_write_bash},
    {"packaging/completion/ringproxy.fish", completion_write_fish},
    {"packaging/completion/ringproxy.zsh", completion_write_zsh},
};

static bool save(const char *path, bytes page, error *err)
{
    FILE *file = fopen(path, "we");
    bool written = file && fwrite(page.data, 1, page.size, file) == page.size;
    return (file && fclose(file) == 0 && written) || error_set(err, "cannot write %s", path);
}

/* The whole line that first has `words`, or an empty one at the end of `text`. */
static bytes find_line(bytes text, const char *words)
{
    const char *end = text.data + text.size;
    for (const char *at = text.data, *feed; (feed = memchr(at, '\n', (size_t)(end - at)));
         at = feed + 1) {
        bytes line = {at, (size_t)(feed + 1 - at)};
        if (memmem(line.data, line.size, words, strlen(words)))
            return line;
    }
    return (bytes){end, 0};
}

static bool refresh(const struct page_maker *maker, const char *path, bytes old, bool may_write,
                    error *err)
{
    bytes before = find_line(old, BEGINNING);
    bytes after = find_line(old, END);
    if (before.size == 0)
        return error_set(err, "%s lacks a line with \"%s\"", path, BEGINNING);
    buffer page = {0};
    buffer_append(&page, (bytes){old.data, (size_t)(before.data - old.data) + before.size});
    maker->write(&page);
    buffer_append(&page, (bytes){after.data, old.size - (size_t)(after.data - old.data)});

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
        fputs("usage: reference --check|--write SOURCE_FOLDER\n", stderr);
        return 2;
    }
    int status = 0;
    for (const struct page_maker *maker = PAGES; maker < PAGES + COUNT_OF(PAGES); maker++) {
        char path[4096];
        snprintf(path, sizeof path, "%s/%s", argv[2], maker->name);
        error err;
        size_t size;
        char *old = text_read_file(path, &size, &err);
        if (!old ||
            !refresh(maker, path, (bytes){old, size}, strcmp(argv[1], "--write") == 0, &err)) {
            fprintf(stderr, "%s\n", err.message);
            status = 1;
        }
        free(old);
    }
    block_cache_clear();
    return status;
}
