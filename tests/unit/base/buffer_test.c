#include "base/buffer.h"

#include <criterion/criterion.h>
#include <stdlib.h>

TestSuite(buffer, .fini = block_cache_clear);

enum {
    MIB = 1 << 20,
    PERIOD = 251, /* a prime, so that no slip by a block's size goes unseen */
    PATTERN_SIZE = 4 * MIB,
};

/* `size` bytes of an endless stream, from `position` on. */
static bytes stream(size_t position, size_t size)
{
    static char pattern[PATTERN_SIZE + PERIOD];
    if (!pattern[1])
        for (size_t i = 0; i < sizeof pattern; i++)
            pattern[i] = (char)(i % PERIOD);
    return (bytes){pattern + position % PERIOD, size};
}

static bool holds(const buffer *self, size_t from, size_t to)
{
    return bytes_equal(buffer_bytes(self), stream(from, to - from));
}

Test(buffer, all_zeros_is_empty_and_so_is_one_that_was_given_up)
{
    buffer queue = {0};
    buffer_append(&queue, BYTES(""));
    cr_assert(!queue.block && buffer_bytes(&queue).data && buffer_size(&queue) == 0);
    buffer_append(&queue, BYTES("abc"));
    buffer_deinit(&queue);
    cr_assert(!queue.block && buffer_size(&queue) == 0);
}

Test(buffer, printf_appends_text_of_any_length_without_its_terminator)
{
    buffer queue = {0};
    buffer_printf(&queue, "%s", "");
    buffer_printf(&queue, "%d%*s", 42, 1000, "end");
    bytes text = buffer_bytes(&queue);
    cr_assert(text.size == 1002 && bytes_start_with(text, BYTES("42 ")));
    cr_assert(bytes_equal(bytes_after(text, 999), BYTES("end")));
    buffer_deinit(&queue);
}

Test(buffer, a_steady_flow_does_not_make_it_grow)
{
    buffer queue = {0};
    buffer_append(&queue, stream(0, 100));
    for (size_t at = 0; at < 100000; at += 50) {
        buffer_append(&queue, stream(at + 100, 50));
        buffer_consume(&queue, 50);
    }
    cr_assert(holds(&queue, 100000, 100100));
    cr_assert_leq(queue.capacity, 512);
    buffer_deinit(&queue);
}

Test(buffer, a_block_that_was_given_back_is_the_next_one_taken)
{
    buffer first = {0};
    buffer second = {0};
    const char *block = buffer_reserve(&first, 4000);
    buffer_shrink(&first);
    cr_assert_null(first.block);
    cr_assert_eq(buffer_reserve(&second, 4000), block);
    buffer_deinit(&second);
}

Test(buffer, a_block_of_megabytes_is_kept_for_the_next_turn_too)
{
    buffer queue = {0};
    buffer_append(&queue, stream(0, 3 * MIB));
    buffer_deinit(&queue);
    /* A new block would not hold this any more. */
    const char *again = buffer_reserve(&queue, 3 * MIB);
    cr_assert(bytes_equal((bytes){again + MIB, MIB}, stream(MIB, MIB)));
    buffer_deinit(&queue);
}

Test(buffer, shrinking_returns_most_of_a_large_block_and_keeps_the_rest)
{
    buffer queue = {0};
    buffer_append(&queue, stream(0, 4 * MIB));
    buffer_consume(&queue, 4 * MIB - 10);
    buffer_shrink(&queue);
    cr_assert(holds(&queue, 4 * MIB - 10, 4 * MIB));
    cr_assert_leq(queue.capacity, 1024);
    buffer_deinit(&queue);
}

Test(buffer, a_large_run_changes_hands_without_a_copy)
{
    buffer from = {0};
    buffer to = {0};
    buffer_append(&from, stream(0, MIB + 10));
    const char *data = buffer_bytes(&from).data;
    buffer_transfer(&to, &from, MIB);
    cr_assert_eq(buffer_bytes(&to).data, data);
    cr_assert(holds(&to, 0, MIB) && holds(&from, MIB, MIB + 10));
    buffer_deinit(&from);
    buffer_deinit(&to);
}

/* Up to `limit`: all of it, or an amount of any order of magnitude. */
static size_t some(unsigned *seed, size_t limit)
{
    size_t size = (size_t)rand_r(seed) % ((size_t)2 << rand_r(seed) % 21);
    return size > limit || rand_r(seed) % 16 == 0 ? limit : size;
}

Test(buffer, a_stream_passes_through_two_buffers_unchanged)
{
    buffer in = {0};
    buffer out = {0};
    size_t written = 0;
    size_t moved = 0;
    size_t consumed = 0;
    unsigned seed = 1;
    for (int step = 0; step < 3000; step++) {
        int action = rand_r(&seed) % 4;
        if (action == 0) {
            size_t count = some(&seed, 3 * MIB - (written - consumed));
            buffer_append(&in, stream(written, count));
            written += count;
        } else if (action == 1) {
            size_t count = some(&seed, written - moved);
            buffer_transfer(&out, &in, count);
            moved += count;
        } else if (action == 2) {
            size_t count = some(&seed, moved - consumed);
            buffer_consume(&out, count);
            consumed += count;
        } else {
            buffer_shrink(rand_r(&seed) % 2 ? &in : &out);
        }
        if (!holds(&in, moved, written) || !holds(&out, consumed, moved))
            cr_assert_fail("wrong bytes after step %d", step);
    }
    cr_assert_gt(consumed, 10 * MIB);
    buffer_deinit(&in);
    buffer_deinit(&out);
}
