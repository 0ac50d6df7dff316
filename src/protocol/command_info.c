#include "protocol/command_info.h"

#include "protocol/resp.h"

/* The elements of an entry. Servers before Redis 7 stop after the categories. */
enum {
    NAME,
    ARITY,
    FLAGS,
    FIRST_KEY,
    LAST_KEY,
    KEY_STEP,
    CATEGORIES,
    TIPS,
    SPECS,
    SUBCOMMANDS
};

enum {
    FURTHEST_POSITION = 1 << 16
};

static bool has_word(bytes words, const char *word)
{
    for (bytes rest = resp_elements(words, NULL); rest.size > 0;)
        if (bytes_is_word(resp_text(resp_next(&rest)), word))
            return true;
    return false;
}

static bool copy_text(char *out, size_t room, bytes text)
{
    if (text.size == 0 || text.size >= room)
        return false;
    memcpy(out, text.data, text.size);
    return true;
}

static int position(bytes value)
{
    int64_t number = resp_integer(value);
    if (number < -FURTHEST_POSITION || number > FURTHEST_POSITION)
        return number < 0 ? -FURTHEST_POSITION : FURTHEST_POSITION;
    return (int)number;
}

static bool is_usable(const key_spec *spec)
{
    return spec->step > 0 && (spec->keyword ? spec->start != 0 : spec->start > 0) &&
           spec->count_at >= 0 && spec->first >= 0;
}

static bool read_spec(key_spec *out, char *keyword, size_t keyword_room, bytes spec)
{
    bytes begin = resp_field(resp_field(spec, "begin_search"), "spec");
    bytes find = resp_field(resp_field(spec, "find_keys"), "spec");
    bool by_keyword = copy_text(keyword, keyword_room, resp_text(resp_field(begin, "keyword")));
    *out = (key_spec){
        .keyword = by_keyword ? keyword : NULL,
        .start = position(resp_field(begin, by_keyword ? "startfrom" : "index")),
        .step = position(resp_field(find, "keystep")),
        .counted = resp_field(find, "keynumidx").size > 0,
        .count_at = position(resp_field(find, "keynumidx")),
        .first = position(resp_field(find, "firstkey")),
        .last = position(resp_field(find, "lastkey")),
        .share = position(resp_field(find, "limit")),
    };
    return is_usable(out) && !has_word(resp_field(spec, "flags"), "incomplete");
}

/* Returns how many specifications there are, or 0 unless they find every key. */
static size_t read_specs(command_info *self, const bytes *fields)
{
    key_spec *specs = self->command.specs;
    size_t count;
    bytes rest = resp_elements(fields[SPECS], &count);
    if (count > COMMAND_MAX_SPECS)
        return 0;
    bool searches = false;
    for (size_t i = 0; i < count; i++) {
        if (!read_spec(&specs[i], self->keywords[i], sizeof self->keywords[i], resp_next(&rest)))
            return 0;
        searches |= specs[i].keyword || specs[i].counted;
    }
    /* The server finds some keys by code of its own, which the specifications do not describe. */
    if (has_word(fields[FLAGS], "movablekeys") && !searches)
        return 0;
    if (count > 0)
        return count;

    int first = position(fields[FIRST_KEY]);
    int last = position(fields[LAST_KEY]);
    specs[0] = (key_spec){
        .start = first, .step = position(fields[KEY_STEP]), .last = last < 0 ? last : last - first};
    return is_usable(&specs[0]) && (last < 0 || last >= first) ? 1 : 0;
}

static unsigned read_flags(const bytes *fields)
{
    static const struct {
        const char *word;
        command_flag flag;
        int field;
    } meanings[] = {
        {"write", COMMAND_WRITE, FLAGS},
        {"readonly", COMMAND_READONLY, FLAGS},
        {"admin", COMMAND_ADMIN, FLAGS},
        {"blocking", COMMAND_BLOCKING, FLAGS},
        {"pubsub", COMMAND_PUBSUB, FLAGS},
        {"no_multi", COMMAND_NO_MULTI, FLAGS},
        {"@blocking", COMMAND_BLOCKING, CATEGORIES},
        {"@pubsub", COMMAND_PUBSUB, CATEGORIES},
        {"@connection", COMMAND_STATEFUL, CATEGORIES},
        {"@transaction", COMMAND_STATEFUL, CATEGORIES},
    };
    unsigned flags = COMMAND_LEARNED;
    for (size_t i = 0; i < COUNT_OF(meanings); i++)
        if (has_word(fields[meanings[i].field], meanings[i].word))
            flags |= meanings[i].flag;
    return flags;
}

bool command_info_parse(command_info *self, bytes entry)
{
    bytes fields[SUBCOMMANDS + 1];
    bytes rest = resp_elements(entry, NULL);
    for (size_t i = 0; i < COUNT_OF(fields); i++)
        fields[i] = resp_next(&rest);

    *self = (command_info){0};
    if (!copy_text(self->name, sizeof self->name, resp_text(fields[NAME])))
        return false;
    self->has_subcommands = resp_elements(fields[SUBCOMMANDS], NULL).size > 0;
    self->command.name = self->name;
    self->command.arity = position(fields[ARITY]);
    self->command.flags = read_flags(fields);
    self->command.spec_count = read_specs(self, fields);
    return true;
}
