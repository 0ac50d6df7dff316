/* What the proxy does with each command. docs/commands.md is generated from this table. */
#pragma once

#include "proxy/gate.h"
#include "proxy/redis/call.h"

/* What happens to a command between MULTI and EXEC. */
typedef enum multi_rule {
    MULTI_QUEUED,    /* at once -CROSSSLOT, if its keys lie on several nodes */
    MULTI_SPLITS,    /* queued wherever its keys lie */
    MULTI_STATEFUL,  /* queued; it changes the session, which an abort must undo */
    MULTI_IMMEDIATE, /* run, not queued */
    /* Among others, whatever is answered later and not by a node: if EXEC then ran nothing, that
     * reply could not be withdrawn. */
    MULTI_REFUSED,
} multi_rule;

typedef struct route {
    const char *commands;  /* names, separated by spaces; "parent|*" for all subcommands */
    call_handler *handler; /* NULL if the commands are refused */
    const char *summary;   /* what happens, or why they are refused */
    multi_rule in_multi;
    unsigned needs; /* of permission */
    bool while_subscribed;
    bool reason_is_reply; /* the summary is the whole error, as a lone Redis gives it */
    reach extent;
} route;

/* On a pool of Redis nodes. */
const route *route_of(const command *known);

/* Whether a list, written as a route's `commands`, names a command. */
bool route_list_has(const char *commands, const char *name);

/* Every row, in the order of the documentation. The last is for commands that no row names and
 * whose keys give no route. */
extern const route ROUTES[];
extern const size_t ROUTE_COUNT;
