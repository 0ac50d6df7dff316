/* How much memory the process may have. */
#pragma once

#include <stdint.h>

/* The least of the machine's memory, the control group's limit and the limits on the process. */
uint64_t allowance_of_process(void);

/* The lowest cgroup v2 limit from a group up to the root, or UINT64_MAX. `membership` is a file
 * like /proc/self/cgroup, and `mount` is where the groups are. */
uint64_t allowance_of_group(const char *membership, const char *mount);
