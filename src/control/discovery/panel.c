#include "control/discovery/panel.h"

void panel_configure(panel *self, io_loop *loop, resolver *names, const config *source,
                     const pool_config *settings)
{
    self->names = names;
    self->settings = *settings;
    if (self->context) {
        pool_configure_private(self->context, source, &self->settings, false);
        return;
    }
    port *unused = port_create(loop, NULL, NULL);
    self->context = pool_create_private(loop, unused, source, &self->settings);
    port_release(unused);
}

static void drop_node(void *value)
{
    node_abort(value, "is no longer asked");
    node_retire(value);
}

void panel_deinit(panel *self)
{
    table_deinit(&self->nodes, drop_node);
    pool_leave(self->context);
}

/* A node's `leaving` is set while it has not been asked for. */
node *panel_node(panel *self, const address *server)
{
    resolution where;
    if (!resolver_get(self->names, server, &where))
        return NULL;
    table_entry *entry = table_put(&self->nodes, bytes_of(server->text));
    node *old = entry->value;
    if (!old || !resolution_equal(&old->where, &where)) {
        member *name = member_create(server->text);
        entry->value = node_create(self->context, name, server, &where);
        member_release(name);
        if (old)
            drop_node(old);
    }
    node *current = entry->value;
    current->leaving = false;
    return current;
}

void panel_forget_unused(panel *self)
{
    for (table_entry *entry = table_next(&self->nodes, NULL), *next; entry; entry = next) {
        next = table_next(&self->nodes, entry);
        node *each = entry->value;
        if (each->leaving) {
            table_remove(&self->nodes, entry->key);
            drop_node(each);
        } else {
            each->leaving = true;
        }
    }
}
