#include "placement/continuum.h"

#include "placement/hash.h"

#include <criterion/criterion.h>

static const node_index backwards[] = {4, 3, 2, 1, 0};

/* The rule, read literally: the nearest point at or after the hash, then the earliest seat. */
static node_index nearest(const uint64_t *positions, size_t count, uint64_t hash)
{
    size_t best = 0;
    for (size_t i = 1; i < count; i++) {
        uint64_t gap = positions[i] - hash;
        uint64_t best_gap = positions[best] - hash;
        if (gap < best_gap || (gap == best_gap && i % 5 < best % 5))
            best = i;
    }
    return backwards[best % 5];
}

Test(continuum, finds_what_a_full_scan_finds_however_the_points_crowd)
{
    const uint64_t masks[] = {UINT64_MAX, 0xff, 0xff00000000000000, 0x8000000000000f0f};
    for (size_t round = 0; round < 120; round++) {
        uint64_t positions[128];
        size_t count = 1 + round;
        continuum *self = continuum_create(count, 64);
        for (size_t i = 0; i < count; i++) {
            positions[i] = hash_scatter(round << 16 | i) & masks[round % 4];
            positions[i] = round % 8 < 4 ? positions[i] : ~positions[i];
            continuum_add(self, positions[i], i % 5);
        }
        continuum_seal(self, backwards, 5);

        bool same = continuum_owner(self, 0) == nearest(positions, count, 0) &&
                    continuum_owner(self, UINT64_MAX) == nearest(positions, count, UINT64_MAX);
        for (size_t i = 0; i < 3 * count; i++) {
            uint64_t hash = positions[i / 3] + i % 3 - 1;
            same &= continuum_owner(self, hash) == nearest(positions, count, hash);
        }
        cr_assert(same, "round %zu", round);
        continuum_destroy(self);
    }
}

Test(continuum, a_list_wraps_and_ends_with_the_nodes_that_have_no_point)
{
    continuum *self = continuum_create(3, 32);
    continuum_add(self, 10, 4);
    continuum_add(self, 20, 2);
    continuum_add(self, 30, 2);
    continuum_seal(self, backwards, 5);
    node_index list[5];
    continuum_rank(self, 0xabcd00000000 + 11, list, 5);
    cr_assert_arr_eq(list, ((node_index[]){2, 0, 4, 3, 1}), sizeof list);
    continuum_rank(self, 31, list, 5);
    cr_assert_arr_eq(list, ((node_index[]){0, 2, 4, 3, 1}), sizeof list);
    continuum_destroy(self);
}
