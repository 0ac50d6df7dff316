/* "lru_crawler metadump hash" lists every key; "metadump all" skips some under traffic. A dump that
 * is not read stalls the server's other clients, so it is drained into a file, and read from there
 * at leisure. */
#include "control/moving/lister.h"

#include "protocol/memcached.h"

#include <ctype.h>
#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <unistd.h>

enum {
    BATCH = 500,
    /* The server runs one crawl at a time, its own among them. */
    BUSY_RETRY_MS = 50,
    BUSY_RETRIES = 200,
};

typedef struct memcached_lister {
    lister base;
    node_link *link;
    FILE *spool; /* each key behind a byte that gives its size */
    uint64_t total;
    unsigned retries;
    bool dumped;
    uv_timer_t timer;
} memcached_lister;

static void fail(memcached_lister *self, const char *problem, bytes cause)
{
    error whole;
    error_set(&whole, "%s%s", problem, bytes_printable(cause).text);
    if (problem[0])
        error_prefix(&whole, "node '%s' ", self->base.source->member->name);
    self->base.callback(self->base.context, &(listing){.failure = whole.message});
}

static scan_status scan_line(scan_progress *progress, bytes input, size_t *size)
{
    (void)progress;
    const char *end = memchr(input.data, '\n', input.size);
    if (!end)
        return SCAN_INCOMPLETE;
    *size = (size_t)(end - input.data) + 1;
    return SCAN_COMPLETE;
}

/* A line is "key=NAME exp=...", with the name percent-encoded. */
static bool on_line(void *context, bytes line)
{
    memcached_lister *self = context;
    if (!bytes_start_with(line, BYTES("key=")))
        return false;
    line = bytes_after(line, strlen("key="));
    bytes encoded = memcached_next_word(&line);
    unsigned char record[1 + UINT8_MAX] = {0};
    for (size_t i = 0; i < encoded.size && record[0] < UINT8_MAX; i++) {
        unsigned char byte = (unsigned char)encoded.data[i];
        if (byte == '%' && i + 2 < encoded.size) {
            char digits[] = {encoded.data[i + 1], encoded.data[i + 2], '\0'};
            byte = (unsigned char)strtoul(digits, NULL, 16);
            i += 2;
        }
        record[++record[0]] = byte;
    }
    fwrite(record, 1, 1 + (size_t)record[0], self->spool);
    self->total++;
    return true;
}

static void read_batch(memcached_lister *self)
{
    char *room = memory_resize(NULL, BATCH, UINT8_MAX);
    bytes keys[BATCH];
    size_t count = 0;
    for (int size; count < BATCH && (size = getc(self->spool)) != EOF; count++) {
        char *key = room + count * UINT8_MAX;
        keys[count] = (bytes){key, fread(key, 1, (size_t)size, self->spool)};
    }
    if (ferror(self->spool))
        fail(self, "was listed, but the list cannot be read back: ", bytes_of(strerror(errno)));
    else
        self->base.callback(
            self->base.context,
            &(listing){.last = count < BATCH, .keys = keys, .count = count, .total = self->total});
    free(room);
}

static void on_timer(uv_timer_t *timer);

static void on_end_of_dump(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    memcached_lister *self = context;
    node_discard_link(self->link);
    self->link = NULL;
    if (!self->base.callback)
        return;
    bytes line = memcached_next_line(&(bytes){reply->data.data, reply->data.size});
    bool busy =
        bytes_start_with(line, BYTES("BUSY")) || bytes_start_with(line, BYTES("ERROR locked"));
    if (reply->failed) {
        fail(self, "", memcached_error_text(reply->data));
    } else if (busy && self->retries++ < BUSY_RETRIES) {
        uv_timer_start(&self->timer, on_timer, BUSY_RETRY_MS, 0);
    } else if (!bytes_equal(line, BYTES("END"))) {
        fail(self, "will not list its keys: ", line);
    } else if (ferror(self->spool) || fseek(self->spool, 0, SEEK_SET) != 0) {
        fail(self,
             "was listed, but the list cannot be kept in state_dir: ", bytes_of(strerror(errno)));
    } else {
        self->dumped = true;
        read_batch(self);
    }
}

static FILE *open_spool(const char *directory)
{
    char path[4096];
    snprintf(path, sizeof path, "%s/spool-XXXXXX", directory);
    int fd = mkostemp(path, O_CLOEXEC);
    if (fd < 0)
        return NULL;
    unlink(path);
    FILE *spool = fdopen(fd, "w+");
    if (!spool)
        close(fd);
    return spool;
}

static void on_timer(uv_timer_t *timer)
{
    memcached_lister *self = CONTAINER_OF(timer, memcached_lister, timer);
    warden *source = self->base.source;
    if (self->dumped) {
        read_batch(self);
    } else if (!self->spool && !(self->spool = open_spool(source->roster->directory))) {
        fail(self,
             "cannot be listed, for want of a file in state_dir: ", bytes_of(strerror(errno)));
    } else {
        self->link = node_borrow_link(source->node, (link_mode){0},
                                      (link_borrower){.on_push = on_line, .context = self});
        self->link->scan = scan_line;
        self->link->reads_only = true;
        link_send(self->link, BYTES("lru_crawler metadump hash\r\n"), on_end_of_dump, self, 0);
    }
}

static void fetch(lister *base)
{
    memcached_lister *self = (memcached_lister *)base;
    /* Not 0: libuv would run a chain of such timers without ever polling. */
    uv_timer_start(&self->timer, on_timer, 1, 0);
}

static lister *create(warden *source)
{
    memcached_lister *self = NEW(memcached_lister);
    uv_timer_init(&source->roster->loop->uv, &self->timer);
    return &self->base;
}

static void on_closed(uv_handle_t *handle)
{
    memcached_lister *self = CONTAINER_OF(handle, memcached_lister, timer);
    if (self->spool)
        fclose(self->spool);
    free(self);
}

static void destroy(lister *base)
{
    memcached_lister *self = (memcached_lister *)base;
    if (self->link)
        link_close(self->link, "is no longer being listed");
    uv_close((uv_handle_t *)&self->timer, on_closed);
}

const lister_kind MEMCACHED_LISTER = {create, fetch, destroy};
