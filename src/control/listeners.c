#include "control/listeners.h"

#include "net/listener.h"

typedef struct entry {
    listener_set *owner;
    listener *socket;
    endpoint where;
    char *pool_name;         /* NULL until it serves */
    const char *wanted_name; /* between prepare and finish */
    server_kind protocol, wanted_protocol;
    bool tls, wanted_tls;
    list_node in_set;
} entry;

static void on_connection(void *context, int fd)
{
    entry *self = context;
    worker_group_admit(self->owner->workers, self->pool_name, self->protocol, self->tls, fd);
}

static void entry_destroy(entry *self)
{
    list_remove(&self->in_set);
    listener_destroy(self->socket);
    free(self->pool_name);
    free(self);
}

static entry *find_or_bind(listener_set *self, const address *name, resolver *names, error *err)
{
    resolution where;
    resolver_get(names, name, &where);
    if (where.count == 0) {
        error_set(err, "cannot listen on %s: %s", name->text, where.failure);
        return NULL;
    }
    LIST_EACH (at, &self->entries) {
        entry *existing = CONTAINER_OF(at, entry, in_set);
        if (!existing->wanted_name && endpoint_equal(&existing->where, &where.endpoints[0]))
            return existing;
    }
    listener *socket = listener_create(self->loop, name, &where.endpoints[0], err);
    if (!socket)
        return NULL;
    entry *added = NEW(entry);
    *added = (entry){.owner = self, .socket = socket, .where = where.endpoints[0]};
    list_push(&self->entries, &added->in_set);
    return added;
}

bool listener_set_prepare(listener_set *self, const config *settings, resolver *names, error *err)
{
    for (const pool_config *each = settings->pools; each < settings->pools + settings->pool_count;
         each++) {
        for (size_t i = 0; i < each->listen_count; i++) {
            entry *claimed = find_or_bind(self, &each->listens[i].address, names, err);
            if (!claimed)
                return error_prefix(err, "%s:%d: ", settings->path, each->listens[i].line);
            claimed->wanted_name = each->name;
            claimed->wanted_protocol = each->listens[i].protocol;
            claimed->wanted_tls = config_listens_with_tls(each, &each->listens[i]);
        }
    }
    return true;
}

void listener_set_finish(listener_set *self, bool succeeded)
{
    LIST_EACH (at, &self->entries) {
        entry *each = CONTAINER_OF(at, entry, in_set);
        const char *wanted_name = each->wanted_name;
        each->wanted_name = NULL;
        if (succeeded && wanted_name) {
            free(each->pool_name);
            each->pool_name = memory_copy(bytes_of(wanted_name));
            each->protocol = each->wanted_protocol;
            each->tls = each->wanted_tls;
            listener_start(each->socket, on_connection, each);
        } else if (succeeded || !each->pool_name) {
            entry_destroy(each);
        }
    }
}

void listener_set_init(listener_set *self, io_loop *loop, worker_group *workers)
{
    self->loop = loop;
    self->workers = workers;
    list_init(&self->entries);
}

void listener_set_deinit(listener_set *self)
{
    LIST_EACH (at, &self->entries)
        entry_destroy(CONTAINER_OF(at, entry, in_set));
}
