#include "cli/cli.h"

#include "cli/command.h"

#include <errno.h>
#include <stdio.h>

const subcommand *const cli_subcommands[] = {
    &cli_serve,  &cli_check,  &cli_locate, &cli_plan, &cli_export,
    &cli_import, &cli_status, &cli_reload, NULL,
};

static void print_usage(const subcommand *command)
{
    printf(command == &cli_serve ? "ringproxy [%s]" : "ringproxy %s", command->name);
    for (unsigned id = 0; id < OPTION_COUNT; id++) {
        const option_spec *spec = &option_specs[id];
        if (!(command->options & TAKES(id)))
            continue;
        if (spec->letter)
            printf(" [-%c", spec->letter);
        else
            printf(" [--%s", spec->name);
        printf("%s%s]", spec->value ? " " : "", spec->value ? spec->value : "");
    }
    printf("%s%s\n", command->operands ? " " : "", command->operands ? command->operands : "");
}

static void print_options(unsigned options)
{
    puts("\nOptions:");
    for (unsigned id = 0; id < OPTION_COUNT; id++) {
        const option_spec *spec = &option_specs[id];
        if (!(options & TAKES(id)))
            continue;
        int width = spec->letter ? printf("  -%c, ", spec->letter) : printf("      ");
        width += printf("--%s %s", spec->name, spec->value ? spec->value : "");
        printf("%*s%s\n", 22 - width, "", spec->help);
    }
}

static int print_overview(void)
{
    puts("ringproxy makes a set of Redis or Memcached servers look like one.\n\nUsage:");
    for (size_t i = 0; cli_subcommands[i]; i++) {
        printf("  ");
        print_usage(cli_subcommands[i]);
        printf("      %s\n", cli_subcommands[i]->summary);
    }
    print_options(~0U);
    puts("\nExit status: 0, 1 for a failure, 2 for wrong usage.");
    return STATUS_OK;
}

static int print_help(const subcommand *command)
{
    printf("Usage: ");
    print_usage(command);
    printf("\n%s\n", command->summary);
    if (command->details)
        puts(command->details);
    print_options(command->options | TAKES(OPTION_HELP));
    return STATUS_OK;
}

static int run(const subcommand *command, const arguments *given)
{
    for (unsigned id = 0; id < OPTION_COUNT; id++)
        if (given->options[id] && !(command->options & TAKES(id)))
            return cli_misuse("%s does not take --%s", command->name, option_specs[id].name);
    if (given->operand_count < command->least_operands)
        return cli_misuse("%s needs %s", command->name, command->operands);
    if (given->operand_count > command->most_operands)
        return cli_misuse("unexpected argument '%s'%s",
                          bytes_printable(bytes_of(given->operands[command->most_operands])).text,
                          command->options & TAKES(OPTION_CONFIG) ? "; name a file with -c" : "");
    return command->run(given);
}

static bool take_operand(arguments *given, const char *word)
{
    if (given->operand_count == 0 || strcmp(given->operands[0], word) != 0)
        return false;
    given->operands++;
    given->operand_count--;
    return true;
}

static int dispatch(arguments *given)
{
    if (given->options[OPTION_VERSION]) {
        puts("ringproxy " RINGPROXY_VERSION);
        return STATUS_OK;
    }
    bool wants_help = take_operand(given, "help") || given->options[OPTION_HELP];
    for (size_t i = 0; cli_subcommands[i]; i++)
        if (take_operand(given, cli_subcommands[i]->name))
            return wants_help ? print_help(cli_subcommands[i]) : run(cli_subcommands[i], given);
    if (given->operand_count > 0)
        return cli_misuse("unknown command '%s'%s",
                          bytes_printable(bytes_of(given->operands[0])).text,
                          strpbrk(given->operands[0], "./") ? "; name a file with -c" : "");
    return wants_help ? print_overview() : run(&cli_serve, given);
}

int cli_run(int argc, char **argv)
{
    arguments given;
    error err;
    if (!arguments_parse(&given, argc, argv, &err))
        return cli_misuse("%s", err.message);
    int status = dispatch(&given);
    if (fflush(stdout) != 0 || ferror(stdout))
        return cli_fail("cannot write the output: %s", strerror(errno));
    return status;
}
