#include "base/allowance.h"

#include <criterion/criterion.h>

#define GROUPS TESTS_DIR "/data/cgroup"

Test(allowance, a_parents_limit_binds_a_group_that_has_a_higher_one_or_none)
{
    cr_assert_eq(allowance_of_group(GROUPS "/in-service", GROUPS), 256 << 20);
}

Test(allowance, a_container_has_its_limit_at_the_root)
{
    cr_assert_eq(allowance_of_group(GROUPS "/in-container", GROUPS), 1 << 30);
}

Test(allowance, without_the_files_there_is_no_limit)
{
    cr_assert_eq(allowance_of_group(GROUPS "/absent", GROUPS), UINT64_MAX);
    cr_assert_eq(allowance_of_group(GROUPS "/in-service", GROUPS "/absent"), UINT64_MAX);
}
