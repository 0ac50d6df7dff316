/* The state file. A pool starts from it, and must be able to start from what it then writes. */
#include "control/steward/state_json.h"
#include "fuzz.h"

static const char SETTINGS[] = "[pool main]\n"
                               "handover = on\n"
                               "copies = 2\n"
                               "vnodes = 4\n"
                               "node = a 127.0.0.1:1\n"
                               "node = b 127.0.0.1:2\n"
                               "node = c 127.0.0.1:3\n";

/* The linker puts these in place of the real ones: no input reaches the network or the disk. */

bool __wrap_resolver_get(resolver *self, const address *name, resolution *out)
{
    (void)self;
    (void)name;
    *out = (resolution){.failure = "nothing is resolved while fuzzing"};
    return true;
}

bool __wrap_state_file_save(steward *self, error *err)
{
    (void)self;
    (void)err;
    return true;
}

static void do_nothing(task *work)
{
    (void)work;
}

/* Returns the state that a pool writes once it has started from `saved`, or NULL and `err`. */
static json_t *start_from(json_t *saved, error *err)
{
    static const config *settings;
    if (!settings)
        settings = config_parse("settings", bytes_of(SETTINGS), err);
    io_loop loop = {0};
    REQUIRE_OR(settings && loop_init(&loop, false, err), err->message);
    task ignored = {.run = do_nothing};
    stewardship host = {.loop = &loop, .state_dir = "", .publish = &ignored, .news = &ignored};
    steward *keeper = steward_create(&host, settings, &settings->pools[0]);
    json_t *written = NULL;
    if (state_json_read(keeper, saved, err)) {
        steward_apply(keeper, settings, &settings->pools[0]);
        history_moves(&keeper->history, BYTES("key"));
        topology *published = topology_create(settings, NULL);
        steward_describe(keeper, &published->pools[0]);
        topology_release(published);
        written = state_json_write(keeper, err);
        REQUIRE_OR(written, err->message);
    }
    steward_destroy(keeper);
    loop_stop(&loop);
    loop_run(&loop);
    return written;
}

void fuzz_one(bytes input)
{
    log_configure(LOG_LEVEL_ERROR, LOG_FORMAT_TEXT);
    json_t *saved = json_loadb(input.data, input.size, JSON_REJECT_DUPLICATES, NULL);
    if (!saved)
        return;
    error err = {{0}};
    json_t *first = start_from(saved, &err);
    REQUIRE(first || err.message[0]);
    if (first) {
        json_t *second = start_from(first, &err);
        REQUIRE_OR(second, err.message);
        json_decref(second);
    }
    json_decref(first);
    json_decref(saved);
}
