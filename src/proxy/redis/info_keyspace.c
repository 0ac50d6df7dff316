#include "proxy/redis/info_keyspace.h"

#include "proxy/redis/merge.h"

#include <inttypes.h>
#include <stdio.h>

typedef struct totals {
    uint64_t keys, expires;
    double milliseconds_left;
} totals;

/* From a line such as "keys=3,expires=1,avg_ttl=900". */
static uint64_t figure(const char *line, const char *label)
{
    const char *found = strstr(line, label);
    return found ? strtoull(found + strlen(label), NULL, 10) : 0;
}

static totals add_up(const gather *self, uint64_t database)
{
    char name[sizeof "db18446744073709551615"];
    snprintf(name, sizeof name, "db%" PRIu64, database);
    totals sum = {0};
    for (size_t i = 1; i < self->part_count; i++) {
        bytes field = resp_info_field(resp_text(self->parts[i].unread), name);
        if (field.size == 0)
            continue;
        char *line = memory_copy(field);
        uint64_t expires = figure(line, "expires=");
        sum.keys += figure(line, "keys=");
        sum.expires += expires;
        sum.milliseconds_left += (double)expires * (double)figure(line, "avg_ttl=");
        free(line);
    }
    return sum;
}

/* The first part is the other sections. The gather's `note` says whether the client has RESP3. */
static void merge_keyspace(gather *self, buffer *out)
{
    if (merge_error(self, out))
        return;
    const pool *owner = self->request->client->pool;
    buffer text = {0};
    buffer_append(&text, self->parts[0].unread);
    buffer_printf(&text, "%s# Keyspace\r\n", buffer_size(&text) ? "\r\n" : "");
    for (uint64_t database = 0; database < pool_databases(owner); database++) {
        totals sum = add_up(self, owner->config->backend_db + database);
        uint64_t copies = owner->config->copies < owner->server_count ? owner->config->copies
                                                                      : owner->server_count;
        if (sum.keys > 0)
            buffer_printf(&text,
                          "db%" PRIu64 ":keys=%" PRIu64 ",expires=%" PRIu64 ",avg_ttl=%.0f\r\n",
                          database, (sum.keys + copies - 1) / copies, sum.expires / copies,
                          sum.expires ? sum.milliseconds_left / (double)sum.expires : 0);
    }
    resp_write_verbatim(out, buffer_bytes(&text), self->note);
    buffer_deinit(&text);
}

bool info_keyspace_is_wanted(const call *self)
{
    for (size_t i = 1; i < self->count && !self->pool->memcached; i++)
        if (bytes_is_word(self->args[i], "keyspace"))
            return true;
    return false;
}

void info_keyspace_answer(call *self, bytes other_sections)
{
    size_t node_count = self->pool->server_count;
    gather *whole = gather_create(self->client, 0, 1 + node_count, merge_keyspace);
    whole->note = self->session->mode.resp3;
    size_t own_part = gather_add_part(whole, NULL);
    for (size_t i = 0; i < node_count; i++) {
        node_link *link = call_link(self, self->pool->servers[i]);
        RESP_COMMAND(link_output(link), BYTES("INFO"), BYTES("keyspace"));
        gather_expect(whole, gather_add_part(whole, self->pool->servers[i]), link);
    }
    gather_receive(whole, own_part, &(node_reply){.data = other_sections});
}
