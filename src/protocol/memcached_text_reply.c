/* From a node's reply to that for a text or meta client. */
#include "protocol/memcached_text.h"

bool text_reply_is_wanted(reply_style style, bytes reply)
{
    if (style.quiet == QUIET_NEVER || style.quiet == QUIET_ALWAYS)
        return style.quiet == QUIET_NEVER;
    meta_status unwanted = style.quiet == QUIET_ON_MISS ? META_MISSING : META_DONE;
    return memcached_read_meta(reply).status != unwanted;
}

/* Writes `text`, within which `digits` are a counter or empty. */
static void write_with_token(buffer *out, bytes text, bytes digits, uint64_t cas_offset)
{
    uint64_t counter;
    if (memcached_read_unsigned(digits, &counter)) {
        size_t before = (size_t)(digits.data - text.data);
        buffer_append(out, (bytes){text.data, before});
        memcached_write_number(out, memcached_token(counter, cas_offset));
        text = bytes_after(text, before + digits.size);
    }
    buffer_append(out, text);
}

void text_write_value(buffer *out, const memcached_value *value, uint64_t cas_offset)
{
    write_with_token(out, value->whole, value->cas, cas_offset);
}

/* The key comes first and may look like anything, so the last "cas=" is the one. */
static void write_debug(buffer *out, bytes reply, uint64_t cas_offset)
{
    bytes digits = BYTES("");
    bytes rest = reply;
    bytes line = memcached_next_line(&rest);
    for (bytes word; (word = memcached_next_word(&line)).size > 0;)
        if (bytes_start_with(word, BYTES("cas=")))
            digits = bytes_after(word, strlen("cas="));
    write_with_token(out, reply, digits, cas_offset);
}

static void write_echo(buffer *out, bytes *echo)
{
    if (echo->size == 0)
        return;
    buffer_append(out, BYTES(" k"));
    buffer_append(out, *echo);
    buffer_append(out, BYTES(" b"));
    echo->size = 0;
}

/* Flags come back in the order in which they were given. */
static void write_meta(buffer *out, uint32_t before_echo, bytes reply, bytes echo,
                       uint64_t cas_offset)
{
    bool is_size = bytes_start_with(reply, BYTES("VA "));
    bytes line = memcached_next_line(&reply);
    buffer_append(out, memcached_next_word(&line));
    for (bytes word; (word = memcached_next_word(&line)).size > 0; is_size = false) {
        if (!is_size && !(meta_flag_bit(word.data[0]) & before_echo))
            write_echo(out, &echo);
        buffer_append(out, BYTES(" "));
        write_with_token(out, word, word.data[0] == 'c' ? bytes_after(word, 1) : BYTES(""),
                         cas_offset);
    }
    write_echo(out, &echo);
    buffer_append(out, CRLF);
    buffer_append(out, reply);
}

void text_write_reply(buffer *out, reply_style style, bytes reply, bytes echo, uint64_t cas_offset)
{
    memcached_value value;
    if (memcached_first_value(reply, &value))
        write_with_token(out, reply, value.cas, cas_offset);
    else if (bytes_start_with(reply, BYTES("ME ")))
        write_debug(out, reply, cas_offset);
    else if (memcached_read_meta(reply).status != META_FAILED)
        write_meta(out, style.opaque, reply, echo, cas_offset);
    else
        buffer_append(out, reply);
}
