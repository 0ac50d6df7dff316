#include "cli/remote.h"
#include "cli/report.h"

#include <math.h>

enum {
    BAR_WIDTH = 16
};

static int widest(const json_t *pool, const char *key, int heading)
{
    int width = heading;
    JSON_EACH (node, pool, "nodes")
        width = (int)fmax(width, report_count_characters(text_at(node, key)));
    return width;
}

static void print_state(const json_t *node)
{
    const char *state = text_at(node, "state");
    const char *colour = !flag_at(node, "reachable") ? RED
                         : text_at(node, "cause")    ? YELLOW
                                                     : GREEN;
    if (report_is_coloured())
        printf("%s%s" PLAIN, colour, state);
    else
        fputs(state, stdout);
    if (text_at(node, "cause"))
        printf(" (%s)", text_at(node, "cause"));
}

static void print_nodes(const json_t *pool)
{
    int name_width = widest(pool, "name", (int)strlen("node")) + 2;
    int address_width = widest(pool, "address", (int)strlen("address")) + 2;
    double largest = 0;
    JSON_EACH (node, pool, "nodes")
        largest = fmax(largest, number_at(node, "share"));
    printf("  %-*s%-*s share %*s  state\n", name_width, "node", address_width, "address", BAR_WIDTH,
           "");
    JSON_EACH (node, pool, "nodes") {
        printf("  ");
        report_print_padded(text_at(node, "name"), name_width);
        report_print_padded(text_at(node, "address"), address_width);
        printf("%5.1f%% ", 100 * number_at(node, "share"));
        int used = report_print_bar(number_at(node, "share") / largest, BAR_WIDTH,
                                    report_is_coloured() ? BLUE : NULL);
        printf("%*s  ", BAR_WIDTH - used, "");
        print_state(node);
        putchar('\n');
        JSON_EACH (replica, node, "replicas")
            printf("  %*s%s (replica)\n", name_width, "", json_string_value(replica));
    }
}

static void print_handover(const json_t *handover)
{
    if (flag_at(handover, "in_progress"))
        printf("  handover: %.0f%%, %s\n", floor(100 * number_at(handover, "progress")),
               report_handover(handover).text);
    else
        printf("  handover: %s\n", flag_at(handover, "enabled") ? "on, none in progress" : "off");
    if (text_at(handover, "stuck"))
        printf("  stuck: %s\n", text_at(handover, "stuck"));
}

static void print_pool(const json_t *pool)
{
    double clients = number_at(pool, "clients");
    printf("\npool %s: %s, %s with %s, fingerprint %s, %s client%s\n", text_at(pool, "name"),
           text_at(pool, "backend"), text_at(pool, "distribution"), text_at(pool, "hash"),
           text_at(pool, "ring_fingerprint"), report_count(clients).text, clients == 1 ? "" : "s");
    print_nodes(pool);
    print_handover(json_object_get(pool, "handover"));
    if (text_at(pool, "state_file_error"))
        printf("  %s\n", text_at(pool, "state_file_error"));
    if (flag_at(pool, "copies_unproven"))
        printf("  keys from before its first start with copies may have no second copy\n");
    JSON_EACH (node, pool, "given_up")
        printf("  node '%s' was given up %s ago, because %s\n", text_at(node, "name"),
               report_duration(number_at(node, "seconds_ago")).text, text_at(node, "cause"));
}

static void print_status(const json_t *status)
{
    printf("ringproxy %s, pid %.0f, up %s, generation %.0f\n", text_at(status, "version"),
           number_at(status, "pid"), report_duration(number_at(status, "uptime_seconds")).text,
           number_at(status, "ring_generation"));
    if (text_at(status, "last_reload_error"))
        printf("the last reload failed: %s\n", text_at(status, "last_reload_error"));
    JSON_EACH (pool, status, "pools")
        print_pool(pool);
}

static int run(const arguments *given)
{
    FILE *daemon = remote_open(given);
    if (!daemon)
        return STATUS_FAILED;
    error err;
    json_t *status = remote_ask(daemon, "status", &err);
    fclose(daemon);
    if (!status)
        return cli_fail("%s", err.message);
    if (given->options[OPTION_JSON]) {
        json_dumpf(status, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(12));
        putchar('\n');
    } else {
        print_status(status);
    }
    json_decref(status);
    return STATUS_OK;
}

const subcommand cli_status = {
    .name = "status",
    .summary = "Show the running daemon's nodes, their shares and health, and any handover.",
    .details = "The file is not read: its path says which daemon is meant.",
    .options = TAKES(OPTION_CONFIG) | TAKES(OPTION_SOCKET) | TAKES(OPTION_JSON),
    .run = run,
};
