#include "proxy/redis/backend.h"

#include "protocol/resp.h"
#include "proxy/node.h"
#include "proxy/pool.h"
#include "proxy/redis/routes.h"

#include <inttypes.h>
#include <stdio.h>

void redis_write_error(buffer *out, const char *message)
{
    resp_write_error(out, "ERR %s", message);
}

static bytes read_error(bytes reply)
{
    bytes text = resp_is_error(reply) ? resp_text(reply) : BYTES("");
    return bytes_start_with(text, BYTES("ERR ")) ? bytes_after(text, strlen("ERR ")) : text;
}

static bool is_refusal(bytes reply)
{
    static const char *const codes[] = {"-OOM ",      "-LOADING ",    "-BUSY ",
                                        "-READONLY ", "-MISCONF ",    "-NOREPLICAS ",
                                        "-NOAUTH ",   "-MASTERDOWN ", "-NOPERM "};
    for (size_t i = 0; reply.data[0] == '-' && i < COUNT_OF(codes); i++)
        if (bytes_start_with(reply, bytes_of(codes[i])))
            return true;
    return false;
}

void redis_write_cross_node(buffer *out, const pool *owner)
{
    const char *problem = owner->config->backend == BACKEND_CLUSTER
                              ? "CROSSSLOT Keys in request don't hash to the same slot"
                              : "CROSSSLOT Keys in request don't hash to the same node";
    const char *tag = owner->config->spec.hash_tag;
    if (tag[0])
        resp_write_error(out, "%s; give them one hash tag, as in %cuser:1%cname and %cuser:1%cmail",
                         problem, tag[0], tag[1], tag[0], tag[1]);
    else
        resp_write_error(out, "%s; a hash tag would keep them together, but hash_tag is none",
                         problem);
}

static void write_select(buffer *out, uint64_t database)
{
    resp_write_array(out, 2);
    resp_write_string(out, "SELECT");
    resp_write_decimal(out, (int64_t)database);
}

void redis_select(node_link *link, uint16_t database)
{
    if (link->mode.database == database)
        return;
    link->mode.database = database;
    link->retiring = true;
    write_select(link_output(link), database);
    link_expect(link, link_ignore_reply, NULL, 0);
}

static size_t greet(const node_link *link, buffer *out)
{
    const pool_config *settings = link->node->pool->config;
    uint64_t database = settings->backend_db ? settings->backend_db : link->mode.database;
    if (settings->backend_user)
        RESP_COMMAND(out, BYTES("AUTH"), bytes_of(settings->backend_user),
                     bytes_of(settings->backend_password));
    else if (settings->backend_password)
        RESP_COMMAND(out, BYTES("AUTH"), bytes_of(settings->backend_password));
    size_t logins = settings->backend_password != NULL;
    if (link->mode.bare)
        return logins;
    if (database)
        write_select(out, database);
    if (link->mode.resp3)
        RESP_COMMAND(out, BYTES("HELLO"), BYTES("3"));
    const pool *owner = link->node->pool;
    if (owner->guarded) {
        char name[sizeof owner->port->link_name + 20];
        snprintf(name, sizeof name, "%s%" PRIu64, owner->port->link_name, link->serial);
        RESP_COMMAND(out, BYTES("CLIENT"), BYTES("SETNAME"), bytes_of(name));
    }
    bool identifies = node_wants_identity(link->node);
    if (identifies)
        RESP_COMMAND(out, BYTES("INFO"), BYTES("server"));
    bool checks_role = link->node->must_be_primary || link->node->is_replica;
    if (checks_role)
        RESP_COMMAND(out, BYTES("ROLE"));
    bool asks_to_read = link->node->is_replica && settings->backend == BACKEND_CLUSTER;
    if (asks_to_read)
        RESP_COMMAND(out, BYTES("READONLY"));
    /* Last, so that check_greeting knows it. A blocked link is woken by its id. */
    if (link->borrowed)
        RESP_COMMAND(out, BYTES("CLIENT"), BYTES("ID"));
    return logins + (database != 0) + link->mode.resp3 + owner->guarded + identifies + checks_role +
           asks_to_read + link->borrowed;
}

/* A replica that has not yet been filled would answer that no key exists. */
static bool check_role(const node *asked, bytes reply, error *err)
{
    bytes fields = resp_elements(reply, NULL);
    bytes role = resp_text(resp_next(&fields));
    if (!asked->is_replica)
        return bytes_equal(role, BYTES("master")) ||
               error_set(err, "is not a primary, whatever the sentinels say");
    if (!bytes_equal(role, BYTES("slave")))
        return error_set(err, "is not a replica");
    resp_next(&fields); /* its primary's host and port */
    resp_next(&fields);
    return bytes_equal(resp_text(resp_next(&fields)), BYTES("connected")) ||
           error_set(err, "is not in step with its primary");
}

static bool check_greeting(node_link *link, bytes reply, error *err)
{
    link->remote_id = resp_integer(reply);
    bool id_withheld =
        link->borrowed && link->greeting_replies == 0 && bytes_start_with(reply, BYTES("-NOPERM"));
    if (reply.data[0] == '$' || reply.data[0] == '=')
        return node_check_identity(link->node, resp_info_field(resp_text(reply), "run_id"), err);
    if (reply.data[0] == '*' && (link->node->must_be_primary || link->node->is_replica))
        return check_role(link->node, reply, err);
    if (!resp_is_error(reply) || id_withheld)
        return true;
    /* A server without AUTH quotes the arguments that it did not understand. */
    bytes text = resp_text(reply);
    const char *quoted = memmem(text.data, text.size, ", with args", strlen(", with args"));
    text.size = quoted ? (size_t)(quoted - text.data) : text.size;
    return error_set(err, "refused the connection: %s", bytes_printable(text).text);
}

static size_t count_hits(bytes reply, size_t key_count)
{
    if (reply.data[0] != '*')
        return !resp_is_null(reply) && !resp_is_error(reply);
    size_t hits = 0;
    for (bytes rest = resp_elements(reply, NULL); rest.size > 0 && key_count > 0; key_count--)
        hits += !resp_is_null(key_count == 1 ? rest : resp_next(&rest));
    return hits;
}

const backend REDIS_BACKEND = {
    .is_error = resp_is_error,
    .value_mark = '$',
    .done_mark = '+',
    .count_hits = count_hits,
    .scan = resp_scan,
    .write_error = redis_write_error,
    .read_error = read_error,
    .is_refusal = is_refusal,
    .items = &REDIS_ITEMS,
    .names_links = true,
    .greet = greet,
    .check_greeting = check_greeting,
    .ping = {"*1\r\n$4\r\nPING\r\n", sizeof "*1\r\n$4\r\nPING\r\n" - 1},
    .route_of = route_of,
};
