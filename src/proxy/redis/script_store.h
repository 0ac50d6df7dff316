/* The scripts and function libraries that a pool's clients have loaded, kept so that they can be
 * given to nodes that lack them. Shared by all workers, behind a lock; the two counters are read
 * without it. It lives in memory only. */
#pragma once

#include "base/buffer.h"

enum {
    SCRIPT_SHA_SIZE = 40
};

typedef struct script_store script_store;

script_store *script_store_create(void);
script_store *script_store_retain(script_store *self);
void script_store_release(script_store *self);

/* Over its size limit the store drops the oldest scripts, those not `pinned` first. */
void script_store_add(script_store *self, bytes body, bool pinned);

/* Appends SCRIPT LOAD with that script, and returns whether it is known. `sha` is lower case. */
bool script_store_write_load(script_store *self, bytes sha, buffer *out);

/* Forgets every script and raises the epoch. */
void script_store_flush(script_store *self);
uint64_t script_store_epoch(const script_store *self);

/* Brackets a change of functions at the nodes. `listing` is the reply to FUNCTION LIST WITHCODE
 * after it; anything else than an array leaves the store as it was. */
void script_store_begin_change(script_store *self);
void script_store_end_change(script_store *self, bytes listing);

/* 0 until the first listing; rises with each. */
uint64_t script_store_functions_version(const script_store *self);

/* Appends FUNCTION LOAD for each library, returns how many, and sets `*version`. During a change
 * it does none of that, lest a library that is being deleted come back. */
size_t script_store_write_functions(script_store *self, buffer *out, uint64_t *version);
