/* Tests with a fault each, to show that a sanitizer's report fails a run of Criterion. */
#include <criterion/criterion.h>
#include <limits.h>
#include <stdlib.h>

static char *volatile block;
static volatile int number = INT_MAX;
static volatile size_t size = 8;

Test(canary, sound)
{
    block = malloc(size);
    cr_assert_not_null(block);
    free(block);
}

Test(canary, leak)
{
    /* Several, since a stale register may still point to the last. */
    for (int i = 0; i < 8; i++)
        block = malloc(size);
    cr_assert_not_null(block);
}

Test(canary, overrun)
{
    block = malloc(size);
    block[size] = 0;
    free(block);
}

Test(canary, overflow)
{
    number = number + 1;
}
