#include "placement/score.h"

#include <math.h>

size_t score_search_scalar(const uint32_t *nodes, size_t count, uint32_t key)
{
    size_t best = 0;
    uint32_t top = 0;
    for (size_t i = 0; i < count; i++) {
        uint32_t score = nodes[i] * key;
        best = score > top ? i : best;
        top = score > top ? score : top;
    }
    return best;
}

#ifdef __x86_64__
#include <immintrin.h>

#define AVX2 __attribute__((target("avx2")))

AVX2 static __m256i scores_at(const uint32_t *nodes, __m256i key)
{
    return _mm256_mullo_epi32(_mm256_loadu_si256((const __m256i_u *)nodes), key);
}

/* Puts the highest lane's value in every lane. */
AVX2 static __m256i spread_highest(__m256i lanes)
{
    lanes = _mm256_max_epu32(lanes, _mm256_permute2x128_si256(lanes, lanes, 1));
    lanes = _mm256_max_epu32(lanes, _mm256_shuffle_epi32(lanes, _MM_SHUFFLE(1, 0, 3, 2)));
    return _mm256_max_epu32(lanes, _mm256_shuffle_epi32(lanes, _MM_SHUFFLE(2, 3, 0, 1)));
}

/* One pass finds the top score and another its place, with no branch that depends on the key.
 * Places are held inverted, so that the highest of them is the first. */
AVX2 static size_t score_search_avx2(const uint32_t *nodes, size_t count, uint32_t key)
{
    __m256i keys = _mm256_set1_epi32((int)key);
    __m256i top = _mm256_setzero_si256();
    for (size_t i = 0; i < count; i += SCORE_LANES)
        top = _mm256_max_epu32(top, scores_at(nodes + i, keys));
    top = spread_highest(top);

    __m256i places = _mm256_setr_epi32(~0, ~1, ~2, ~3, ~4, ~5, ~6, ~7);
    __m256i first = _mm256_setzero_si256();
    for (size_t i = 0; i < count; i += SCORE_LANES) {
        __m256i is_top = _mm256_cmpeq_epi32(scores_at(nodes + i, keys), top);
        first = _mm256_max_epu32(first, _mm256_and_si256(is_top, places));
        places = _mm256_sub_epi32(places, _mm256_set1_epi32(SCORE_LANES));
    }
    return ~(uint32_t)_mm256_cvtsi256_si32(spread_highest(first));
}
#endif

score_search *score_search_fastest(void)
{
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx2"))
        return score_search_avx2;
#endif
    return score_search_scalar;
}

/* Only operations that IEEE 754 rounds exactly are used. Their order is part of the placement. */
double score_cost(uint32_t score)
{
    static const double series[] = {1.0 / 19, 1.0 / 17, 1.0 / 15, 1.0 / 13, 1.0 / 11,
                                    1.0 / 9,  1.0 / 7,  1.0 / 5,  1.0 / 3,  1.0};

    /* Write the fraction as mantissa / 2^halvings, with the mantissa as near to 1 as it goes. */
    uint64_t numerator = 2 * (uint64_t)score + 1;
    int bits = 64 - __builtin_clzll(numerator);
    double mantissa = (double)(numerator << (33 - bits)) * 0x1p-33;
    int is_low = mantissa < M_SQRT1_2;
    mantissa *= 1 + is_low;
    int halvings = 33 - bits + is_low;

    /* ln(m) = 2 (s + s^3/3 + s^5/5 + ...), where s = (m - 1) / (m + 1) is within 0.172 of 0. */
    double s = (mantissa - 1) / (mantissa + 1);
    double sum = 0;
    for (size_t i = 0; i < sizeof series / sizeof series[0]; i++)
        sum = sum * (s * s) + series[i];
    return halvings * M_LN2 - 2 * s * sum;
}
