#include "proxy/redis/routes.h"

#include "proxy/redis/blocking.h"
#include "proxy/redis/clients.h"
#include "proxy/redis/connection.h"
#include "proxy/redis/info.h"
#include "proxy/redis/keyed.h"
#include "proxy/redis/keyspace.h"
#include "proxy/redis/login.h"
#include "proxy/redis/pubsub.h"
#include "proxy/redis/ring.h"
#include "proxy/redis/scripting.h"
#include "proxy/redis/transaction.h"
#include "proxy/redis/watch.h"

#define LOCAL "Answered by the proxy"
#define BY_KEYS "Sent to the node that owns the keys"
#define EVERY_NODE "Sent to every node"
#define SPLIT "Split by node, and the replies merged; atomic on each node only"
#define SUBSCRIBING .in_multi = MULTI_REFUSED, .while_subscribed = true

/* The rows that commands get from their flags and keys, when no other row names them. */
enum {
    ONE_KEY,
    SEVERAL_KEYS,
    BLOCKING
};

const route ROUTES[] = {
    [ONE_KEY] = {"", keyed_forward_one, .summary = BY_KEYS},
    [SEVERAL_KEYS] = {"", keyed_forward, .summary = BY_KEYS},
    [BLOCKING] = {"", blocking_run,
                  .summary = BY_KEYS ", on a connection of its own while it blocks"},
    {"sort sort_ro", keyed_sort,
     .summary = BY_KEYS "; a BY or GET pattern needs their hash tag before its `*`"},
    {"copy", keyed_copy, .summary = BY_KEYS},
    {"move", keyed_move, .summary = BY_KEYS},
    {"mget", keyed_mget, SPLIT, .in_multi = MULTI_SPLITS},
    {"mset", keyed_mset, SPLIT, .in_multi = MULTI_SPLITS},
    {"del unlink exists touch", keyed_count, SPLIT, .in_multi = MULTI_SPLITS},

    {"multi", transaction_multi, LOCAL, .in_multi = MULTI_IMMEDIATE},
    {"discard", transaction_cancel, LOCAL, .in_multi = MULTI_IMMEDIATE},
    {"exec", transaction_exec, "Sends the queued commands to the node that owns their keys",
     .in_multi = MULTI_IMMEDIATE},
    {"watch", watch_keys, BY_KEYS ", on a connection of its own", .in_multi = MULTI_IMMEDIATE},
    {"unwatch", watch_cancel, .summary = LOCAL},

    {"eval eval_ro", scripting_eval, .summary = BY_KEYS},
    {"evalsha evalsha_ro", scripting_evalsha,
     .summary = BY_KEYS ", after the script or functions, if it may lack them"},
    {"fcall fcall_ro", scripting_fcall,
     .summary = BY_KEYS ", after the script or functions, if it may lack them"},
    {"script|load", scripting_load, .summary = EVERY_NODE},
    {"script|exists", scripting_exists, .summary = EVERY_NODE},
    {"script|flush", scripting_flush, .summary = EVERY_NODE},
    {"script|kill function|kill", scripting_kill, .summary = EVERY_NODE},
    {"function|load function|delete function|flush function|restore", scripting_change_functions,
     .summary = EVERY_NODE},
    {"function|list function|dump function|stats", scripting_ask_functions,
     .summary = "Sent to one node"},

    {"subscribe psubscribe", pubsub_subscribe, EVERY_NODE, SUBSCRIBING},
    {"unsubscribe punsubscribe", pubsub_unsubscribe, EVERY_NODE, SUBSCRIBING},
    {"ssubscribe", pubsub_subscribe, "Sent to the node that owns the channel", SUBSCRIBING},
    {"sunsubscribe", pubsub_unsubscribe, "Sent to the node that owns the channel", SUBSCRIBING},
    {"spublish", keyed_publish, .summary = "Sent to the node that owns the channel"},
    {"pubsub|shardchannels", pubsub_shard_channels, .summary = EVERY_NODE},
    {"pubsub|shardnumsub", pubsub_shard_counts, .summary = EVERY_NODE},
    {"publish pubsub|channels pubsub|numsub pubsub|numpat command command|* lastsave lolwut "
     "acl|help acl|cat acl|genpass client|help config|help function|help latency|help memory|help "
     "module|help object|help pubsub|help script|help slowlog|help xgroup|help xinfo|help",
     call_forward_home, .summary = "Sent to one node"},

    {"scan", keyspace_scan, .summary = "Walks the nodes in turn", .extent = REACH_SCAN},
    {"dbsize", keyspace_size, EVERY_NODE, .extent = REACH_COUNT},
    {"randomkey", keyspace_random_key, EVERY_NODE, .extent = REACH_COUNT},
    {"keys", keyspace_keys, EVERY_NODE, .needs = ALLOW_KEYS, .extent = REACH_COUNT},
    {"flushdb", keyspace_change_all, EVERY_NODE, .needs = ALLOW_FLUSHDB, .extent = REACH_FLUSH},
    {"flushall", keyspace_flush_all, EVERY_NODE, .needs = ALLOW_FLUSHALL, .extent = REACH_FLUSH},
    {"swapdb", keyspace_swap, EVERY_NODE, .needs = ALLOW_SWAPDB, .extent = REACH_FLUSH},
    {"config|*", keyspace_everywhere, EVERY_NODE, .needs = ALLOW_CONFIG},
    {"debug", keyspace_debug, EVERY_NODE, .needs = ALLOW_DEBUG},

    {"ping", connection_ping, LOCAL, .while_subscribed = true},
    {"echo", connection_echo, .summary = LOCAL},
    {"time", connection_time, .summary = LOCAL},
    {"role", connection_role, .summary = LOCAL},
    {"acl|whoami", login_whoami, .summary = LOCAL},
    {"quit", connection_quit, LOCAL, MULTI_IMMEDIATE, .while_subscribed = true},
    {"reset", connection_reset, LOCAL, MULTI_IMMEDIATE, .while_subscribed = true},
    {"auth", login_auth, LOCAL, .in_multi = MULTI_REFUSED},
    {"hello", connection_hello, LOCAL, .in_multi = MULTI_REFUSED},
    {"select", connection_select, LOCAL, .in_multi = MULTI_STATEFUL},
    {"info", info_answer, .summary = LOCAL},
    {"client|id", clients_id, .summary = LOCAL},
    {"client|getname", clients_get_name, .summary = LOCAL},
    {"client|setname", clients_set_name, LOCAL, .in_multi = MULTI_STATEFUL},
    {"client|setinfo", clients_set_info, .summary = LOCAL},
    {"client|info", clients_info, .summary = LOCAL},
    {"client|list", clients_list, LOCAL, .in_multi = MULTI_REFUSED},
    {"client|kill", clients_kill, LOCAL, .in_multi = MULTI_REFUSED},
    {"ring|locate", ring_locate, .summary = LOCAL},
    {"ring|nodes", ring_nodes, .summary = LOCAL},
    {"ring|hotkeys", ring_hot_keys, LOCAL, .in_multi = MULTI_REFUSED},
    {"ring|slowlog", ring_slow_log, LOCAL, .in_multi = MULTI_REFUSED},
    {"ring|help", ring_help, .summary = LOCAL},

    {"cluster|* asking readonly readwrite", NULL, "ERR This instance has cluster support disabled",
     .reason_is_reply = true},
    {"client|* script|debug", NULL,
     .summary = "it would change or stall a connection that other clients share"},
    {"wait", NULL, .summary = "a client's writes reach the nodes over shared connections"},
    {"migrate restore-asking", NULL, .summary = "it would put keys where the ring does not look"},
    {"monitor sync psync replconf replicaof slaveof failover", NULL,
     .summary = "replication and monitoring belong to one server; connect to the node itself"},
    {"shutdown save bgsave bgrewriteaof acl|* module|* latency|* slowlog|* memory|doctor "
     "memory|malloc-stats memory|purge memory|stats pfdebug pfselftest",
     NULL, .summary = "it administers one server; connect to the node itself"},
    {"", NULL,
     .summary = "the nodes' description of it does not show that it can be routed by its keys"},
};

const size_t ROUTE_COUNT = COUNT_OF(ROUTES);

static const route *by_description(const command *known)
{
    if (known->spec_count == 0 ||
        known->flags & (COMMAND_PUBSUB | COMMAND_ADMIN | COMMAND_STATEFUL))
        return &ROUTES[ROUTE_COUNT - 1];
    if (known->flags & COMMAND_BLOCKING)
        return &ROUTES[BLOCKING];
    return &ROUTES[known->flags & COMMAND_ONE_KEY ? ONE_KEY : SEVERAL_KEYS];
}

bool route_list_has(const char *commands, const char *name)
{
    for (const char *at = commands; *at; at += strspn(at, " ")) {
        size_t size = strcspn(at, " ");
        bool any_child = at[size - 1] == '*';
        if (strncmp(at, name, size - any_child) == 0 && (any_child || name[size] == '\0'))
            return true;
        at += size;
    }
    return false;
}

static const route **routes; /* parallel to COMMANDS */

/* The first row that names a command is its route. */
__attribute__((constructor)) static void index_routes(void)
{
    routes = NEW_ARRAY(const route *, COMMAND_COUNT);
    for (size_t i = 0; i < COMMAND_COUNT; i++) {
        const route *row = ROUTES;
        while (row < ROUTES + ROUTE_COUNT && !route_list_has(row->commands, COMMANDS[i].name))
            row++;
        routes[i] = row < ROUTES + ROUTE_COUNT ? row : by_description(&COMMANDS[i]);
    }
}

const route *route_of(const command *known)
{
    return known->flags & COMMAND_LEARNED ? by_description(known) : routes[known - COMMANDS];
}
