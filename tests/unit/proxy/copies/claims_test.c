#include "proxy/copies/claims.h"

#include "base/block.h"

#include <criterion/criterion.h>

static io_loop loop;
static claims book;

static void set_up(void)
{
    list_init(&loop.tasks);
    book = (claims){.loop = &loop};
}

static void tear_down(void)
{
    cr_expect_eq(book.line_count, 0);
    claims_deinit(&book);
    block_cache_clear();
}

TestSuite(claims, .init = set_up, .fini = tear_down);

/* Each letter of `keys` is a key. */
static void ask(claimant *self, uint64_t class, const char *keys)
{
    *self = (claimant){0};
    claimant_begin(self, &book, class, strlen(keys), strcmp(keys, "") == 0);
    for (; *keys; keys++)
        claimant_add(self, (bytes){keys, 1}, 0);
    claimant_queue(self, NULL);
}

static bool is_called(const claimant *self)
{
    return list_is_linked(&self->granted.queued);
}

static void leave(claimant *self)
{
    task_cancel(&self->granted);
    claimant_release(self);
}

Test(claims, readers_share_a_key_but_do_not_pass_a_writer)
{
    static const uint64_t CLASSES[] = {CLAIM_READING, CLAIM_READING, CLAIM_ALONE, CLAIM_READING,
                                       CLAIM_READING};
    static const unsigned CALLED[] = {0x03, 0x01, 0x04, 0x18, 0x10};
    static const size_t LEAVING[] = {1, 0, 2, 3, 4};
    claimant line[COUNT_OF(CLASSES)];
    for (size_t i = 0; i < COUNT_OF(line); i++)
        ask(&line[i], CLASSES[i], "k");
    for (size_t step = 0; step < COUNT_OF(line); step++) {
        for (size_t i = 0; i < COUNT_OF(line); i++)
            cr_expect_eq(is_called(&line[i]), CALLED[step] >> i & 1, "step %zu, %zu", step, i);
        leave(&line[LEAVING[step]]);
    }
}

Test(claims, a_claimant_waits_for_all_its_keys_and_may_name_one_twice)
{
    claimant a;
    claimant b;
    claimant both;
    ask(&a, CLAIM_ALONE, "a");
    ask(&b, CLAIM_ALONE, "b");
    ask(&both, CLAIM_ALONE, "aba");
    leave(&a);
    cr_expect_not(is_called(&both));
    leave(&b);
    cr_expect(is_called(&both));
    leave(&both);
}

Test(claims, one_that_claims_everything_comes_between_those_before_and_after_it)
{
    claimant before;
    claimant all;
    claimant after;
    ask(&before, CLAIM_READING, "a");
    ask(&all, CLAIM_ALONE, "");
    ask(&after, CLAIM_READING, "b");
    cr_expect(!is_called(&all) && !is_called(&after));
    leave(&before);
    cr_expect(is_called(&all) && !is_called(&after));
    leave(&all);
    cr_expect(is_called(&after));
    leave(&after);
}

Test(claims, a_single_claim_and_a_claimant_exclude_each_other)
{
    claim first;
    claim second;
    claimant waiting;
    cr_assert(claim_try(&first, &book, BYTES("k"), 0));
    cr_assert(claim_try(&second, &book, BYTES("k"), 1));
    claim_release(&second, &book);
    ask(&waiting, CLAIM_ALONE, "k");
    cr_expect_not(is_called(&waiting));
    claim_release(&first, &book);
    cr_expect(is_called(&waiting));
    cr_expect_not(claim_try(&second, &book, BYTES("k"), 0));
    leave(&waiting);
}

Test(claims, different_keys_never_wait_for_each_other)
{
    const size_t count = 100000;
    claim *held = NEW_ARRAY(claim, count);
    size_t taken = 0;
    for (size_t i = 0; i < count; i++)
        taken += claim_try(&held[i], &book, BYTES_OF_VALUE(i), 0);
    cr_assert_eq(taken, count);
    for (size_t i = 0; i < count; i++) {
        taken += claim_try(&(claim){0}, &book, BYTES_OF_VALUE(i), 0);
        claim_release(&held[i], &book);
    }
    cr_expect_eq(taken, count);
    free(held);
}
