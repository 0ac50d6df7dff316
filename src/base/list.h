/* An intrusive, circular, doubly linked list. A node of all zeros is in no list. */
#pragma once

#include "base/memory.h"

typedef struct list_node {
    struct list_node *next, *previous;
} list_node;

typedef struct list {
    list_node head;
} list;

static inline void list_init(list *self)
{
    self->head.next = self->head.previous = &self->head;
}

static inline bool list_is_empty(const list *self)
{
    return self->head.next == &self->head;
}

static inline bool list_is_linked(const list_node *item)
{
    return item->next != NULL;
}

/* `item` must be in no list. */
static inline void list_insert_before(list_node *place, list_node *item)
{
    item->next = place;
    item->previous = place->previous;
    item->previous->next = item;
    place->previous = item;
}

/* Does nothing if `item` is in a list already. */
static inline void list_push(list *self, list_node *item)
{
    if (!list_is_linked(item))
        list_insert_before(&self->head, item);
}

/* Moves all of `source` to the end, in constant time. */
static inline void list_push_all(list *self, list *source)
{
    if (list_is_empty(source))
        return;
    source->head.next->previous = self->head.previous;
    self->head.previous->next = source->head.next;
    source->head.previous->next = &self->head;
    self->head.previous = source->head.previous;
    list_init(source);
}

/* Does nothing if `item` is in no list. */
static inline void list_remove(list_node *item)
{
    if (!list_is_linked(item))
        return;
    item->previous->next = item->next;
    item->next->previous = item->previous;
    item->next = item->previous = NULL;
}

/* Removes and returns the oldest item, or NULL. */
static inline list_node *list_pop(list *self)
{
    list_node *first = self->head.next;
    if (first == &self->head)
        return NULL;
    self->head.next = first->next;
    first->next->previous = &self->head;
    first->next = first->previous = NULL;
    return first;
}

/* The body may remove the current item, and no other. */
// NOLINTBEGIN(bugprone-macro-parentheses): `at` is a name being declared
#define LIST_EACH(at, items)                                                                       \
    for (list_node *at = (items)->head.next, *after_##at = at->next; at != &(items)->head;         \
         at = after_##at, after_##at = at->next)
// NOLINTEND(bugprone-macro-parentheses)
