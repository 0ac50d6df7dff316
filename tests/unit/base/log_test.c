#include "base/log.h"

#include <criterion/criterion.h>

Test(log, a_throttle_lets_one_line_through_in_ten_seconds)
{
    log_throttle throttle = {0};
    cr_assert(log_throttle_passes(&throttle, 5));
    cr_assert_not(log_throttle_passes(&throttle, 5));
    cr_assert_not(log_throttle_passes(&throttle, 10004));
    cr_assert(log_throttle_passes(&throttle, 10005));
    cr_assert_not(log_throttle_passes(&throttle, 10006));
}
