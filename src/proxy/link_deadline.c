/* When a link has waited too long. One timer serves all requests: it is started when the link
 * begins to owe, and on firing finds out whether the node has spoken since. */
#include "proxy/link.h"
#include "proxy/node.h"
#include "proxy/pool.h"

#include <inttypes.h>

/* How long a link that was borrowed is kept for the next borrower. */
enum {
    IDLE_MS = 10000
};

static uint64_t now_of(const node_link *self)
{
    return loop_now(self->node->pool->loop);
}

static uint64_t patience_of(const node_link *self)
{
    const pool_config *settings = self->node->pool->config;
    if (self->state != LINK_READY)
        return self->state == LINK_CONNECTING ? settings->connect_timeout : settings->timeout;
    if (self->owed == 0 && list_is_linked(&self->idle))
        return IDLE_MS;
    return settings->timeout + self->extra_patience;
}

static const char *awaited_by(const node_link *self)
{
    if (self->state != LINK_CONNECTING)
        return "reply";
    return self->stream.tls && !self->stream.connecting ? "TLS handshake" : "connection";
}

static void on_timer(uv_timer_t *timer)
{
    node_link *self = CONTAINER_OF(timer, node_link, timer);
    self->timer_running = false;
    if (self->state == LINK_READY && self->owed == 0 && !list_is_linked(&self->idle))
        return;
    /* If it was this process that stood still, the reply is waiting to be read. */
    if (self->has_socket && stream_has_unread_input(&self->stream))
        self->silent_since = now_of(self);
    if (now_of(self) - self->silent_since < patience_of(self)) {
        link_review_deadline(self);
        return;
    }
    if (self->state == LINK_READY && self->owed == 0) {
        link_close(self, "is no longer needed");
        return;
    }
    error reason;
    error_set(&reason, "timed out: no %s within %" PRIu64 " ms", awaited_by(self),
              patience_of(self));
    /* A silent node may still accept connections. Without a rest, each further window of a
     * client's pipeline would wait the whole timeout again. */
    node_note_unreachable(self->node, reason.message);
    link_close(self, reason.message);
}

void link_review_deadline(node_link *self)
{
    if (self->state == LINK_CLOSED)
        return;
    uint64_t waited = now_of(self) - self->silent_since;
    uint64_t patience = patience_of(self);
    self->timer_running = true;
    uv_timer_start(&self->timer, on_timer, waited < patience ? patience - waited : 1, 0);
}
