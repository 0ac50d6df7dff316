#include "protocol/memcached_binary.h"

enum {
    HEADER_SIZE = 24,
    RESPONSE_MAGIC = 0x81,
};

/* As the expiry of a counter: do not create it. */
#define ONLY_IF_PRESENT UINT32_MAX

typedef enum operation {
    UNKNOWN,
    GET,
    TOUCH,
    GET_AND_TOUCH,
    STORE,
    CONCATENATE,
    DELETE,
    COUNT,
    FLUSH,
    STAT,
    NOOP,
    VERSION,
    QUIT,
} operation;

static const struct opcode {
    operation does;
    char mode; /* of the meta command */
    bool quiet, echoes_key;
} OPCODES[256] = {
    [0x00] = {.does = GET},
    [0x09] = {GET, .quiet = true},
    [0x0c] = {GET, .echoes_key = true},
    [0x0d] = {GET, .quiet = true, .echoes_key = true},
    [0x1c] = {.does = TOUCH},
    [0x1d] = {.does = GET_AND_TOUCH},
    [0x1e] = {GET_AND_TOUCH, .quiet = true},
    [0x23] = {GET_AND_TOUCH, .echoes_key = true},
    [0x24] = {GET_AND_TOUCH, .quiet = true, .echoes_key = true},
    [0x01] = {STORE, .mode = 'S'},
    [0x11] = {STORE, 'S', .quiet = true},
    [0x02] = {STORE, .mode = 'E'},
    [0x12] = {STORE, 'E', .quiet = true},
    [0x03] = {STORE, .mode = 'R'},
    [0x13] = {STORE, 'R', .quiet = true},
    [0x0e] = {CONCATENATE, .mode = 'A'},
    [0x19] = {CONCATENATE, 'A', .quiet = true},
    [0x0f] = {CONCATENATE, .mode = 'P'},
    [0x1a] = {CONCATENATE, 'P', .quiet = true},
    [0x04] = {.does = DELETE},
    [0x14] = {DELETE, .quiet = true},
    [0x05] = {COUNT, .mode = 'I'},
    [0x15] = {COUNT, 'I', .quiet = true},
    [0x06] = {COUNT, .mode = 'D'},
    [0x16] = {COUNT, 'D', .quiet = true},
    [0x08] = {.does = FLUSH},
    [0x18] = {FLUSH, .quiet = true},
    [0x10] = {.does = STAT},
    [0x0a] = {.does = NOOP},
    [0x0b] = {.does = VERSION},
    [0x07] = {.does = QUIT},
    [0x17] = {QUIT, .quiet = true},
};

static const char *const OPERATION_NAMES[QUIT + 1] = {
    [GET] = "get",
    [TOUCH] = "touch",
    [GET_AND_TOUCH] = "gat",
    [STORE] = "store",
    [CONCATENATE] = "concatenate",
    [DELETE] = "delete",
    [COUNT] = "count",
    [FLUSH] = "flush",
    [STAT] = "stat",
};

typedef struct packet {
    bytes extras, key, value;
    uint64_t cas;
} packet;

static bool is_retrieval(operation does)
{
    return does == GET || does == TOUCH || does == GET_AND_TOUCH;
}

static uint64_t load(const char *at, size_t size)
{
    uint64_t number = 0;
    for (size_t i = 0; i < size; i++)
        number = number << 8 | (unsigned char)at[i];
    return number;
}

static bytes store(char *at, size_t size, uint64_t number)
{
    for (size_t i = size; i-- > 0; number >>= 8)
        at[i] = (char)number;
    return (bytes){at, size};
}

static const char *describe(binary_status status)
{
    switch (status) {
    case BINARY_NOT_FOUND:
        return "Not found";
    case BINARY_EXISTS:
        return "Data exists for key.";
    case BINARY_TOO_LARGE:
        return "Too large.";
    case BINARY_INVALID:
        return "Invalid arguments";
    case BINARY_NOT_STORED:
        return "Not stored.";
    case BINARY_NOT_A_NUMBER:
        return "Non-numeric server-side value for incr or decr";
    case BINARY_UNKNOWN:
        return "Unknown command";
    default:
        return "";
    }
}

/* Requests */

static void answer(memcached_request *self, memcached_action action, binary_status status)
{
    memcached_request_answer(self, describe(status));
    self->action = action;
    self->status = status;
}

static bool is_well_formed(operation does, size_t extras, size_t key, size_t value)
{
    static const size_t extras_of[QUIT + 1] = {
        [TOUCH] = 4, [GET_AND_TOUCH] = 4, [STORE] = 8, [COUNT] = 20};
    bool needs_key = does < FLUSH;
    return (extras == extras_of[does] || (does == FLUSH && extras == 4)) &&
           ((key > 0) == needs_key || does == STAT) &&
           (value == 0 || does == STORE || does == CONCATENATE);
}

/* Text commands take no later date. */
static int32_t load_expiry(const char *at)
{
    uint64_t expiry = load(at, 4);
    return expiry < INT32_MAX ? (int32_t)expiry : INT32_MAX;
}

static void translate_retrieval(item_command *item, operation does, bytes key, const packet *in)
{
    item_begin_meta(item, does == GET ? ITEM_READ : ITEM_WRITE, BYTES("mg"), key, NO_VALUE, false);
    item_add(item, does == TOUCH ? BYTES(" f c") : BYTES(" f c v"));
    if (does != GET)
        item_add_signed(item, BYTES(" T"), load_expiry(in->extras.data));
}

static void translate_change(item_command *item, const struct opcode *code, bytes key,
                             const packet *in)
{
    const char *extras = in->extras.data;
    char mode = code->mode;
    if (code->does == DELETE) {
        item_begin_meta(item, ITEM_WRITE, BYTES("md"), key, NO_VALUE, false);
    } else if (code->does == COUNT) {
        item_begin_meta(item, ITEM_WRITE, BYTES("ma"), key, NO_VALUE, false);
        item_add_unsigned(item, BYTES(" v D"), load(extras, 8));
        if (load(extras + 16, 4) != ONLY_IF_PRESENT) {
            item_add_unsigned(item, BYTES(" J"), load(extras + 8, 8));
            item_add_signed(item, BYTES(" N"), load_expiry(extras + 16));
        }
    } else {
        item_begin_meta(item, ITEM_WRITE, BYTES("ms"), key, in->value, false);
    }
    if (code->does == STORE) {
        item_add_unsigned(item, BYTES(" F"), load(extras, 4));
        item_add_signed(item, BYTES(" T"), load_expiry(extras + 4));
        /* With a token, even an add is a compare-and-swap. */
        if (in->cas)
            mode = 'S';
    }
    if (mode) {
        item_add(item, BYTES(" c M"));
        item_add(item, (bytes){&mode, 1});
    }
    if (in->cas)
        item_require_cas(item, in->cas);
}

static void translate(memcached_request *self, const struct opcode *code, const packet *in)
{
    answer(self, code->does == QUIT ? MEMCACHED_QUIT : MEMCACHED_ANSWER, BINARY_OK);
    if (code->does < FLUSH) {
        bytes key = memcached_stored_key(in->key, self->key_room);
        if (is_retrieval(code->does))
            translate_retrieval(&self->item, code->does, key, in);
        else
            translate_change(&self->item, code, key, in);
        if (code->echoes_key)
            self->echo = in->key;
        memcached_request_send(self);
    } else if (code->does == FLUSH) {
        self->action = MEMCACHED_FLUSH;
        self->delay = in->extras.size > 0 ? load_expiry(in->extras.data) : 0;
    } else if (code->does == VERSION) {
        self->answer = BYTES(MEMCACHED_VERSION);
    } else if (code->does == STAT && in->key.size == 0) {
        self->action = MEMCACHED_STATS;
    } else if (code->does == STAT) {
        bool known = bytes_equal(in->key, BYTES("settings"));
        answer(self, known ? MEMCACHED_SETTINGS : MEMCACHED_ANSWER, BINARY_NOT_FOUND);
    }
}

bool memcached_parse_binary(memcached_request *self, bytes input, const memcached_limits *limits)
{
    if (input.size < HEADER_SIZE)
        return false;
    const char *header = input.data;
    const struct opcode *code = &OPCODES[(unsigned char)header[1]];
    size_t key_size = load(header + 2, 2);
    size_t extras_size = load(header + 4, 1);
    size_t body_size = load(header + 8, 4);
    size_t value_size = body_size - key_size - extras_size;
    memcached_request_reset(self);
    self->name = OPERATION_NAMES[code->does];
    self->consumed = HEADER_SIZE + body_size;
    self->style = (reply_style){(uint32_t)load(header + 12, 4), (uint8_t)header[1], .binary = true};
    if (code->quiet)
        self->style.quiet = is_retrieval(code->does) ? QUIET_ON_MISS : QUIET_ON_SUCCESS;

    if ((unsigned char)header[0] != BINARY_REQUEST_MAGIC) {
        self->style.quiet = QUIET_ALWAYS;
        answer(self, MEMCACHED_QUIT, BINARY_INVALID);
    } else if (key_size + extras_size > body_size) {
        answer(self, MEMCACHED_QUIT, BINARY_UNKNOWN);
    } else if (key_size > MEMCACHED_LONGEST_KEY ||
               (code->does && !is_well_formed(code->does, extras_size, key_size, value_size))) {
        answer(self, MEMCACHED_QUIT, BINARY_INVALID);
    } else if (code->does == UNKNOWN) {
        answer(self, MEMCACHED_ANSWER, BINARY_UNKNOWN);
    } else {
        bool fits = value_size <= limits->value_size && value_size <= INT32_MAX - 2;
        if (input.size < self->consumed - (fits ? 0 : value_size))
            return false;
        const char *key = header + HEADER_SIZE + extras_size;
        packet in = {{header + HEADER_SIZE, extras_size},
                     {key, key_size},
                     {key + key_size, value_size},
                     load(header + 16, 8)};
        answer(self, MEMCACHED_ANSWER, BINARY_TOO_LARGE);
        if (fits)
            translate(self, code, &in);
        else if (code->mode == 'S')
            memcached_request_displace(self, memcached_stored_key(in.key, self->key_room));
    }
    return true;
}

/* Responses */

static void write_packet(buffer *out, reply_style style, binary_status status, const packet *body)
{
    if (style.quiet == QUIET_ALWAYS || (style.quiet == QUIET_ON_SUCCESS && status == BINARY_OK) ||
        (style.quiet == QUIET_ON_MISS && status == BINARY_NOT_FOUND))
        return;
    char header[HEADER_SIZE] = {(char)RESPONSE_MAGIC, (char)style.opcode};
    store(header + 2, 2, body->key.size);
    store(header + 4, 1, body->extras.size);
    store(header + 6, 2, status);
    store(header + 8, 4, body->extras.size + body->key.size + body->value.size);
    store(header + 12, 4, style.opaque);
    store(header + 16, 8, body->cas);
    buffer_append(out, (bytes){header, sizeof header});
    buffer_append(out, body->extras);
    buffer_append(out, body->key);
    buffer_append(out, body->value);
}

void binary_write_answer(buffer *out, reply_style style, binary_status status, bytes body)
{
    write_packet(out, style, status, &(packet){.value = body});
}

static void write_status(buffer *out, reply_style style, binary_status status)
{
    binary_write_answer(out, style, status, bytes_of(describe(status)));
}

static void write_failure(buffer *out, reply_style style, bytes reply)
{
    bytes cause = memcached_error_text(reply);
    if (bytes_start_with(cause, BYTES("object too large")))
        write_status(out, style, BINARY_TOO_LARGE);
    else if (bytes_start_with(cause, BYTES("cannot increment")))
        write_status(out, style, BINARY_NOT_A_NUMBER);
    else if (bytes_start_with(bytes_after(cause, 1), BYTES("ut of memory"))) /* in either case */
        binary_write_answer(out, style, BINARY_OUT_OF_MEMORY, cause);
    else
        binary_write_answer(out, style, BINARY_INTERNAL_ERROR, cause);
}

static binary_status status_of_refusal(meta_status status, char mode)
{
    if (status == META_EXISTS || (status == META_NOT_STORED && mode == 'E'))
        return BINARY_EXISTS;
    return status == META_MISSING || mode == 'R' ? BINARY_NOT_FOUND : BINARY_NOT_STORED;
}

void binary_write_reply(buffer *out, reply_style style, bytes reply, bytes echo,
                        uint64_t cas_offset)
{
    const struct opcode *code = &OPCODES[style.opcode];
    meta_reply meta = memcached_read_meta(reply);
    if (code->does == FLUSH && !memcached_is_error(reply))
        meta.status = META_DONE;
    packet body = {.key = echo, .cas = memcached_token(meta.counter, cas_offset)};
    char number[8];
    uint64_t count = 0;
    if (meta.status == META_FAILED) {
        write_failure(out, style, reply);
    } else if (meta.status == META_MISSING && code->echoes_key) {
        write_packet(out, style, BINARY_NOT_FOUND, &body);
    } else if (meta.status != META_DONE) {
        write_status(out, style, status_of_refusal(meta.status, code->mode));
    } else {
        body.value = meta.value;
        if (is_retrieval(code->does))
            body.extras = store(number, 4, meta.flags);
        else if (code->does == COUNT && memcached_read_unsigned(meta.value, &count))
            body.value = store(number, 8, count);
        write_packet(out, style, BINARY_OK, &body);
    }
}

void binary_write_stats(buffer *out, reply_style style, bytes reply)
{
    if (memcached_is_error(reply)) {
        write_failure(out, style, reply);
        return;
    }
    while (bytes_start_with(reply, BYTES("STAT "))) {
        bytes line = bytes_after(memcached_next_line(&reply), strlen("STAT "));
        bytes name = memcached_next_word(&line);
        write_packet(out, style, BINARY_OK,
                     &(packet){.key = name, .value = bytes_after(line, line.size > 0)});
    }
    write_status(out, style, BINARY_OK);
}
