#include "config/twemproxy_servers.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>

bool twemproxy_read_number(bytes digits, uint32_t *out)
{
    uint64_t number = 0;
    for (size_t i = 0; i < digits.size; i++) {
        number = number * 10 + (uint64_t)(digits.data[i] - '0');
        if (!isdigit((unsigned char)digits.data[i]) || number > INT32_MAX)
            return false;
    }
    *out = (uint32_t)number;
    return digits.size > 0;
}

/* Cuts `text` at its last `separator`, and sets `last` to what followed. */
static bool cut_last(bytes *text, char separator, bytes *last)
{
    const char *at = memrchr(text->data, separator, text->size);
    if (!at)
        return false;
    *last = bytes_after(*text, (size_t)(at + 1 - text->data));
    text->size -= last->size + 1;
    return true;
}

static bool cut_number(bytes *text, uint32_t *number)
{
    bytes digits;
    return cut_last(text, ':', &digits) && twemproxy_read_number(digits, number);
}

const char *twemproxy_read_address(importer *self, bytes text)
{
    uint32_t port;
    if (!cut_number(&text, &port))
        return NULL;
    bytes host = text.size > 0 ? text : BYTES("0.0.0.0");
    bool needs_brackets = memchr(host.data, ':', host.size) && host.data[0] != '[';
    return importer_format(self, needs_brackets ? "[%.*s]:%" PRIu32 : "%.*s:%" PRIu32,
                           (int)host.size, host.data, port);
}

/* twemproxy's name for a server without one: its address as written, less the port if that is
 * Memcached's usual one. A socket's path keeps the colon that follows it. */
static bytes default_name(bytes place)
{
    bytes host = place;
    uint32_t port;
    if (place.data[0] == '/')
        return (bytes){place.data, place.size + 1};
    return cut_number(&host, &port) && port == PLACEMENT_KETAMA_PORT ? host : place;
}

/* Not text_trim: to twemproxy, a no-break space is part of a name, and decides its keys. */
static bytes trim_spaces(bytes text)
{
    while (text.size > 0 && text.data[0] == ' ')
        text = bytes_after(text, 1);
    while (text.size > 0 && text.data[text.size - 1] == ' ')
        text.size--;
    return text;
}

static bool read_server(importer *self, const element *item, imported_node *node)
{
    arena *memory = &self->result->memory;
    bytes place = trim_spaces(bytes_of(item->text));
    bytes name;
    bool named = cut_last(&place, ' ', &name);
    place = trim_spaces(place);

    uint32_t weight = 0;
    *node = (imported_node){.source = item};
    if (cut_number(&place, &weight))
        node->address = bytes_start_with(place, BYTES("/")) ? arena_copy(memory, place)
                                                            : twemproxy_read_address(self, place);
    if (!node->address)
        return importer_fail(self, item,
                             "a server is \"host:port:weight [name]\" or \"/path:weight [name]\"");
    node->name = arena_copy(memory, named ? name : default_name(place));
    node->options = weight == 1 ? "" : importer_format(self, " weight=%" PRIu32, weight);
    return true;
}

static int compare_nodes(const void *left, const void *right)
{
    const imported_node *a = left;
    const imported_node *b = right;
    int order = placement_twemproxy_order(a->name, b->name);
    return order ? order : a->source->line - b->source->line;
}

bool twemproxy_add_servers(importer *self, const element *servers, bool sorted)
{
    imported_node *nodes = arena_alloc(&self->result->memory, servers->count, sizeof *nodes);
    for (size_t i = 0; i < servers->count; i++)
        if (!read_server(self, &servers->items[i], &nodes[i]))
            return false;
    if (sorted) {
        qsort(nodes, servers->count, sizeof *nodes, compare_nodes);
        importer_comment(self, servers, "In twemproxy's order, on which modulo depends.");
    }
    for (size_t i = 0; i < servers->count; i++)
        if (!importer_add_node(self, &nodes[i]))
            return false;
    return true;
}
