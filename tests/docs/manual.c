/* The parts of the man pages that come from tables, in mdoc(7). */
#include "pages.h"

#include "config/tables.h"
#include "config/types.h"

#include <ctype.h>

#define BEGIN_LIST ".Bl -tag -width Ds\n"

/* Text with Markdown's `code` and [links](page.md), of which only the page is kept. A sentence
 * starts a line, as roff wants. */
static void write_text(buffer *page, const char *text)
{
    bool in_code = false;
    for (const char *at = text; *at; at++) {
        /* At the start of a line, these would begin a macro. */
        if ((*at == '.' || *at == '\'') && (at == text || isspace(at[-1])))
            buffer_printf(page, "\\&");
        const char *label_end = *at == '[' && !in_code ? strchr(at, ']') : NULL;
        if (label_end && label_end[1] == '(') {
            const char *target = label_end + 2;
            buffer_printf(page, "\\fI%.*s\\fP", (int)strcspn(target, "#)"), target);
            at = strchr(target, ')');
        } else if (*at == '`') {
            in_code = !in_code;
            buffer_printf(page, in_code ? "\\fB" : "\\fP");
        } else if (*at == '\\' || *at == '-') {
            buffer_printf(page, *at == '-' ? "\\-" : "\\e");
        } else {
            bool ends_sentence =
                *at == ' ' && at > text && at[-1] == '.' && !in_code && !islower(at[1]);
            buffer_printf(page, "%c", ends_sentence ? '\n' : *at);
        }
    }
}

static void write_line(buffer *page, const char *before, const char *text, const char *after)
{
    buffer_printf(page, "%s", before);
    write_text(page, text);
    buffer_printf(page, "%s\n", after);
}

static void write_option(buffer *page, const option_spec *spec)
{
    buffer_printf(page, "Fl \\-%s%s%s\n", spec->name, spec->value ? " Ar " : "",
                  spec->value ? spec->value : "");
}

static void write_command(buffer *page, const subcommand *command)
{
    buffer_printf(page, ".It Xo\n.Cm %s\n", command->name);
    for (unsigned id = 0; id < OPTION_COUNT; id++) {
        if (command->options & TAKES(id)) {
            buffer_printf(page, ".Op ");
            write_option(page, &option_specs[id]);
        }
    }
    if (command->operands)
        write_line(page, ".Ar ", command->operands, "");
    buffer_printf(page, ".Xc\n");
    write_line(page, "", command->summary, "");
    if (command->details)
        write_line(page, "", command->details, "");
}

void manual_write_commands(buffer *page)
{
    buffer_printf(page, ".Sh COMMANDS\n" BEGIN_LIST);
    COMMAND_EACH (each)
        write_command(page, *each);
    buffer_printf(page, ".El\n.Sh OPTIONS\n" BEGIN_LIST);
    OPTION_EACH (spec) {
        buffer_printf(page, ".It ");
        if (spec->letter)
            buffer_printf(page, "Fl %c , ", spec->letter);
        write_option(page, spec);
        buffer_printf(page, "%c", toupper(spec->help[0]));
        write_line(page, "", spec->help + 1, ".");
    }
    buffer_printf(page, ".El\n");
}

static void write_section(buffer *page, const char *title, const setting_table *settings)
{
    buffer_printf(page, ".Sh %s\n" BEGIN_LIST, title);
    for (const setting *row = settings->rows; row < settings->rows + settings->count; row++) {
        buffer_printf(page, ".It Ic %s\n", row->name);
        write_line(page, "", row->help, "");
        write_line(page, "Values: ", type_describe(row).text, ".");
        if (row->default_value)
            write_line(page, "Default: \\fB", row->default_value, "\\fP.");
        buffer_printf(page, "%s%s", row->repeats ? "May repeat.\n" : "",
                      row->needs_restart ? "A change needs a restart.\n" : "");
    }
    buffer_printf(page, ".El\n");
}

void manual_write_settings(buffer *page)
{
    write_section(page, "SETTINGS OF THE PROXY", &proxy_settings);
    write_section(page, "SETTINGS OF A POOL", &pool_settings);
    write_section(page, "OPTIONS OF A NODE", &node_options);
}
