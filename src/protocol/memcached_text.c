#include "protocol/memcached_text.h"

#define BAD_EXPIRY "CLIENT_ERROR invalid exptime argument"

static bool is(bytes word, const char *text)
{
    return bytes_equal(word, bytes_of(text));
}

/* From here on, Memcached keeps even its errors to itself. */
static bool note_noreply(text_command *self)
{
    bool quiet = is(self->words[self->count - 1], "noreply");
    self->request->style.quiet = quiet ? QUIET_ALWAYS : QUIET_NEVER;
    return quiet;
}

/* Begins the item with the command's name and key. Otherwise the request has its answer. */
static bool begin_write(text_command *self)
{
    if (self->words[1].size > MEMCACHED_LONGEST_KEY) {
        text_answer(self, BAD_FORMAT);
        return false;
    }
    item_begin(&self->request->item, ITEM_WRITE, self->words[0], self->words[1]);
    return true;
}

bool text_take_data(text_command *self, size_t size, bytes displaced, bytes *data)
{
    self->request->consumed += size + 2;
    if (size > self->limits->value_size) {
        text_answer(self, "SERVER_ERROR object too large for cache");
        if (displaced.size > 0)
            memcached_request_displace(self->request, displaced);
        return false;
    }
    self->incomplete = self->following.size < size + 2;
    if (self->incomplete)
        return false;
    *data = (bytes){self->following.data, size};
    if (bytes_start_with(bytes_after(self->following, size), CRLF))
        return true;
    text_answer(self, "CLIENT_ERROR bad data chunk");
    return false;
}

static void parse_storage(text_command *self)
{
    item_command *item = &self->request->item;
    const bytes *words = self->words;
    bool is_cas = is(words[0], "cas");
    uint64_t flags;
    int32_t expiry;
    int32_t size;
    note_noreply(self);
    if (!begin_write(self))
        return;
    if (!memcached_read_unsigned(words[2], &flags) || !memcached_read_signed(words[3], &expiry) ||
        !memcached_read_signed(words[4], &size) || size < 0 || size > INT32_MAX - 2 ||
        (is_cas && !memcached_read_unsigned(words[5], &item->cas))) {
        text_answer(self, BAD_FORMAT);
        return;
    }
    if (!text_take_data(self, (size_t)size, is(words[0], "set") ? words[1] : BYTES(""),
                        &item->value))
        return;
    item_add_unsigned(item, BYTES(" "), (uint32_t)flags);
    item_add_signed(item, BYTES(" "), expiry);
    item_add_signed(item, BYTES(" "), size);
    if (is_cas) {
        item->access = ITEM_CAS;
        item_add(item, BYTES(" "));
    }
    memcached_request_send(self->request);
}

/* Lists the words from `first` on as keys, and returns what is wrong with them, or NULL. */
static const char *list_keys(text_command *self, size_t first)
{
    key_list *keys = &self->request->keys;
    for (size_t i = first;; i++) {
        bytes key = i < self->count ? self->words[i] : memcached_next_word(&self->rest);
        if (key.size == 0)
            return NULL;
        if (key.size > MEMCACHED_LONGEST_KEY)
            return BAD_FORMAT;
        if (keys->count + 1 >= self->limits->keys)
            return "CLIENT_ERROR more keys than max_arguments allows";
        key_list_add(keys, key);
    }
}

static void parse_retrieval(text_command *self)
{
    memcached_request *out = self->request;
    bytes verb = self->words[0];
    bool touches = verb.data[1] == 'a';
    int32_t expiry = 0;
    const char *problem = touches && !memcached_read_signed(self->words[1], &expiry)
                              ? BAD_EXPIRY
                              : list_keys(self, 1 + touches);
    if (problem || out->keys.count == 0) {
        out->keys.count = 0;
        text_answer(self, problem ? problem : "END");
        return;
    }
    item_command *item = &out->item;
    item->access = touches ? ITEM_WRITE : ITEM_READ;
    item->key = out->keys.keys[0];
    item->value = NO_VALUE;
    item->size = 0;
    item_add(item, verb);
    if (touches)
        item_add_signed(item, BYTES(" "), expiry);
    out->style.has_tokens = verb.data[verb.size - 1] == 's';
    out->action = out->keys.count == 1 ? MEMCACHED_ITEM : MEMCACHED_RETRIEVE;
    if (out->action == MEMCACHED_ITEM) {
        item_add(item, BYTES(" "));
        item_add(item, item->key);
    }
}

static void parse_delete(text_command *self)
{
    if (self->count > 2) {
        /* A time of 0 is what is left of an option that Memcached once had. */
        size_t understood = 2 + (size_t)is(self->words[2], "0") + note_noreply(self);
        if (self->count != understood) {
            text_answer(self, BAD_FORMAT ".  Usage: delete <key> [noreply]");
            return;
        }
    }
    if (begin_write(self))
        memcached_request_send(self->request);
}

static void parse_arithmetic(text_command *self)
{
    uint64_t delta;
    note_noreply(self);
    if (!begin_write(self))
        return;
    if (!memcached_read_unsigned(self->words[2], &delta)) {
        text_answer(self, "CLIENT_ERROR invalid numeric delta argument");
        return;
    }
    item_add_unsigned(&self->request->item, BYTES(" "), delta);
    memcached_request_send(self->request);
}

static void parse_touch(text_command *self)
{
    int32_t expiry;
    note_noreply(self);
    if (!begin_write(self))
        return;
    if (!memcached_read_signed(self->words[2], &expiry)) {
        text_answer(self, BAD_EXPIRY);
        return;
    }
    item_add_signed(&self->request->item, BYTES(" "), expiry);
    memcached_request_send(self->request);
}

static void parse_flush(text_command *self)
{
    bool has_delay = self->count > 1 + (size_t)note_noreply(self);
    if (has_delay && !memcached_read_signed(self->words[1], &self->request->delay))
        text_answer(self, BAD_EXPIRY);
    else
        self->request->action = MEMCACHED_FLUSH;
}

static void parse_verbosity(text_command *self)
{
    uint64_t level;
    note_noreply(self);
    text_answer(self, memcached_read_unsigned(self->words[1], &level) ? "OK" : BAD_FORMAT);
}

static void parse_stats(text_command *self)
{
    if (self->count == 1)
        self->request->action = MEMCACHED_STATS;
    else if (is(self->words[1], "settings"))
        self->request->action = MEMCACHED_SETTINGS;
    else
        text_answer(self, "ERROR");
}

static void quit(text_command *self, const char *last_words)
{
    text_answer(self, last_words);
    self->request->action = MEMCACHED_QUIT;
}

static void parse_quit(text_command *self)
{
    quit(self, "");
}

#define NAME(text)                                                                                 \
    {                                                                                              \
        text, sizeof(text) - 1                                                                     \
    }
#define ANY TEXT_MOST_WORDS
#define ONE_SERVER .answer = "CLIENT_ERROR this administers one server; connect to the node itself"

static const struct verb {
    bytes name;
    size_t least, most; /* words, the name included */
    void (*parse)(text_command *self);
    const char *answer;
} VERBS[] = {
    {NAME("get"), 2, ANY, .parse = parse_retrieval},
    {NAME("set"), 5, 6, .parse = parse_storage},
    {NAME("mg"), 2, ANY, .parse = meta_parse},
    {NAME("ms"), 2, ANY, .parse = meta_parse},
    {NAME("md"), 2, ANY, .parse = meta_parse},
    {NAME("ma"), 2, ANY, .parse = meta_parse},
    {NAME("mn"), 1, ANY, .answer = "MN"},
    {NAME("me"), 1, ANY, .parse = meta_parse_debug},
    {NAME("gets"), 2, ANY, .parse = parse_retrieval},
    {NAME("gat"), 2, ANY, .parse = parse_retrieval},
    {NAME("gats"), 2, ANY, .parse = parse_retrieval},
    {NAME("add"), 5, 6, .parse = parse_storage},
    {NAME("replace"), 5, 6, .parse = parse_storage},
    {NAME("append"), 5, 6, .parse = parse_storage},
    {NAME("prepend"), 5, 6, .parse = parse_storage},
    {NAME("cas"), 6, 7, .parse = parse_storage},
    {NAME("delete"), 2, 4, .parse = parse_delete},
    {NAME("incr"), 3, 4, .parse = parse_arithmetic},
    {NAME("decr"), 3, 4, .parse = parse_arithmetic},
    {NAME("touch"), 3, 4, .parse = parse_touch},
    {NAME("flush_all"), 1, 3, .parse = parse_flush},
    {NAME("version"), 1, ANY, .answer = "VERSION " MEMCACHED_VERSION},
    {NAME("verbosity"), 2, 3, .parse = parse_verbosity},
    {NAME("stats"), 1, ANY, .parse = parse_stats},
    {NAME("quit"), 1, ANY, .parse = parse_quit},
    {NAME("shutdown"), 1, ANY, ONE_SERVER},
    {NAME("slabs"), 1, ANY, ONE_SERVER},
    {NAME("lru"), 1, ANY, ONE_SERVER},
    {NAME("lru_crawler"), 1, ANY, ONE_SERVER},
    {NAME("cache_memlimit"), 1, ANY, ONE_SERVER},
    {NAME("watch"), 1, ANY, ONE_SERVER},
    {NAME("extstore"), 1, ANY, ONE_SERVER},
    {NAME("refresh_certs"), 1, ANY, ONE_SERVER},
};

static void parse_words(text_command *self)
{
    const struct verb *found = VERBS;
    while (found < VERBS + COUNT_OF(VERBS) && !bytes_equal(found->name, self->words[0]))
        found++;
    if (found == VERBS + COUNT_OF(VERBS)) {
        /* A web page can make a browser send an HTTP request whose body is commands. */
        if (self->count > 0 && bytes_start_with(self->words[self->count - 1], BYTES("HTTP/")))
            quit(self, "");
        else
            text_answer(self, "ERROR");
    } else if (self->count < found->least || self->count > found->most) {
        text_answer(self, "ERROR");
    } else if (found->parse) {
        self->request->name = found->name.data;
        found->parse(self);
    } else {
        text_answer(self, found->answer);
    }
}

static bool is_too_long(bytes line, const memcached_limits *limits)
{
    if (line.size <= limits->line_size)
        return false;
    line.size = limits->line_size;
    bytes verb = memcached_next_word(&line);
    return !is(verb, "get") && !is(verb, "gets") && !is(verb, "gat") && !is(verb, "gats");
}

static void split(text_command *self, bytes line)
{
    if (line.size > 1 && line.data[line.size - 1] == '\r')
        line.size--;
    /* Memcached reads the line as a C string. */
    self->rest = (bytes){line.data, strnlen(line.data, line.size)};
    for (self->count = 0; self->count < TEXT_MOST_WORDS; self->count++)
        if ((self->words[self->count] = memcached_next_word(&self->rest)).size == 0)
            break;
}

bool memcached_parse_text(memcached_request *self, scan_progress *progress, bytes input,
                          const memcached_limits *limits)
{
    const char *end = memchr(input.data + progress->offset, '\n', input.size - progress->offset);
    bytes line = {input.data, end ? (size_t)(end - input.data) : input.size};
    progress->offset = end ? 0 : input.size;
    memcached_request_reset(self);
    self->consumed = line.size + 1;

    text_command parsed;
    parsed.request = self;
    parsed.limits = limits;
    parsed.incomplete = false;
    if (is_too_long(line, limits)) {
        quit(&parsed, "CLIENT_ERROR line is longer than max_inline_size");
        return true;
    }
    if (!end)
        return false;
    parsed.following = bytes_after(input, line.size + 1);
    split(&parsed, line);
    parse_words(&parsed);
    return !parsed.incomplete;
}
