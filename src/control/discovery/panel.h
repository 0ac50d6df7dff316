/* Links to the servers that discovery asks: a cluster's nodes, or sentinels. */
#pragma once

#include "proxy/node.h"
#include "proxy/pool.h"

typedef struct panel {
    resolver *names;
    pool *context;
    pool_config settings; /* the pool's, with these servers' login */
    table nodes;          /* by address */
} panel;

/* `settings` are copied, and may differ from any pool of `source`. It may be called again. */
void panel_configure(panel *self, io_loop *loop, resolver *names, const config *source,
                     const pool_config *settings);

/* What the links owe fails now. */
void panel_deinit(panel *self);

/* NULL until the server's name has had an answer. The node may be replaced by the next call. */
node *panel_node(panel *self, const address *server);

/* Closes the links to all servers that panel_node was not asked for since the last call. */
void panel_forget_unused(panel *self);
