#include "proxy/memcached/backend.h"

#include "proxy/client.h"
#include "proxy/job.h"
#include "proxy/memcached/translate.h"
#include "proxy/pool.h"

#include <inttypes.h>
#include <stdio.h>

/* Before this release, `ms` had another form or none: its data would be read as commands. */
#define OLDEST_VERSION "1.6.10"

void memcached_send(client *sender, const item_command *item, reply_handler *handler, void *context,
                    size_t tag)
{
    memcached_send_on(memcached_link(pool_route(sender->pool, item->key)), sender, item, handler,
                      context, tag);
}

void memcached_send_on(node_link *link, client *sender, const item_command *item,
                       reply_handler *handler, void *context, size_t tag)
{
    job *recorded = job_of(link);
    /* A token means something on one node only, and so does what was decided by a read. */
    if (recorded && (item->access == ITEM_CAS || recorded->continues)) {
        recorded->intent = item->access == ITEM_READ ? INTENT_READ : INTENT_LEAD;
        recorded->pinned |= item->access == ITEM_CAS;
    }
    item_write(item, link->node->cas_offset, link_output(link));
    link_expect(link, handler, context, tag);
    /* get, gets, gat, gats and mg */
    if (item->line[0] == 'g' || item->line[1] == 'g')
        link_note_lookups(link, 1);
    if (item->value.size >= CLIENT_LARGE_MESSAGE)
        client_narrow_window(sender, item->value.size);
}

gather *memcached_broadcast(client *sender, bytes message, gather_merge *merge)
{
    size_t node_count = sender->pool->server_count;
    gather *whole = gather_create(sender, 0, node_count, merge);
    for (size_t i = 0; i < node_count; i++) {
        node *target = sender->pool->servers[i];
        link_send(memcached_link(target), message, gather_receive, whole,
                  gather_add_part(whole, target));
    }
    return whole;
}

gather *memcached_flush(client *sender, int32_t delay, gather_merge *merge)
{
    char message[sizeof "flush_all -2147483648\r\n"];
    snprintf(message, sizeof message, "flush_all %" PRId32 "\r\n", delay);
    return memcached_broadcast(sender, bytes_of(message), merge);
}

bytes memcached_worst_part(const gather *whole)
{
    for (size_t i = 0; i < whole->part_count; i++)
        if (memcached_is_error(whole->parts[i].unread))
            return whole->parts[i].unread;
    return whole->parts[0].unread;
}

/* A server that wants a login, or is too old, would answer a command and its data separately. */
static size_t greet(const node_link *link, buffer *out)
{
    bool identifies = node_wants_identity(link->node);
    buffer_printf(out, "version\r\n%sstats settings\r\n", identifies ? "stats\r\n" : "");
    return 2 + (size_t)identifies;
}

/* The process id and the time of its start. */
static bool check_identity(node_link *link, bytes stats, error *err)
{
    uint64_t pid;
    uint64_t now;
    uint64_t uptime;
    char identity[NODE_IDENTITY_SIZE] = "";
    if (memcached_read_unsigned(memcached_stat(stats, "pid"), &pid) &&
        memcached_read_unsigned(memcached_stat(stats, "time"), &now) &&
        memcached_read_unsigned(memcached_stat(stats, "uptime"), &uptime))
        snprintf(identity, sizeof identity, "%" PRIu64 "@%" PRIu64, pid, now - uptime);
    return node_check_identity(link->node, bytes_of(identity), err);
}

static bytes read_error(bytes reply)
{
    if (!memcached_is_error(reply))
        return BYTES("");
    bytes text = memcached_error_text(reply);
    return text.size > 0 ? text : BYTES("ERROR");
}

static bool is_refusal(bytes reply)
{
    return bytes_start_with(reply, BYTES("SERVER_ERROR"));
}

static bool check_greeting(node_link *link, bytes reply, error *err)
{
    if (link->greeting_replies == 0) {
        link->lacks_cas = bytes_equal(memcached_stat(reply, "cas_enabled"), BYTES("no"));
        return true;
    }
    if (bytes_start_with(reply, BYTES("STAT ")))
        return check_identity(link, reply, err);
    bytes line = memcached_next_line(&reply);
    if (!bytes_start_with(line, BYTES("VERSION ")))
        return error_set(err, "refused the connection: %s", bytes_printable(line).text);
    printable version = bytes_printable(bytes_after(line, strlen("VERSION ")));
    return strverscmp(version.text, OLDEST_VERSION) >= 0 ||
           error_set(err, "runs Memcached %s; the oldest that will do is " OLDEST_VERSION,
                     version.text);
}

static size_t count_hits(bytes reply, size_t key_count)
{
    /* Both "EN" and "END". */
    if (key_count == 1)
        return !bytes_start_with(reply, BYTES("EN")) && !memcached_is_error(reply);
    size_t hits = 0;
    for (memcached_value next; hits < key_count && memcached_first_value(reply, &next); hits++)
        reply = bytes_after(reply, next.whole.size);
    return hits;
}

const backend MEMCACHED_BACKEND = {
    .is_error = memcached_is_error,
    .value_mark = 'V',
    .done_mark = 'H',
    .count_hits = count_hits,
    .scan = memcached_scan,
    .write_error = memcached_write_error,
    .read_error = read_error,
    .is_refusal = is_refusal,
    .items = &MEMCACHED_ITEMS,
    .greet = greet,
    .check_greeting = check_greeting,
    .ping = {"mn\r\n", sizeof "mn\r\n" - 1},
    .route_of = translate_route_of,
};
