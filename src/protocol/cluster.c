#include "protocol/cluster.h"

#include "protocol/resp.h"

enum {
    SLOT_COUNT = 16384
};

/* Takes what comes before the next separator, and the separator. */
static bytes take_until(bytes *rest, char separator)
{
    const char *end = memchr(rest->data, separator, rest->size);
    bytes taken = {rest->data, end ? (size_t)(end - rest->data) : rest->size};
    *rest = bytes_after(*rest, taken.size + (end != NULL));
    return taken;
}

static bool read_below(bytes text, int64_t limit, uint16_t *out)
{
    int64_t number;
    if (!bytes_to_int(text, &number) || number < 0 || number >= limit)
        return false;
    *out = (uint16_t)number;
    return true;
}

/* "host:port", where an IPv6 address has no brackets. */
static bool read_place(bytes text, cluster_place *out)
{
    const char *colon = memrchr(text.data, ':', text.size);
    if (!colon)
        return false;
    out->host = (bytes){text.data, (size_t)(colon - text.data)};
    return read_below(bytes_after(text, out->host.size + 1), UINT16_MAX + 1, &out->port);
}

static void read_flags(bytes flags, cluster_line *out)
{
    while (flags.size > 0) {
        bytes flag = take_until(&flags, ',');
        out->is_primary |= bytes_is_word(flag, "master");
        out->is_myself |= bytes_is_word(flag, "myself");
        out->failing |= bytes_start_with(flag, BYTES("fail"));
        out->unusable |= bytes_is_word(flag, "handshake") || bytes_is_word(flag, "noaddr");
    }
}

/* id host:port@bus[,name[,...]] flags primary ping pong epoch link slots... */
bool cluster_next_line(bytes *rest, cluster_line *out)
{
    bytes line = take_until(rest, '\n');
    line.size -= line.size > 0 && line.data[line.size - 1] == '\r';
    *out = (cluster_line){.id = take_until(&line, ' ')};
    bytes addresses = take_until(&line, ' ');
    bytes ports = take_until(&addresses, ',');
    out->host_name = take_until(&addresses, ',');
    read_flags(take_until(&line, ' '), out);
    out->primary_id = take_until(&line, ' ');
    take_until(&line, ' ');
    take_until(&line, ' ');
    int64_t epoch;
    if (!read_place(take_until(&ports, '@'), &out->place) ||
        !bytes_to_int(take_until(&line, ' '), &epoch))
        return false;
    out->epoch = (uint64_t)epoch;
    out->unusable |= out->place.port == 0;
    take_until(&line, ' ');
    out->slots = line;
    return true;
}

bool cluster_next_range(bytes *slots, uint16_t *first, uint16_t *last)
{
    while (slots->size > 0) {
        bytes range = take_until(slots, ' ');
        if (!read_below(take_until(&range, '-'), SLOT_COUNT, first))
            continue;
        *last = *first;
        if (range.size == 0 || (read_below(range, SLOT_COUNT, last) && *first <= *last))
            return true;
    }
    return false;
}

redirect cluster_read_redirect(bytes reply)
{
    redirect found = {0};
    if (!resp_is_error(reply))
        return found;
    bytes words = resp_text(reply);
    bytes code = take_until(&words, ' ');
    bool moved = bytes_equal(code, BYTES("MOVED"));
    /* In the server's own words, since a script that has run may use these codes too. */
    if (bytes_start_with(reply, BYTES("-TRYAGAIN Multiple keys request")) ||
        bytes_start_with(reply, BYTES("-CLUSTERDOWN Hash slot not served")) ||
        bytes_start_with(reply, BYTES("-UNBLOCKED force unblock")))
        found.kind = REDIRECT_LATER;
    else if (bytes_start_with(reply, BYTES("-CLUSTERDOWN The cluster is down")))
        found.kind = REDIRECT_DOWN;
    else if ((moved || bytes_equal(code, BYTES("ASK"))) &&
             read_below(take_until(&words, ' '), SLOT_COUNT, &found.slot) &&
             read_place(words, &found.place))
        found.kind = moved ? REDIRECT_MOVED : REDIRECT_ASK;
    return found;
}
