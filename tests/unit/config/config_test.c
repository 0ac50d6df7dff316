#include "base/buffer.h"
#include "base/memory.h"
#include "config/loading.h"
#include "config/text.h"

#include <criterion/redirect.h>
#include <ctype.h>

#define EXAMPLE_PATH TESTS_DIR "/../conf/ringproxy.ini"

static void expect_defaults(const config *loaded)
{
    cr_expect(loaded->threads == 1 && loaded->max_clients == 20000 && loaded->io_uring);
    cr_expect(loaded->log_level == LOG_LEVEL_INFO && loaded->dns_interval == 5000);
    const pool_config *pool = loaded->pools;
    cr_expect(pool->listen_count == 1 && !strcmp(pool->listens[0].address.text, "127.0.0.1:7379"));
    cr_expect(pool->timeout == 2000 && pool->connect_timeout == 2000);
    cr_expect(pool->drain_timeout == 10000 && pool->max_in_flight == 128);
    cr_expect(pool->max_value_size == 536870912 && pool->max_arguments == 1048576);
    cr_expect(pool->max_input_buffer == 1073741824 && pool->max_output_buffer == 1073741824);
    cr_expect(pool->max_inline_size == 65536 && pool->spec.vnodes == 1000);
    cr_expect(!strcmp(pool->spec.distribution, "ring") && !strcmp(pool->spec.hash, "xxh3"));
    cr_expect(!strcmp(pool->spec.vnode_label, "{name}:{i}") && !strcmp(pool->spec.hash_tag, "{}"));
    cr_expect_eq(loaded->warning_count, 0);
}

Test(config, a_pool_with_a_node_is_enough)
{
    const config *loaded = load(MINIMAL);
    expect_defaults(loaded);
    config_release(loaded);
}

static char *read_example(size_t *size)
{
    error err = {{0}};
    char *text = text_read_file(EXAMPLE_PATH, size, &err);
    cr_assert_not_null(text, "%s", err.message);
    return text;
}

/* The example, with each line like ";threads = 1" switched on. */
static char *read_example_uncommented(size_t *size)
{
    char *text = read_example(size);
    for (size_t i = 1; i + 1 < *size; i++)
        if (text[i - 1] == '\n' && text[i] == ';' && isalpha((unsigned char)text[i + 1]))
            text[i] = ' ';
    return text;
}

Test(config, the_shipped_example_shows_the_true_defaults)
{
    size_t size;
    char *text = read_example_uncommented(&size);
    const config *loaded = load_bytes((bytes){text, size});
    expect_defaults(loaded);
    config_release(loaded);
    free(text);
}

Test(config, the_only_supported_values_may_be_spelled_out)
{
    const config *loaded = load("[proxy]\nstate_dir = /no/such/place\n" MINIMAL "backend = Redis\n"
                                "copies = 1\non_failure = error\nhandover = off\n"
                                "cross_node_multi = refuse\n");
    expect_defaults(loaded);
    config_release(loaded);
}

Test(config, keywords_ignore_letter_case_and_names_do_not)
{
    const config *loaded = load("[PROXY]\nLog_Level = DEBUG\nIO_URING = Off\n"
                                "[Pool \"Main\"]\nHASH = XXH3\nNODE = A 127.0.0.1:7001\n"
                                "Node = a 127.0.0.1:7002\n");
    cr_expect(loaded->log_level == LOG_LEVEL_DEBUG && !loaded->io_uring);
    cr_expect_null(config_find_pool(loaded, "main"));
    cr_expect_eq(config_find_pool(loaded, "Main")->node_count, 2);
    config_release(loaded);
}

Test(config, each_of_many_pools_keeps_its_own_settings)
{
    buffer text = {0};
    for (int i = 1; i <= 20; i++)
        buffer_printf(&text, "[pool p%d]\nlisten = /run/%d\ntimeout = %dms\nnode = n%d [::1]:%d\n",
                      i, i, i, i, i);
    const config *loaded = load_bytes(buffer_bytes(&text));
    buffer_deinit(&text);
    cr_assert_eq(loaded->pool_count, 20);
    for (size_t i = 0; i < 20; i++) {
        const pool_config *pool = &loaded->pools[i];
        cr_expect(pool->timeout == i + 1 && pool->connect_timeout == 2000);
        cr_expect(pool->listen_count == 1 && pool->nodes[0].address.port == i + 1);
    }
    config_release(loaded);
}

Test(config, a_mistake_in_the_layout_is_refused_with_its_line)
{
    EXPECT_REFUSALS({"", 1, "there is no pool"}, {"[proxy]\n", 1, "there is no pool"},
                    {MINIMAL "[pool empty]\n", 3, "pool 'empty' has no node"},
                    {"[pool]\n", 1, "needs a name"}, {"[main]\n", 1, "unknown section [main]"},
                    {"threads = 2\n", 1, "threads belongs in [proxy]"},
                    {"colour = red\n", 1, "before any section"},
                    {MINIMAL "threads = 2\n", 3, "threads belongs in [proxy]"},
                    {MINIMAL "weight = 2\n", 3, "belongs on a node line"},
                    {"[proxy]\ntimeout = 1s\n", 2, "belongs in [pool NAME]"},
                    {MINIMAL "timeout =\n", 3, "timeout has no value"});
}

Test(config, nothing_may_be_given_twice)
{
    EXPECT_REFUSALS({MINIMAL "timeout = 1s\nTIMEOUT = 1s\n", 4, "already set on line 3"},
                    {"[proxy]\n" MINIMAL "[proxy]\n", 4, "already began on line 1"},
                    {MINIMAL MINIMAL, 3, "pool 'main' already began on line 1"},
                    {MINIMAL "node = a 127.0.0.1:7002\n", 3, "another node has this name"});
}

Test(config, an_unknown_setting_suggests_the_nearest)
{
    EXPECT_REFUSALS({MINIMAL "timout = 1s", 3, "unknown setting 'timout'; did you mean 'timeout'?"},
                    {MINIMAL "hash-tag = {}", 3, "did you mean 'hash_tag'?"},
                    {MINIMAL "nodes = b:1", 3, "did you mean 'node'?"},
                    {"[proxy]\nmaxclients = 1", 2, "did you mean 'max_clients'?"});
}

Test(config, an_unreadable_file_is_named_with_the_cause)
{
    error err;
    cr_assert_null(config_load(TESTS_DIR "/absent.ini", &err));
    cr_expect(strstr(err.message, "/absent.ini: cannot read the file: No such file"));
    cr_assert_null(config_load(TESTS_DIR, &err));
    cr_expect(strstr(err.message, "Is a directory"));
}

Test(config, lives_until_its_last_reference_goes)
{
    const config *loaded = load(MINIMAL);
    const config *kept = config_retain(loaded);
    config_release(loaded);
    cr_expect_eq(placement_owner(kept->pools[0].placement, BYTES("key")), 0);
    config_release(kept);
}

Test(config, only_a_changed_setting_that_needs_a_restart_is_warned_of, .init = cr_redirect_stderr)
{
    const config *running = load(MINIMAL);
    const config *next = load("[proxy]\nthreads = 2\nio_uring = auto\nmax_clients = 5\n" MINIMAL);
    config_warn_of_restart(running, next);
    fclose(stderr);
    char log[512] = "";
    fread(log, 1, sizeof log - 1, cr_get_redirected_stderr());
    cr_expect(strstr(log, "threads") && !strstr(log, "io_uring") && !strstr(log, "max_clients"),
              "%s", log);
    config_release(running);
    config_release(next);
}

/* The sanitizers judge the rest: no path through the reader may leak or overrun. */
Test(config, a_damaged_file_loads_or_is_refused_with_a_line)
{
    static const char damage[] = "\n\n  \"'[]=:;#,.0a\0\r\xff\xc2";
    size_t size;
    char *original = read_example_uncommented(&size);
    unsigned seed = 1;
    int refused = 0;
    for (int round = 0; round < 1000; round++) {
        char *text = memory_copy((bytes){original, size});
        for (int i = 0; i <= round % 8; i++)
            text[(size_t)rand_r(&seed) % size] = damage[(size_t)rand_r(&seed) % sizeof damage];
        error err;
        const config *loaded = config_parse("f.ini", (bytes){text, size}, &err);
        if (!loaded && (strncmp(err.message, "f.ini:", 6) != 0 || !isdigit(err.message[6])))
            cr_assert_fail("round %d: %s", round, err.message);
        refused += !loaded;
        config_release(loaded);
        free(text);
    }
    free(original);
    cr_expect(refused > 0 && refused < 1000, "%d refused", refused);
}
