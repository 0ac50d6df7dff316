/* Reads meta commands, and writes them anew without what we must do ourselves: `q`, the token of
 * `C`, and `k` for a key in base64, which Memcached may repeat undecoded, line ends and all. */
#include "protocol/memcached_text.h"

#define BAD_TOKEN "CLIENT_ERROR bad token in command line format"

enum {
    MOST_WORDS = 19,
    LONGEST_OPAQUE = 32,
};

typedef struct meta_command {
    text_command *text;
    char kind; /* the second letter of its name */
    size_t first_flag;
    bytes key;
    bool encoded, quiet, has_cas, has_long_opaque;
    char mode;
    uint64_t cas;
} meta_command;

static int base64_value(char letter)
{
    static const char alphabet[] =
        "ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz0123456789+/";
    const char *found = memchr(alphabet, letter, sizeof alphabet - 1);
    if (found)
        return (int)(found - alphabet);
    return letter == '=' ? 0 : -1;
}

/* As in Memcached, foreign bytes are skipped and padding ends the key. Empty on failure. */
static bytes decode_key(bytes text, char *room)
{
    size_t letters = 0;
    size_t size = 0;
    size_t padding = 0;
    uint32_t group = 0;
    bool ended = false;
    for (size_t i = 0; i < text.size; i++) {
        int value = base64_value(text.data[i]);
        letters += value >= 0;
        if (value < 0 || ended)
            continue;
        padding += text.data[i] == '=';
        group = group << 6 | (uint32_t)value;
        if (letters % 4 > 0)
            continue;
        for (int shift = 16; shift >= 0; shift -= 8)
            room[size++] = (char)(group >> shift);
        ended = padding > 0;
    }
    return (bytes){room, letters % 4 == 0 && padding <= 2 ? size - padding : 0};
}

/* Returns what is wrong with a known flag's argument, or NULL. */
static const char *read_flag(meta_command *self, char flag, bytes argument)
{
    uint64_t number;
    int32_t expiry;
    switch (flag) {
    case 'b':
        self->encoded = true;
        self->key = decode_key(self->key, self->text->request->key_room);
        return self->key.size > 0 ? NULL : "CLIENT_ERROR error decoding key";
    case 'q':
        self->quiet = true;
        return NULL;
    case 'O':
        self->has_long_opaque = 1 + argument.size > LONGEST_OPAQUE;
        return NULL;
    case 'N':
    case 'T':
    case 'R':
        return memcached_read_signed(argument, &expiry) ? NULL : BAD_TOKEN;
    case 'C':
        self->has_cas = true;
        return memcached_read_unsigned(argument, &self->cas) ? NULL : BAD_TOKEN;
    case 'M':
        if (argument.size != 1)
            return "CLIENT_ERROR incorrect length for M token";
        self->mode = argument.data[0];
        return NULL;
    case 'F':
        return memcached_read_unsigned(argument, &number) ? NULL : BAD_FORMAT;
    case 'J':
        return memcached_read_unsigned(argument, &number)
                   ? NULL
                   : "CLIENT_ERROR invalid numeric initial value";
    case 'D':
        return memcached_read_unsigned(argument, &number)
                   ? NULL
                   : "CLIENT_ERROR invalid numeric delta value";
    default:
        return NULL;
    }
}

/* Of several problems, Memcached names the last, unless that is F's, which has no words. */
static const char *read_flags(meta_command *self)
{
    const char *problem = NULL;
    bool seen[127] = {0};
    for (size_t i = self->first_flag; i < self->text->count; i++) {
        bytes word = self->text->words[i];
        unsigned char flag = (unsigned char)word.data[0];
        if (flag >= sizeof seen || seen[flag])
            return "CLIENT_ERROR duplicate flag";
        if (!strchr("vfctskqOTbNRlhuPLFCMJDI", flag))
            return "CLIENT_ERROR invalid flag";
        seen[flag] = true;
        const char *own = read_flag(self, word.data[0], bytes_after(word, 1));
        if (own && (flag != 'F' || !problem))
            problem = own;
    }
    return problem;
}

static const char *check_flags(meta_command *self)
{
    const char *problem = read_flags(self);
    if (problem)
        return self->kind == 'd' || self->kind == 'a' ? "CLIENT_ERROR invalid or duplicate flag"
                                                      : problem;
    if (self->mode && self->kind == 's' && !strchr("EAPRS", self->mode))
        return "CLIENT_ERROR invalid mode for ms M token";
    if (self->mode && self->kind == 'a' && !strchr("I+D-", self->mode))
        return "CLIENT_ERROR invalid mode for ma M token";
    return self->has_long_opaque ? "CLIENT_ERROR opaque token too long" : NULL;
}

static void write_flag(const meta_command *self, bytes word, item_command *item)
{
    char flag = word.data[0];
    bytes prefix = {(char[]){' ', flag}, 2};
    bytes argument = bytes_after(word, 1);
    uint64_t number = 0;
    int32_t expiry = 0;
    if (strchr("NTR", flag)) {
        memcached_read_signed(argument, &expiry);
        item_add_signed(item, prefix, expiry);
        item->access = ITEM_WRITE;
    } else if (strchr("FJD", flag)) {
        memcached_read_unsigned(argument, &number);
        item_add_unsigned(item, prefix, flag == 'F' ? (uint32_t)number : number);
    } else if (flag == 'O' || (flag == 'M' && (self->kind == 's' || self->kind == 'a'))) {
        item_add(item, prefix);
        item_add(item, argument);
    } else if (!strchr("bqCMPL", flag)) {
        item_add(item, prefix);
    }
}

static void write_command(const meta_command *self, bytes value)
{
    const text_command *text = self->text;
    memcached_request *out = text->request;
    item_begin_meta(&out->item, self->kind == 'g' ? ITEM_READ : ITEM_WRITE, text->words[0],
                    self->key, value, self->encoded);
    uint32_t earlier = 0;
    for (size_t i = self->first_flag; i < text->count; i++) {
        char flag = text->words[i].data[0];
        if (flag == 'k' && self->encoded) {
            out->echo = bytes_after((bytes){out->item.line, out->item.size}, sizeof "mg");
            out->echo = memcached_next_word(&out->echo);
            out->style.opaque = earlier;
        } else {
            write_flag(self, text->words[i], &out->item);
        }
        earlier |= meta_flag_bit(flag);
    }
    if (self->has_cas && self->kind != 'g')
        item_require_cas(&out->item, self->cas);
    out->style.has_tokens = earlier & meta_flag_bit('c');
    if (self->quiet)
        out->style.quiet = self->kind == 'g' ? QUIET_ON_MISS : QUIET_ON_SUCCESS;
    memcached_request_send(out);
}

void meta_parse(text_command *self)
{
    meta_command meta = {self, .kind = self->words[0].data[1], .key = self->words[1]};
    bool stores = meta.kind == 's';
    meta.first_flag = stores ? 3 : 2;
    int32_t size = 0;
    if (meta.key.size > MEMCACHED_LONGEST_KEY || self->count < meta.first_flag) {
        text_answer(self, BAD_FORMAT);
        return;
    }
    if (self->count > MOST_WORDS) {
        text_answer(self, meta.kind == 'g' ? "CLIENT_ERROR options flags are too long"
                                           : "CLIENT_ERROR options flags too long");
        return;
    }
    if (stores &&
        (!memcached_read_signed(self->words[2], &size) || size < 0 || size > INT32_MAX - 2)) {
        text_answer(self, BAD_FORMAT);
        return;
    }
    const char *problem = check_flags(&meta);
    bytes value = NO_VALUE;
    if (problem) {
        text_answer(self, problem);
        self->request->consumed += stores ? (size_t)size + 2 : 0;
    } else if (!stores || text_take_data(self, (size_t)size, meta.key, &value)) {
        write_command(&meta, value);
    }
}

void meta_parse_debug(text_command *self)
{
    memcached_request *out = self->request;
    bool fits = self->count >= 2 && self->words[1].size <= MEMCACHED_LONGEST_KEY;
    bool encoded = fits && self->count > 2 && bytes_equal(self->words[2], BYTES("b"));
    bytes key = fits ? self->words[1] : BYTES("");
    if (encoded)
        key = decode_key(key, out->key_room);
    if (key.size == 0) {
        text_answer(self, BAD_FORMAT);
    } else if (memchr(key.data, '\n', key.size)) {
        /* Its reply always repeats the key. */
        text_answer(self, "CLIENT_ERROR me cannot show a key that has a line feed");
    } else {
        item_begin_meta(&out->item, ITEM_READ, self->words[0], key, NO_VALUE, encoded);
        out->style.has_tokens = true;
        memcached_request_send(out);
    }
}
