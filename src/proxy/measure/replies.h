/* What the meter is told of the replies that links get, and of those that they do not. */
#pragma once

#include "proxy/node.h"
#include "proxy/pool.h"

/* A reply has come from the node for the link's first expectation. */
static inline void replies_count(const node_link *link, bytes reply)
{
    tally *counts = link->node->tally;
    counts->requests++;
    /* A borrowed link may be meant to block. */
    if (!link->borrowed)
        tally_note_latency(counts, (uint32_t)loop_clock(link->stream.loop) -
                                       link->expected[link->first].sent_at);
    /* Here and below, the commonest replies are told without a call. */
    const backend *kind = link->node->pool->backend;
    if (reply.data[0] != kind->value_mark && reply.data[0] != kind->done_mark &&
        kind->is_error(reply)) {
        counts->error_replies++;
        link->node->pool->meter.whole.error_replies++;
    }
}

/* The answer to a lookup of `key_count` keys. No reply is shorter than two bytes. */
static inline void replies_count_hits(const node *source, size_t key_count, bytes reply)
{
    const backend *kind = source->pool->backend;
    bool is_one_value = key_count == 1 && reply.data[0] == kind->value_mark && reply.data[1] != '-';
    size_t hits = is_one_value ? 1 : kind->count_hits(reply, key_count);
    if (hits == 0 && kind->is_error(reply))
        return;
    tally *whole = &source->pool->meter.whole;
    whole->hits += hits;
    whole->misses += key_count - hits;
    source->tally->hits += hits;
    source->tally->misses += key_count - hits;
}

/* None will come for all that the link owes. */
static inline void replies_count_failures(const node_link *link)
{
    link->node->tally->requests += link->owed;
    link->node->tally->failures += link->owed;
    link->node->pool->meter.whole.failures += link->owed;
}
