#include "proxy/memcached/expiry.h"

#include "proxy/memcached/lookups.h"
#include "proxy/memcached/rewrite.h"

#include <time.h>

enum {
    IF_NONE = 1 << 0,
    IF_ANY = 1 << 1,
    IF_LATER = 1 << 2,
    IF_SOONER = 1 << 3,
};

/* The seconds from now until a time, rounded up; 0 if it has come. `err` is the reply otherwise. */
static bool seconds_until(const call *source, bytes text, unsigned form, int64_t least,
                          int64_t *seconds, error *err)
{
    struct timespec clock;
    clock_gettime(CLOCK_REALTIME, &clock);
    int64_t now = clock.tv_sec * 1000 + clock.tv_nsec / 1000000;
    int64_t when;
    if (!bytes_to_int(text, &when))
        return error_set(err, INTEGER_ERROR);
    if (when < least || __builtin_mul_overflow(when, form & IN_MILLISECONDS ? 1 : 1000, &when) ||
        __builtin_add_overflow(when, form & AS_DATE ? 0 : now, &when))
        return error_set(err, "ERR invalid expire time in '%s' command", source->command->name);
    *seconds = when > now ? (when - now + 999) / 1000 : 0;
    return true;
}

bool expiry_take_option(expiry_option *self, const call *source, size_t *at, const char *bare)
{
    /* In the order of their variants. */
    const char *const names[] = {"ex", "px", "exat", "pxat", bare};
    bytes word = source->args[*at];
    unsigned found = 0;
    while (found < COUNT_OF(names) && !bytes_is_word(word, names[found]))
        found++;
    if (found == COUNT_OF(names) || (self->name.size > 0 && self->variant != found))
        return false;
    bool has_amount = names[found] != bare;
    if (has_amount && *at + 1 == source->count)
        return false;
    *self = (expiry_option){word, has_amount ? source->args[++*at] : NO_VALUE, found};
    return true;
}

bool expiry_of_option(const expiry_option *self, const call *source, int32_t *expiry, error *err)
{
    int64_t seconds = 0;
    *expiry = 0;
    if (!self->amount.data)
        return true;
    if (!seconds_until(source, self->amount, self->variant, 1, &seconds, err))
        return false;
    *expiry = memcached_expiry(seconds, time(NULL));
    return true;
}

/* EXPIRE and its kin. The plan's number is the seconds, and its options are the conditions. */

static bool conditions_hold(unsigned conditions, int64_t seconds, int64_t ttl)
{
    if (ttl < 0)
        return !(conditions & (IF_ANY | IF_LATER));
    return !(conditions & IF_NONE) && (!(conditions & IF_LATER) || seconds > ttl) &&
           (!(conditions & IF_SOONER) || seconds < ttl);
}

static change decide_expire(rewrite *self, const meta_reply *item, buffer *answer)
{
    int64_t seconds = self->plan.number;
    bool applies =
        item->status == META_DONE && conditions_hold(self->plan.options, seconds, item->ttl);
    resp_write_integer(answer, applies);
    return (change){applies ? CHANGE_EXPIRY : CHANGE_NOTHING,
                    .expiry = memcached_expiry(seconds, time(NULL))};
}

static bool read_conditions(const call *source, unsigned *conditions, error *err)
{
    static const char *const names[] = {"nx", "xx", "gt", "lt"};
    for (size_t i = 3; i < source->count; i++) {
        bytes word = source->args[i];
        size_t found = 0;
        while (found < COUNT_OF(names) && !bytes_is_word(word, names[found]))
            found++;
        if (found == COUNT_OF(names))
            return error_set(err, "ERR Unsupported option %s", bytes_printable(word).text);
        *conditions |= 1U << found;
    }
    if (*conditions & IF_NONE && *conditions != IF_NONE)
        return error_set(err,
                         "ERR NX and XX, GT or LT options at the same time are not compatible");
    if (*conditions & IF_LATER && *conditions & IF_SOONER)
        return error_set(err, "ERR GT and LT options at the same time are not compatible");
    return true;
}

void expiry_expire(const errand *self)
{
    call *source = self->call;
    rewrite_plan plan = {decide_expire, .works_without_cas = source->count == 3};
    error why;
    if (read_conditions(source, &plan.options, &why) &&
        seconds_until(source, source->args[2], self->variant, INT64_MIN, &plan.number, &why))
        rewrite_begin(self, &plan);
    else
        call_fail(source, "%s", why.message);
}

static change decide_persist(rewrite *self, const meta_reply *item, buffer *answer)
{
    (void)self;
    bool applies = item->status == META_DONE && item->ttl > 0;
    resp_write_integer(answer, applies);
    return (change){.kind = applies ? CHANGE_EXPIRY : CHANGE_NOTHING};
}

void expiry_persist(const errand *self)
{
    rewrite_begin(self, &(rewrite_plan){decide_persist, .works_without_cas = true});
}

/* The plan's number is the expiry. Its text is what was wrong with that, which Redis mentions only
 * if the key exists. */
static change decide_getex(rewrite *self, const meta_reply *item, buffer *answer)
{
    bytes problem = self->plan.text;
    bool exists = item->status == META_DONE;
    if (exists && problem.size > 0)
        resp_write_error(answer, "%.*s", (int)problem.size, problem.data);
    else
        lookup_write_value(answer, item, self->resp3);
    return (change){exists && problem.size == 0 ? CHANGE_EXPIRY : CHANGE_NOTHING,
                    .expiry = (int32_t)self->plan.number};
}

void expiry_getex(const errand *self)
{
    call *source = self->call;
    expiry_option option = {0};
    for (size_t i = 2; i < source->count; i++) {
        if (!expiry_take_option(&option, source, &i, "persist")) {
            call_fail(source, SYNTAX_ERROR);
            return;
        }
    }
    if (option.name.size == 0) {
        lookup_get(self);
        return;
    }
    int32_t expiry;
    error why;
    bool valid = expiry_of_option(&option, source, &expiry, &why);
    rewrite_begin(self,
                  &(rewrite_plan){decide_getex, .works_without_cas = true,
                                  .text = bytes_of(valid ? "" : why.message), .number = expiry});
}
