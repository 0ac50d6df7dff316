#include "proxy/copies/suspects.h"

#include "proxy/node.h"
#include "proxy/ticket.h"

static void release_member(void *value)
{
    member_release(value);
}

void suspects_deinit(suspects *self)
{
    table_deinit(&self->excluded, NULL);
    table_deinit(&self->reported, release_member);
}

static bool is_in_use(const suspects *self, const member *subject)
{
    for (size_t i = 0; i < self->pool->node_count; i++)
        if (self->pool->nodes[i]->member == subject)
            return !table_find(&self->excluded, BYTES_OF_POINTER(subject));
    return false;
}

void suspects_add(suspects *self, member *subject, bytes cause)
{
    if (suspects_have(self, subject) || !is_in_use(self, subject))
        return;
    table_put(&self->reported, BYTES_OF_POINTER(subject))->value = member_retain(subject);
    ticket *report = ticket_create(TICKET_OUTDATED, self->pool->port, 0, subject);
    if (cause.size > 0)
        report->cause = memory_copy(bytes_of(bytes_printable(cause).text));
    ticket_send(report);
}

void suspects_review(suspects *self)
{
    const view *current = history_current(self->pool->history);
    table_deinit(&self->excluded, NULL);
    for (size_t i = 0; current->excluded_count > 0 && i < current->settings->node_count; i++)
        if (current->excluded[i])
            table_put(&self->excluded, BYTES_OF_POINTER(current->members[i]));
    for (table_entry *entry = table_next(&self->reported, NULL), *next; entry; entry = next) {
        next = table_next(&self->reported, entry);
        member *subject = entry->value;
        if (!is_in_use(self, subject)) {
            table_remove(&self->reported, entry->key);
            member_release(subject);
        }
    }
}
