#include "placement/score.h"

#include "placement/hash.h"

#include <criterion/criterion.h>
#include <math.h>

Test(score, both_searches_find_the_first_top_score)
{
    score_search *fastest = score_search_fastest();
    uint64_t seed = 1;
    for (size_t round = 0; round < 20000; round++) {
        uint32_t nodes[72] = {0};
        size_t count = 1 + round % 67;
        for (size_t i = 0; i < count; i++)
            nodes[i] = (uint32_t)hash_scatter(seed++);
        /* The more zeros a key ends with, the more scores tie; with 32, all do. */
        uint32_t key = (uint32_t)(hash_scatter(seed++) << round % 33);

        size_t expected = 0;
        for (size_t i = 0; i < count; i++)
            if (nodes[i] * key > nodes[expected] * key)
                expected = i;
        cr_assert(score_search_scalar(nodes, count, key) == expected &&
                      fastest(nodes, count, key) == expected,
                  "round %zu", round);
    }
}

static bool is_sound_at(uint32_t score)
{
    double exact = -log((score + 0.5) / 0x1p32);
    return fabs(score_cost(score) - exact) < exact * 1e-15 &&
           (score == 0 || score_cost(score - 1) > score_cost(score));
}

Test(score, cost_is_the_logarithm_and_falls_with_every_step)
{
    for (uint64_t i = 0; i < 100000; i++)
        cr_assert(is_sound_at((uint32_t)hash_scatter(i)));
    for (int bit = 0; bit <= 32; bit++) {
        for (int64_t near = -2; near <= 2; near++) {
            cr_assert(is_sound_at((uint32_t)((1LL << bit) + near)));
            cr_assert(is_sound_at((uint32_t)((int64_t)ldexp(M_SQRT1_2, bit) + near)));
        }
    }
}
