#include "config/loading.h"

#include <uv.h>

typedef struct quantity {
    const char *text;
    uint64_t value;
} quantity;

static const config *load_with(const char *name, const char *value)
{
    error text;
    error_set(&text, MINIMAL "%s = %s\n", name, value);
    return load(text.message);
}

Test(types, durations_take_units_and_fractions)
{
    const quantity cases[] = {{"250ms", 250}, {"2s", 2000},    {"1.5s", 1500},  {".25 S", 250},
                              {"2m", 120000}, {"1h", 3600000}, {"\"3s\"", 3000}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const config *loaded = load_with("timeout", cases[i].text);
        cr_expect_eq(loaded->pools[0].timeout, cases[i].value, "%s", cases[i].text);
        config_release(loaded);
    }
}

Test(types, sizes_take_binary_units_and_those_of_redis_conf)
{
    const quantity cases[] = {{"2048", 2048},       {"2048B", 2048},  {"64KiB", 65536},
                              {"1.5 mib", 1572864}, {"2k", 2000},     {"2KB", 2048},
                              {"1m", 1000000},      {"1mb", 1048576}, {"8GiB", 8589934592}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const config *loaded = load_with("max_input_buffer", cases[i].text);
        cr_expect_eq(loaded->pools[0].max_input_buffer, cases[i].value, "%s", cases[i].text);
        config_release(loaded);
    }
}

Test(types, a_bad_number_is_refused_with_the_range)
{
    const char *range = "max_in_flight: expected a whole number from 1 to 1000000";
    EXPECT_REFUSALS(
        {MINIMAL "max_in_flight = 0", 3, range}, {MINIMAL "max_in_flight = 1000001", 3, range},
        {MINIMAL "max_in_flight = -1", 3, range}, {MINIMAL "max_in_flight = 1.000", 3, range},
        {MINIMAL "max_in_flight = 1,000", 3, range}, {MINIMAL "max_in_flight = 1 000", 3, range},
        {MINIMAL "max_in_flight = 0x10", 3, range},
        {MINIMAL "max_in_flight = 18446744073709551617", 3, range},
        {MINIMAL "timeout = 400", 3, "add a unit"}, {MINIMAL "timeout = 0s", 3, "from 1ms to 24h"},
        {MINIMAL "timeout = 1.500ms", 3, "not '1.500ms'"}, {MINIMAL "timeout = s", 3, "not 's'"},
        {MINIMAL "max_input_buffer = 2.048", 3, "expected a size"},
        {MINIMAL "max_input_buffer = 16777217TiB", 3, "from 1KiB to 1TiB"});
}

Test(types, auto_is_a_thread_for_each_processor)
{
    const config *loaded = load("[proxy]\nthreads = AUTO\n" MINIMAL);
    unsigned processors = uv_available_parallelism();
    cr_expect_eq(loaded->threads, processors < 256 ? processors : 256);
    config_release(loaded);
}

Test(types, a_hash_tag_is_two_characters_or_none)
{
    const char *cases[][2] = {{"None", ""}, {"$$", "$$"}, {"'##'", "##"}, {"Ab", "Ab"}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        const config *loaded = load_with("hash_tag", cases[i][0]);
        cr_expect_str_eq(loaded->pools[0].spec.hash_tag, cases[i][1]);
        config_release(loaded);
    }
    EXPECT_REFUSALS({MINIMAL "hash_tag = {", 3, "two ASCII characters"},
                    {MINIMAL "hash_tag = é", 3, "two ASCII characters"},
                    {MINIMAL "hash_tag = ##", 3, "needs quotes"});
}

Test(types, a_wrong_keyword_is_refused_with_the_right_ones)
{
    EXPECT_REFUSALS({"[proxy]\nlog_level = loud", 2, "debug, info, warning or error"},
                    {MINIMAL "\nhash = sha1", 4, "xxh3"},
                    {MINIMAL "distribution = random", 3, "ring"});
}

Test(types, settings_for_handover_and_failure_are_checked)
{
    EXPECT_REFUSALS({MINIMAL "copies = 9", 3, "from 1 to"},
                    {MINIMAL "on_failure = retry", 3, "error or eject"},
                    {MINIMAL "on_failure = eject\nprobe_interval = 0s", 4, "cannot be off"},
                    {MINIMAL "handover = maybe", 3, "on or off"});
}
