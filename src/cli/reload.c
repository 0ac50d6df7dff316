#include "cli/progress.h"
#include "cli/remote.h"

#include <uv.h>

enum {
    POLL_MS = 50
};

/* The status at three moments. */
typedef struct course {
    json_t *before, *applied, *settled;
} course;

/* The item of `object[key]` that is named like `model`, or NULL. */
static const json_t *find_namesake(const json_t *object, const char *key, const json_t *model)
{
    JSON_EACH (item, object, key)
        if (json_equal(json_object_get(item, "name"), json_object_get(model, "name")))
            return item;
    return NULL;
}

static const json_t *find_moving_pool(const json_t *status)
{
    JSON_EACH (pool, status, "pools")
        if (flag_at(json_object_get(pool, "handover"), "in_progress"))
            return pool;
    return NULL;
}

/* Takes over `status`, and returns the first in which nothing moves or drains. */
static json_t *await_calm(FILE *daemon, json_t *status, error *err)
{
    progress display = {0};
    while (status && (find_moving_pool(status) || flag_at(status, "draining"))) {
        if (find_moving_pool(status))
            progress_show(&display, find_moving_pool(status));
        json_decref(status);
        uv_sleep(POLL_MS);
        status = remote_ask(daemon, "status", err);
    }
    progress_clear(&display);
    return status;
}

/* A node that was renamed, or that another pool has too, has left only in name. */
static void print_departure(const json_t *settled, const json_t *pool, const json_t *node)
{
    printf("pool %s: node '%s' ", text_at(pool, "name"), text_at(node, "name"));
    double server = number_at(node, "server");
    JSON_EACH (user, settled, "pools") {
        JSON_EACH (other, user, "nodes") {
            if (strcmp(text_at(other, "address"), text_at(node, "address")) != 0 &&
                (server == 0 || server != number_at(other, "server")))
                continue;
            printf("has left, but its server must stay on: it is node '%s' of pool '%s'\n",
                   text_at(other, "name"), text_at(user, "name"));
            return;
        }
    }
    puts("is safe to switch off");
}

/* Each of the next two says what became of a node, and returns whether that is as it should be. */

static bool judge_given_up(const json_t *pool, const json_t *node)
{
    bool lost = flag_at(node, "keys_lost");
    fflush(stdout);
    cli_warn("pool %s: node '%s' was GIVEN UP, because %s. %s", text_at(pool, "name"),
             text_at(node, "name"), text_at(node, "cause"),
             lost ? "The keys that it still had are LOST."
                  : "Its keys were taken from their other copies.");
    return !lost;
}

static bool judge_node(const course *seen, const json_t *pool, const json_t *node)
{
    const json_t *applied = find_namesake(seen->applied, "pools", pool);
    const json_t *then = find_namesake(applied, "nodes", node);
    bool was_removed = !then || strcmp(text_at(then, "state"), "leaving") == 0;
    const json_t *given_up = find_namesake(pool, "given_up", node);
    if (given_up)
        return judge_given_up(pool, given_up);
    if (!find_namesake(pool, "nodes", node)) {
        print_departure(seen->settled, pool, node);
    } else if (was_removed) {
        cli_fail("pool %s: do not switch off node '%s': another reload has put it back",
                 text_at(pool, "name"), text_at(node, "name"));
        return false;
    }
    return true;
}

static void print_movement(const json_t *before, const json_t *pool)
{
    const json_t *earlier = json_object_get(before, "handover");
    const json_t *handover = json_object_get(pool, "handover");
    bool changed = !json_equal(json_object_get(before, "ring_fingerprint"),
                               json_object_get(pool, "ring_fingerprint"));
    if (flag_at(earlier, "in_progress") || (changed && flag_at(handover, "enabled")))
        printf("pool %s: the handover has ended: %s keys moved in %.1fs\n", text_at(pool, "name"),
               report_count(number_at(handover, "keys_moved")).text,
               number_at(handover, "elapsed_seconds"));
    else if (changed)
        printf("pool %s: handover is off, so keys that have a new node are absent there\n",
               text_at(pool, "name"));
}

static bool is_cluster(const json_t *pool)
{
    return pool && strcmp(text_at(pool, "backend"), "redis-cluster") == 0;
}

static int judge(const course *seen)
{
    bool well = true;
    JSON_EACH (pool, seen->settled, "pools") {
        const json_t *before = find_namesake(seen->before, "pools", pool);
        /* A cluster moves its own keys, and only it knows which nodes it can do without. */
        if (is_cluster(before) || is_cluster(pool))
            continue;
        if (before)
            print_movement(before, pool);
        /* One that was given up before this reload is no fault of it, but must not go unnoticed. */
        JSON_EACH (node, before, "given_up")
            judge_given_up(pool, node);
        JSON_EACH (node, before, "nodes")
            well &= judge_node(seen, pool, node);
    }
    JSON_EACH (pool, seen->applied, "pools") {
        if (!flag_at(json_object_get(pool, "handover"), "in_progress") ||
            find_namesake(seen->settled, "pools", pool))
            continue;
        cli_fail("pool %s: another reload has removed it while keys moved", text_at(pool, "name"));
        well = false;
    }
    return well ? STATUS_OK : STATUS_FAILED;
}

static int reload(FILE *daemon, bool waits, course *seen)
{
    error err;
    seen->before = remote_ask(daemon, "status", &err);
    if (!seen->before)
        return cli_fail("%s", err.message);
    json_t *outcome = remote_ask(daemon, "reload", &err);
    if (!outcome)
        return cli_fail("%s", err.message);
    JSON_EACH (warning, outcome, "warnings")
        cli_warn("%s", json_string_value(warning));
    printf("reload applied: generation %.0f\n", number_at(outcome, "ring_generation"));
    json_decref(outcome);

    seen->applied = remote_ask(daemon, "status", &err);
    if (!waits) {
        if (find_moving_pool(seen->applied))
            puts(
                "keys are moving: keep removed nodes running until 'ringproxy reload --wait' ends");
        return STATUS_OK;
    }
    seen->settled = await_calm(daemon, json_incref(seen->applied), &err);
    if (!seen->settled)
        return cli_fail("%s; keep removed nodes running, since they may still have keys",
                        err.message);
    return judge(seen);
}

static int run(const arguments *given)
{
    FILE *daemon = remote_open(given);
    if (!daemon)
        return STATUS_FAILED;
    course seen = {0};
    int status = reload(daemon, given->options[OPTION_WAIT], &seen);
    json_decref(seen.before);
    json_decref(seen.applied);
    json_decref(seen.settled);
    fclose(daemon);
    return status;
}

const subcommand cli_reload = {
    .name = "reload",
    .summary = "Have the running daemon read its file again, and print the outcome.",
    .details = "With --wait, the exit status is 0 only once removed nodes are safe to switch off.\n"
               "Interrupting the wait does not stop the handover.",
    .options = TAKES(OPTION_CONFIG) | TAKES(OPTION_SOCKET) | TAKES(OPTION_WAIT),
    .run = run,
};
