#include "proxy/memcached/writes.h"

#include "proxy/memcached/expiry.h"
#include "proxy/memcached/lookups.h"
#include "proxy/memcached/rewrite.h"

#include <inttypes.h>
#include <stdio.h>

/* SET and its kin */

enum {
    IF_ABSENT = 1 << 0,
    IF_PRESENT = 1 << 1,
    TELL_OLD_VALUE = 1 << 2,
    KEEP_TTL = 1 << 3,
    TELL_BY_NUMBER = 1 << 4,
    IN_RESP3 = 1 << 5,
};

static void write_outcome(buffer *out, size_t options, bool stored)
{
    if (options & TELL_BY_NUMBER)
        resp_write_integer(out, stored);
    else if (stored)
        buffer_append(out, RESP_OK);
    else
        resp_write_null(out, options & IN_RESP3);
}

static void on_stored(void *context, size_t options, node_reply *reply)
{
    buffer *out = request_output(context);
    meta_status status = memcached_read_meta(reply->data).status;
    if (status == META_FAILED)
        translate_failure(out, reply->data);
    else
        write_outcome(out, options, status == META_DONE);
    request_finish(context);
}

static change decide_set(rewrite *self, const meta_reply *item, buffer *answer)
{
    unsigned options = self->plan.options;
    bool applies = !(options & (item->status == META_DONE ? IF_ABSENT : IF_PRESENT));
    if (options & TELL_OLD_VALUE)
        lookup_write_value(answer, item, self->resp3);
    else
        write_outcome(answer, options, applies);
    return (change){applies ? CHANGE_VALUE : CHANGE_NOTHING, self->plan.text,
                    .expiry = options & KEEP_TTL ? rewrite_kept_expiry(item)
                                                 : (int32_t)self->plan.number};
}

static void set(const errand *self, bytes value, unsigned options, const expiry_option *lifetime)
{
    call *source = self->call;
    int32_t expiry = 0;
    error why;
    if (lifetime && !expiry_of_option(lifetime, source, &expiry, &why)) {
        call_fail(source, "%s", why.message);
        return;
    }
    options |= source->session->mode.resp3 ? IN_RESP3 : 0;
    if (options & (TELL_OLD_VALUE | KEEP_TTL)) {
        rewrite_begin(self, &(rewrite_plan){decide_set, !(options & TELL_OLD_VALUE), .text = value,
                                            .number = expiry, .options = options});
        return;
    }
    item_command item;
    item_begin_meta(&item, ITEM_WRITE, BYTES("ms"), self->keys[0], value, false);
    if (expiry)
        item_add_signed(&item, BYTES(" T"), expiry);
    if (options & (IF_ABSENT | IF_PRESENT))
        item_add(&item, options & IF_ABSENT ? BYTES(" ME") : BYTES(" MR"));
    memcached_send(source->client, &item, on_stored, request_begin(source->client), options);
}

void write_set(const errand *self)
{
    call *source = self->call;
    unsigned options = 0;
    expiry_option lifetime = {0};
    for (size_t i = 3; i < source->count; i++) {
        bytes word = source->args[i];
        if (bytes_is_word(word, "nx") && !(options & IF_PRESENT)) {
            options |= IF_ABSENT;
        } else if (bytes_is_word(word, "xx") && !(options & IF_ABSENT)) {
            options |= IF_PRESENT;
        } else if (bytes_is_word(word, "get")) {
            options |= TELL_OLD_VALUE;
        } else if (!expiry_take_option(&lifetime, source, &i, "keepttl")) {
            call_fail(source, SYNTAX_ERROR);
            return;
        }
    }
    if (lifetime.name.size > 0 && !lifetime.amount.data)
        options |= KEEP_TTL;
    set(self, source->args[2], options, &lifetime);
}

void write_setnx(const errand *self)
{
    set(self, self->call->args[2], IF_ABSENT | TELL_BY_NUMBER, NULL);
}

void write_setex(const errand *self)
{
    const bytes *args = self->call->args;
    set(self, args[3], 0, &(expiry_option){.amount = args[2], .variant = self->variant});
}

void write_getset(const errand *self)
{
    set(self, self->call->args[2], TELL_OLD_VALUE, NULL);
}

static void merge_mset(gather *self, buffer *out)
{
    if (!lookup_merge_failure(self, out))
        buffer_append(out, RESP_OK);
}

void write_mset(const errand *self)
{
    call *source = self->call;
    if (source->count % 2 == 0) {
        call_fail_arity(source);
        return;
    }
    gather *whole = gather_create(source->client, 0, self->key_count, merge_mset);
    for (size_t i = 0; i < self->key_count; i++) {
        item_command item;
        item_begin_meta(&item, ITEM_WRITE, BYTES("ms"), self->keys[i], source->args[2 + 2 * i],
                        false);
        memcached_send(source->client, &item, gather_receive, whole, gather_add_part(whole, NULL));
    }
    client_narrow_window(source->client, source->parsed->encoded.size);
}

/* Deleting and appending */

void write_delete(const errand *self)
{
    lookup_each(self, ITEM_WRITE, BYTES("md"), BYTES(""), lookup_merge_count);
}

static change decide_getdel(rewrite *self, const meta_reply *item, buffer *answer)
{
    lookup_write_value(answer, item, self->resp3);
    return (change){.kind = item->status == META_DONE ? CHANGE_DELETE : CHANGE_NOTHING};
}

void write_getdel(const errand *self)
{
    rewrite_begin(self, &(rewrite_plan){.decide = decide_getdel});
}

static change decide_append(rewrite *self, const meta_reply *item, buffer *answer)
{
    resp_write_integer(answer, (int64_t)(item->size + self->plan.text.size));
    return (change){item->status == META_DONE ? CHANGE_APPEND : CHANGE_VALUE,
                    .value = self->plan.text};
}

void write_append(const errand *self)
{
    rewrite_begin(
        self, &(rewrite_plan){decide_append, .ignores_value = true, .text = self->call->args[2]});
}

/* Counters */

static change decide_count(rewrite *self, const meta_reply *item, buffer *answer)
{
    bool exists = item->status == META_DONE;
    int64_t step = self->plan.number;
    int64_t old = 0;
    int64_t sum = 0;
    const char *problem = NULL;
    if (exists && !bytes_to_int(item->value, &old))
        problem = INTEGER_ERROR;
    else if (__builtin_add_overflow(old, step, &sum))
        problem = "ERR increment or decrement would overflow";
    if (problem) {
        resp_write_error(answer, "%s", problem);
        return (change){.kind = CHANGE_NOTHING};
    }
    resp_write_integer(answer, sum);
    snprintf(self->digits, sizeof self->digits, "%" PRId64, sum);
    bytes digits = bytes_of(self->digits);
    /* Memcached's own arithmetic leaves the expiry exactly as it is. But it has no sign, and pads
     * a number that gets shorter with spaces. */
    if (exists && old >= 0 && sum >= 0 && digits.size >= item->value.size)
        return (change){step < 0 ? CHANGE_SUBTRACT : CHANGE_ADD, .amount = (uint64_t)imaxabs(step)};
    return (change){CHANGE_VALUE, digits, .expiry = rewrite_kept_expiry(item),
                    .flags = (uint32_t)item->flags};
}

void write_count(const errand *self)
{
    call *source = self->call;
    bool downwards = self->variant & DOWNWARDS;
    int64_t step = 1;
    if (source->count == 3 && !bytes_to_int(source->args[2], &step))
        call_fail(source, INTEGER_ERROR);
    else if (downwards && step == INT64_MIN)
        call_fail(source, "ERR decrement would overflow");
    else
        rewrite_begin(self, &(rewrite_plan){decide_count, .number = downwards ? -step : step});
}
