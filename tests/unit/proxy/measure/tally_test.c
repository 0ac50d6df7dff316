#include "proxy/measure/tally.h"

#include <criterion/criterion.h>

Test(tally, every_latency_is_in_the_sum_whether_or_not_its_run_has_ended)
{
    tally counts = {0};
    const uint64_t microseconds[] = {0, 0, 100, 101, 101, 100, 6000000, 6000000};
    for (size_t i = 0; i < sizeof microseconds / sizeof *microseconds; i++)
        tally_note_latency(&counts, microseconds[i]);

    tally sum = {0};
    tally_add(&sum, &counts);
    const uint64_t wanted[LATENCY_BOUND_COUNT + 1] = {4, 2, [LATENCY_BOUND_COUNT] = 2};
    cr_expect_arr_eq(sum.latencies, wanted, sizeof wanted);
    cr_expect_eq(sum.latency_sum, 12000402);
}
