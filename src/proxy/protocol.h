/* The two places where a protocol plugs into the proxy.
 *
 *   client bytes -> dialect.take -> placement -> link to a node -> one write a node a turn
 *   node bytes -> backend.scan -> reply handler -> request, in order -> one write a client a turn
 */
#pragma once

#include "base/buffer.h"
#include "protocol/scan.h"

struct command;
typedef struct client client;
typedef struct node node;
typedef struct node_link node_link;
typedef struct pool pool;
typedef struct request request;
typedef struct worker worker;
typedef struct worker_group worker_group;

/* How clients speak to us. */
typedef struct dialect {
    /* Of the dialect's own struct, which begins with a `client` and starts out zeroed. */
    size_t client_size;

    /* Takes one command from the client's input and acts on it, or leaves it there and makes the
     * client wait. Returns false if the input holds no whole command. */
    bool (*take)(client *self);

    void (*write_error)(buffer *out, const char *message);

    /* The rest may be NULL. */
    void (*on_open)(client *self);
    /* What it keeps for the client besides its input and its replies. */
    size_t (*kept_bytes)(const client *self);
    /* The pool has a new topology. */
    void (*on_reroute)(client *self);
    /* No more input will be accepted: whatever waits without end must stop. */
    void (*on_ending)(client *self);
    /* The client is about to be freed. Its requests have been orphaned. */
    void (*on_close)(client *self);
} dialect;

/* How we speak to nodes. */
typedef struct backend {
    /* Finds the end of the reply that `input` starts with. */
    scan_status (*scan)(scan_progress *progress, bytes input, size_t *size);

    /* The reply that stands in for one that a node did not give. */
    void (*write_error)(buffer *out, const char *message);

    /* The words of an error, without a code that says nothing; empty for any other reply. */
    bytes (*read_error)(bytes reply);

    /* Whether an error is about the state of the node, and not about the command or its keys. */
    bool (*is_refusal)(bytes reply);

    bool (*is_error)(bytes reply);

    /* The first byte of the usual reply to a read and to a write. No error begins with either. */
    char value_mark, done_mark;

    /* How many of the keys that a lookup asked for were found; none, if it failed. */
    size_t (*count_hits)(bytes reply, size_t key_count);

    /* Writes what a new link must say first, and returns how many replies that brings. */
    size_t (*greet)(const node_link *link, buffer *out);

    /* Returns false, and fills `err`, if the node refused part of the greeting. The link's
     * greeting_replies is the number that follow this one. */
    bool (*check_greeting)(node_link *link, bytes reply, error *err);

    /* A command that does nothing and has one reply. */
    bytes ping;

    const struct item_protocol *items;

    /* The links of a guarded pool bear names by which the server can be told to kill them, and
     * the server's identity is unique. */
    bool names_links;

    /* What becomes of a Redis client's command on such nodes. */
    const struct route *(*route_of)(const struct command *known);
} backend;
