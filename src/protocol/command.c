#include "protocol/command.h"

enum {
    SLOT_COUNT = 1024, /* open addressing, a quarter full */
    RECENT_BITS = 6,
};

static const command *slots[SLOT_COUNT];

static inline char lower(char letter)
{
    return (char)(letter + ((unsigned)(letter - 'A') < 26 ? 'a' - 'A' : 0));
}

static inline size_t first_slot(bytes name)
{
    size_t hash = 0;
    for (size_t i = 0; i < name.size; i++)
        hash = hash * 131 + ((unsigned char)name.data[i] | 0x20U);
    return hash % SLOT_COUNT;
}

static inline bool is_named(const char *known, bytes name)
{
    for (size_t i = 0; i < name.size; i++)
        if (known[i] == '\0' || known[i] != lower(name.data[i]))
            return false;
    return known[name.size] == '\0';
}

__attribute__((constructor)) static void index_commands(void)
{
    for (size_t i = 0; i < COMMAND_COUNT; i += 1 + COMMANDS[i].subcommand_count) {
        size_t slot = first_slot(bytes_of(COMMANDS[i].name));
        while (slots[slot])
            slot = (slot + 1) % SLOT_COUNT;
        slots[slot] = &COMMANDS[i];
    }
}

static const command *search(bytes name)
{
    for (size_t slot = first_slot(name); slots[slot]; slot = (slot + 1) % SLOT_COUNT)
        if (is_named(slots[slot]->name, name))
            return slots[slot];
    return NULL;
}

/* A name of up to seven bytes is remembered as it was spelt, packed with its size into a word. */
const command *command_find(bytes name)
{
    static _Thread_local struct {
        uint64_t spelling;
        const command *found;
    } recent[1 << RECENT_BITS];

    if (name.size >= sizeof(uint64_t))
        return search(name);
    uint64_t spelling = name.size;
    for (size_t i = 0; i < name.size; i++)
        spelling = spelling << 8 | (unsigned char)name.data[i];
    size_t place = spelling * 0x9e3779b97f4a7c15U >> (64 - RECENT_BITS);
    if (recent[place].spelling != spelling) {
        recent[place].spelling = spelling;
        recent[place].found = search(name);
    }
    return recent[place].found;
}

const command *command_find_subcommand(const command *parent, bytes name)
{
    size_t prefix = strlen(parent->name) + 1;
    for (size_t i = 1; i <= parent->subcommand_count; i++)
        if (is_named(parent[i].name + prefix, name))
            return &parent[i];
    return NULL;
}
