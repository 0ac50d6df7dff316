/* Framing and reading what Memcached answers. */
#include "protocol/memcached.h"

enum {
    LONGEST_LINE = 8192,
    /* One short `get` can name a large value often enough to fill any memory. */
    LONGEST_REPLY = INT32_MAX,
};

/* With this error, Memcached drops the earlier replies that it had not yet written. */
#define LOST_REPLIES BYTES("SERVER_ERROR out of memory writing get response")

static bool starts_with_word(bytes line, bytes word)
{
    return bytes_start_with(line, word) &&
           (line.size == word.size || line.data[word.size] == ' ' || line.data[word.size] == '\r');
}

bool memcached_is_error(bytes reply)
{
    return starts_with_word(reply, BYTES("SERVER_ERROR")) ||
           starts_with_word(reply, BYTES("CLIENT_ERROR")) ||
           starts_with_word(reply, BYTES("ERROR"));
}

/* Whether the line is a whole reply. Anything else shows that the link is out of step. */
static bool stands_alone(bytes line)
{
    static const char *const words[] = {"STORED", "HD",      "EN",        "NF",      "NS",
                                        "EX",     "DELETED", "TOUCHED",   "EXISTS",  "OK",
                                        "ME",     "MN",      "NOT_FOUND", "VERSION", "NOT_STORED"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (line.data[0] == words[i][0] && starts_with_word(line, bytes_of(words[i])))
            return true;
    uint64_t number;
    return memcached_is_error(line) ? !bytes_equal(line, LOST_REPLIES)
                                    : memcached_read_unsigned(line, &number);
}

/* The size in "VA size ..." or "VALUE key flags size ...". Leaves what follows it in `line`. */
static bool take_data_size(bytes *line, size_t words_before, uint64_t *size)
{
    while (words_before-- > 0)
        memcached_next_word(line);
    return memcached_read_unsigned(memcached_next_word(line), size) && *size <= INT32_MAX;
}

/* Measures a line and its data. `more` says whether the reply goes on after them. */
static scan_status scan_piece(bytes input, bool is_first, size_t *size, bool *more)
{
    const char *end =
        memchr(input.data, '\n', input.size < LONGEST_LINE ? input.size : LONGEST_LINE);
    if (!end)
        return input.size >= LONGEST_LINE ? SCAN_INVALID : SCAN_INCOMPLETE;
    *size = (size_t)(end - input.data) + 1;
    if (*size < 2 || end[-1] != '\r')
        return SCAN_INVALID;
    bytes line = {input.data, *size - 2};

    bool is_listed = bytes_start_with(line, BYTES("VALUE "));
    *more = is_listed || bytes_start_with(line, BYTES("STAT "));
    if (!is_listed && !(is_first && bytes_start_with(line, BYTES("VA "))))
        return *more || bytes_equal(line, BYTES("END")) || (is_first && stands_alone(line))
                   ? SCAN_COMPLETE
                   : SCAN_INVALID;
    uint64_t data_size;
    if (!take_data_size(&line, is_listed ? 3 : 1, &data_size))
        return SCAN_INVALID;
    *size += data_size + 2;
    if (input.size < *size)
        return SCAN_INCOMPLETE;
    return memcmp(input.data + *size - 2, "\r\n", 2) == 0 ? SCAN_COMPLETE : SCAN_INVALID;
}

scan_status memcached_scan(scan_progress *progress, bytes input, size_t *size)
{
    for (bool more = true; more;) {
        size_t piece;
        scan_status status =
            scan_piece(bytes_after(input, progress->offset), progress->offset == 0, &piece, &more);
        if (status != SCAN_COMPLETE)
            return status;
        progress->offset += piece;
        if (progress->offset > LONGEST_REPLY)
            return SCAN_INVALID;
    }
    *size = progress->offset;
    progress->offset = 0;
    return SCAN_COMPLETE;
}

void memcached_write_error(buffer *out, const char *message)
{
    buffer_append(out, BYTES("SERVER_ERROR "));
    for (const char *at = message; *at; at++)
        buffer_append(out, (bytes){*at == '\r' || *at == '\n' ? " " : at, 1});
    buffer_append(out, CRLF);
}

bytes memcached_next_line(bytes *rest)
{
    const char *end = memchr(rest->data, '\n', rest->size);
    size_t size = end ? (size_t)(end - rest->data) + 1 : rest->size;
    bytes line = {rest->data, size < 2 ? 0 : size - 2};
    *rest = bytes_after(*rest, size);
    return line;
}

bytes memcached_error_text(bytes reply)
{
    bytes line = memcached_next_line(&reply);
    bytes rest = line;
    memcached_next_word(&rest);
    if (!memcached_is_error(line))
        return BYTES("a node's reply does not fit the command");
    return rest.size > 1 ? bytes_after(rest, 1) : line;
}

bool memcached_first_value(bytes reply, memcached_value *out)
{
    if (!bytes_start_with(reply, BYTES("VALUE ")))
        return false;
    bytes data = reply;
    bytes line = memcached_next_line(&data);
    memcached_next_word(&line);
    out->key = memcached_next_word(&line);
    uint64_t size;
    if (!take_data_size(&line, 1, &size))
        return false;
    out->cas = memcached_next_word(&line);
    out->whole = (bytes){reply.data, reply.size - data.size + size + 2};
    return true;
}

bytes memcached_stat(bytes reply, const char *name)
{
    while (bytes_start_with(reply, BYTES("STAT "))) {
        bytes line = memcached_next_line(&reply);
        memcached_next_word(&line);
        if (bytes_equal(memcached_next_word(&line), bytes_of(name)))
            return memcached_next_word(&line);
    }
    return BYTES("");
}

static meta_status status_of(bytes code)
{
    if (bytes_equal(code, BYTES("VA")) || bytes_equal(code, BYTES("HD")))
        return META_DONE;
    if (bytes_equal(code, BYTES("EN")) || bytes_equal(code, BYTES("NF")))
        return META_MISSING;
    if (bytes_equal(code, BYTES("NS")))
        return META_NOT_STORED;
    return bytes_equal(code, BYTES("EX")) ? META_EXISTS : META_FAILED;
}

static int64_t read_ttl(bytes number)
{
    int64_t ttl = 0;
    bytes_to_int(number, &ttl);
    /* If the server's clock ticks as it answers, the time that is left is 0 or has wrapped. */
    return ttl == 0 || ttl > INT32_MAX * 3LL / 2 ? 1 : ttl;
}

meta_reply memcached_read_meta(bytes reply)
{
    bytes line = memcached_next_line(&reply);
    meta_reply out = {.status = status_of(memcached_next_word(&line)), .value = BYTES("")};
    if (out.status != META_DONE)
        return out;
    if (reply.size >= 2)
        out.value = (bytes){reply.data, reply.size - 2};
    for (bytes flag; (flag = memcached_next_word(&line)).size > 0;) {
        bytes number = bytes_after(flag, 1);
        if (flag.data[0] == 'c')
            memcached_read_unsigned(number, &out.counter);
        else if (flag.data[0] == 'f')
            memcached_read_unsigned(number, &out.flags);
        else if (flag.data[0] == 's')
            memcached_read_unsigned(number, &out.size);
        else if (flag.data[0] == 't')
            out.ttl = read_ttl(number);
    }
    return out;
}
