#include "proxy/redis/learn.h"

#include "protocol/command_info.h"
#include "proxy/redis/state.h"

#include <ctype.h>

enum {
    LONGEST_WORD = 64
};

typedef struct full_name {
    char text[2 * LONGEST_WORD + 1];
    size_t size;
} full_name;

/* Adds a word as "parent|child", in lower case. */
static bool add_word(full_name *self, bytes word)
{
    if (word.size == 0 || word.size > LONGEST_WORD)
        return false;
    if (self->size > 0)
        self->text[self->size++] = '|';
    for (size_t i = 0; i < word.size; i++) {
        unsigned char letter = (unsigned char)word.data[i];
        if (letter == '|' || !isgraph(letter))
            return false;
        self->text[self->size++] = (char)tolower(letter);
    }
    return true;
}

static const command_info *find(const call *self, const full_name *name)
{
    return table_get(&self->pool->redis->learned, (bytes){name->text, name->size});
}

static bool name_of(const call *self, full_name *name)
{
    *name = (full_name){0};
    if (!add_word(name, self->args[0]))
        return false;
    const command_info *parent = find(self, name);
    bool nested = self->command || (parent && parent->has_subcommands);
    return !nested || self->count == 1 || add_word(name, self->args[1]);
}

const command *learn_find(const call *self)
{
    full_name name;
    const command_info *found = name_of(self, &name) ? find(self, &name) : NULL;
    return found ? &found->command : NULL;
}

typedef struct question {
    request *request;
    full_name name;
} question;

static bool remember(session *asker, const full_name *name, bytes reply)
{
    bytes entries = resp_elements(reply, NULL);
    command_info *info = NEW(command_info);
    if (!command_info_parse(info, resp_next(&entries))) {
        free(info);
        return false;
    }
    table_entry *entry =
        table_put(&asker->client.pool->redis->learned, (bytes){name->text, name->size});
    if (entry->value)
        free(info);
    else
        entry->value = info;
    return true;
}

static void on_description(void *context, size_t tag, node_reply *reply)
{
    question *self = context;
    session *asker = (session *)self->request->client;
    if (asker && reply->failed) {
        asker->lookup = LOOKUP_FAILED;
        request_relay(self->request, tag, reply);
    } else {
        /* Absence is not remembered: a module may be loaded at any time. */
        if (asker && !remember(asker, &self->name, reply->data))
            asker->lookup = LOOKUP_UNKNOWN;
        request_finish_silently(self->request);
    }
    free(self);
}

bool learn_ask(call *self)
{
    full_name name;
    if (self->pool->memcached || !name_of(self, &name))
        return false;
    question *asked = NEW(question);
    *asked = (question){request_begin(self->client), name};
    node_link *link = node_shared_link(pool_home(self->pool), (link_mode){0});
    RESP_COMMAND(link_output(link), BYTES("COMMAND"), BYTES("INFO"), {name.text, name.size});
    link_expect(link, on_description, asked, 0);
    call_await_replies(self);
    return true;
}
