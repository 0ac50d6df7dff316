/* Closing a link does not cancel the commands that it carried: a node that wakes may run them
 * after later ones. In a guarded pool such a link is noted as a doubt of its member, and no key
 * moves to or from that node until the link is known to be gone. Redis is told to kill it, by its
 * name. Memcached cannot be told, so there the socket is half-closed and read to its end. */
#pragma once

#include "proxy/link.h"

/* Call before closing a link that is ready and owes replies. */
void doubt_link(node_link *closing);

/* Closes the pool's half-closed sockets. Their doubts remain. */
void doubt_abandon_all(pool *owner);
