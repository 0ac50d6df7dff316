/* Leaks are found after a test has reported its result. Criterion then ignores the exit status of
 * the test's process, but fails the run if that process dies of a signal. */
const char *__asan_default_options(void);

const char *__asan_default_options(void)
{
    return "abort_on_error=1";
}
