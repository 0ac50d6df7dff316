#include "protocol/cluster.h"

#include <criterion/criterion.h>

Test(cluster, what_is_no_range_of_slots_is_passed_over)
{
    bytes slots = BYTES("[7->-b2] 12-11 16384 1-16384 3-9");
    uint16_t first;
    uint16_t last;
    cr_assert(cluster_next_range(&slots, &first, &last));
    cr_expect(first == 3 && last == 9);
    cr_expect_not(cluster_next_range(&slots, &first, &last));
}
