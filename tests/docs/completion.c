/* The parts of the shells' completions that come from the tables of subcommands and options. */
#include "pages.h"

static bool is_default(const subcommand *command)
{
    return command == &cli_serve;
}

static bool takes(const subcommand *command, const option_spec *spec)
{
    unsigned general = TAKES(OPTION_HELP) | (is_default(command) ? TAKES(OPTION_VERSION) : 0);
    return (command->options | general) & TAKES(spec - option_specs);
}

/* Of an option's value or a subcommand's operands, as help calls them. */
static bool is_path(const char *what)
{
    return what && (strstr(what, "FILE") || strstr(what, "PATH") || strstr(what, "OLD"));
}

/* For use between double quotes, in any of the shells. */
static void write_escaped(buffer *page, const char *text, const char *also_special)
{
    for (; *text; text++) {
        bool special = strchr("\"$\\", *text) || strchr(also_special, *text);
        buffer_printf(page, "%s%c", special ? "\\" : "", *text);
    }
}

static void write_spellings(buffer *page, const option_spec *spec)
{
    if (spec->letter)
        buffer_printf(page, " -%c", spec->letter);
    buffer_printf(page, " --%s", spec->name);
}

void completion_write_bash(buffer *page)
{
    buffer_printf(page, "    commands='");
    COMMAND_EACH (each)
        buffer_printf(page, " %s", (*each)->name);
    buffer_printf(page, "'\n    with_value='");
    OPTION_EACH (spec)
        if (spec->value)
            write_spellings(page, spec);
    buffer_printf(page, "'\n    with_path='");
    OPTION_EACH (spec)
        if (is_path(spec->value))
            write_spellings(page, spec);
    buffer_printf(page, "'\n");
    COMMAND_EACH (each) {
        buffer_printf(page, "    options['%s']='", (*each)->name);
        OPTION_EACH (spec)
            if (takes(*each, spec))
                write_spellings(page, spec);
        buffer_printf(page, "'\n");
        if (is_path((*each)->operands))
            buffer_printf(page, "    takes_files['%s']=yes\n", (*each)->name);
    }
}

static void write_zsh_option(buffer *page, const option_spec *spec)
{
    const char *joined = spec->value ? "=" : "";
    if (spec->letter)
        buffer_printf(page, "    {-%c,--%s%s}\"[", spec->letter, spec->name, joined);
    else
        buffer_printf(page, "    \"--%s%s[", spec->name, joined);
    write_escaped(page, spec->help, "`[]");
    buffer_printf(page, "]");
    if (spec->value)
        buffer_printf(page, ":%s:%s", spec->value, is_path(spec->value) ? "_files" : " ");
    buffer_printf(page, "\"\n");
}

void completion_write_zsh(buffer *page)
{
    buffer_printf(page, "commands=(\n");
    COMMAND_EACH (each) {
        buffer_printf(page, "    \"%s:", (*each)->name);
        write_escaped(page, (*each)->summary, "`");
        buffer_printf(page, "\"\n");
    }
    buffer_printf(page, ")\ncase $words[2] in\n");
    COMMAND_EACH (each) {
        buffer_printf(page, "%s%s) arguments=(\n", (*each)->name, is_default(*each) ? "|-*" : "");
        OPTION_EACH (spec)
            if (takes(*each, spec))
                write_zsh_option(page, spec);
        if ((*each)->operands)
            buffer_printf(page, "    \"*:%s\"\n",
                          is_path((*each)->operands) ? "file:_files" : "argument: ");
        buffer_printf(page, ") ;;\n");
    }
    buffer_printf(page, "esac\n");
}

static void begin_fish_rule(buffer *page, const subcommand *command)
{
    buffer_printf(page, "complete -c ringproxy -n '__fish_seen_subcommand_from %s%s'",
                  command->name, is_default(command) ? "; or __fish_use_subcommand" : "");
}

static void end_fish_rule(buffer *page, const char *description)
{
    buffer_printf(page, " -d \"");
    write_escaped(page, description, "");
    buffer_printf(page, "\"\n");
}

static void write_fish_option(buffer *page, const option_spec *spec)
{
    if (spec->letter)
        buffer_printf(page, " -s %c", spec->letter);
    buffer_printf(page, " -l %s", spec->name);
    if (spec->value)
        buffer_printf(page, is_path(spec->value) ? " -rF" : " -x");
    end_fish_rule(page, spec->help);
}

void completion_write_fish(buffer *page)
{
    COMMAND_EACH (each) {
        buffer_printf(page, "\ncomplete -c ringproxy -n __fish_use_subcommand -a %s",
                      (*each)->name);
        end_fish_rule(page, (*each)->summary);
        OPTION_EACH (spec) {
            if (takes(*each, spec)) {
                begin_fish_rule(page, *each);
                write_fish_option(page, spec);
            }
        }
        if (is_path((*each)->operands)) {
            begin_fish_rule(page, *each);
            buffer_printf(page, " -F\n");
        }
    }
}
