/* getopt_long is not used because it accepts abbreviations, which a new option would break. */
#include "cli/options.h"

#include "config/config.h"

const option_spec option_specs[OPTION_COUNT] = {
    [OPTION_CONFIG] = {'c', "config", "FILE", "the configuration; default " CONFIG_DEFAULT_PATH},
    [OPTION_SOCKET] = {0, "socket", "PATH", "the control socket; by default it follows from FILE"},
    [OPTION_POOL] = {0, "pool", "NAME", "the pool to use, if the file has several"},
    [OPTION_NODES] = {'n', "nodes", "N", "list the first N nodes of each key; default 1"},
    [OPTION_HASH] = {0, "hash", NULL, "add a column with each key's hash"},
    [OPTION_SHARD] = {0, "shard", NULL, "add a column with each key's shard"},
    [OPTION_KEYS] = {0, "keys", "FILE", "the keys to place, one a line; - is standard input"},
    [OPTION_COMPARE] = {0, "compare", NULL, "also try every distribution on the same nodes"},
    [OPTION_JSON] = {0, "json", NULL, "print JSON"},
    [OPTION_WAIT] = {0, "wait", NULL, "show the handover until removed nodes may be switched off"},
    [OPTION_HELP] = {'h', "help", NULL, "show help"},
    [OPTION_VERSION] = {'V', "version", NULL, "show the version"},
};

/* Sets `attached` to the value in "--name=value" or "-nvalue", or to NULL. */
static const option_spec *find_option(const char *word, const char **attached)
{
    bool is_long = word[1] == '-';
    bytes name = {word + 2, is_long ? strcspn(word + 2, "=") : 0};
    const char *after = name.data + name.size;
    *attached = *after ? after + is_long : NULL;
    for (const option_spec *spec = option_specs; spec < option_specs + OPTION_COUNT; spec++)
        if (is_long ? bytes_equal(name, bytes_of(spec->name)) : word[1] == spec->letter)
            return spec;
    return NULL;
}

/* Leaves `*at` on the last word that it used. */
static bool read_option(arguments *self, char ***at, error *err)
{
    const char *value;
    const option_spec *spec = find_option(**at, &value);
    if (!spec)
        return error_set(err, "unknown option '%s'", bytes_printable(bytes_of(**at)).text);
    if (!spec->value && value)
        return error_set(err, "--%s takes no value", spec->name);
    if (spec->value && !value)
        value = *++*at;
    if (spec->value && (!value || !*value))
        return error_set(err, "--%s needs a value: %s", spec->name, spec->value);
    const char **slot = &self->options[spec - option_specs];
    if (*slot && spec->value)
        return error_set(err, "--%s is given twice", spec->name);
    *slot = value ? value : "";
    return true;
}

bool arguments_parse(arguments *self, int argc, char **argv, error *err)
{
    *self = (arguments){.operands = argv + 1};
    bool options_ended = false;
    for (char **at = argv + 1; at < argv + argc; at++) {
        char *word = *at;
        if (options_ended || word[0] != '-' || word[1] == '\0')
            self->operands[self->operand_count++] = word;
        else if (strcmp(word, "--") == 0)
            options_ended = true;
        else if (!read_option(self, &at, err))
            return false;
    }
    return true;
}
