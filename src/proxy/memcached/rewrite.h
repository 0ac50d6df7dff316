/* A Redis command that Memcached cannot do in one step: read the item, decide, and write on the
 * condition that it has not changed; if it has, begin again.
 *
 * A worker runs one rewrite of a key at a time, so its clients take turns instead of spoiling each
 * other's attempts. The request stays open throughout, so the key is not moved before it ends. */
#pragma once

#include "proxy/memcached/translate.h"

typedef enum change_kind {
    CHANGE_NOTHING,
    CHANGE_VALUE,  /* creates the item if it was missing */
    CHANGE_EXPIRY, /* of an item that exists, as the rest are */
    CHANGE_APPEND,
    CHANGE_ADD,
    CHANGE_SUBTRACT,
    CHANGE_DELETE,
} change_kind;

typedef struct change {
    change_kind kind;
    bytes value;
    uint64_t amount; /* to add or subtract */
    int32_t expiry;
    uint32_t flags;
} change;

typedef struct rewrite rewrite;

/* Given the item, says what to do, and writes what the client is told if that succeeds. It may be
 * called again, with a newer item. */
typedef change rewrite_rule(rewrite *self, const meta_reply *item, buffer *answer);

typedef struct rewrite_plan {
    rewrite_rule *decide;
    bool ignores_value;     /* the item's is not fetched, but its size is */
    bool works_without_cas; /* it changes only the expiry, and not by what that was */
    /* For the rule. */
    bytes text; /* copied */
    int64_t number;
    unsigned options;
} rewrite_plan;

struct rewrite {
    rewrite_plan plan;
    bool resp3;
    char digits[sizeof "-9223372036854775808"]; /* room for the rule */

    request *request; /* NULL once it is answered */
    pool *pool;
    node_link *link;    /* kept open by the step that it owes */
    table_entry *entry; /* has the key */
    list waiters;
    task pass_turn;
    list sequel;    /* its own client, if that waits too */
    size_t spoiled; /* attempts */
    change_kind attempted;
    uint64_t token, refused_token;
    buffer text, answer;
};

/* Begins to rewrite the errand's first key, or postpones the call until it is this client's turn.
 */
void rewrite_begin(const errand *order, const rewrite_plan *plan);

/* Postpones the call, and returns true, if it would overtake its client's rewrite of one of the
 * keys, or spoil another's that has had to begin again already. */
bool rewrite_give_way(call *self, const key_list *keys);

/* The expiry that leaves an item the time that it has. */
int32_t rewrite_kept_expiry(const meta_reply *item);
