/* The text of `plan`. It is made from the JSON report, so the two cannot disagree. */
#include "cli/forecast.h"

#include "cli/report.h"

#include <math.h>
#include <stdio.h>

enum {
    BAR_WIDTH = 24,
    MOST_MOVES = 20,
};

typedef struct page {
    const json_t *report;
    bool is_change, colour;
    int name_width;
    double full_bar; /* the share that fills one */
} page;

static int print_holding(const page *self, const json_t *holding, const char *colour)
{
    if (json_is_null(holding)) {
        printf("  %6s", "-");
        return -1;
    }
    double share = number_at(holding, "share");
    printf("  %5.1f%% ", 100 * share);
    return report_print_bar(share / self->full_bar, BAR_WIDTH, self->colour ? colour : NULL);
}

static void print_nodes(page *self)
{
    const json_t *nodes = json_object_get(self->report, "nodes");
    self->name_width = report_count_characters("node");
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        self->name_width =
            (int)fmax(self->name_width, report_count_characters(text_at(node, "name")));
        self->full_bar = fmax(self->full_bar, number_at(json_object_get(node, "before"), "share"));
        self->full_bar = fmax(self->full_bar, number_at(json_object_get(node, "after"), "share"));
    }

    printf("\n  %-*s", self->name_width, "node");
    if (self->is_change)
        printf("  %-*s   after\n", 7 + BAR_WIDTH, "before");
    else
        puts("   share");
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        printf("  ");
        report_print_padded(text_at(node, "name"), self->name_width);
        int used = print_holding(self, json_object_get(node, "before"), BLUE);
        if (self->is_change) {
            printf("%*s", BAR_WIDTH - used, "");
            print_holding(self, json_object_get(node, "after"), GREEN);
        }
        putchar('\n');
    }
}

static void print_moves(const page *self)
{
    const json_t *report = self->report;
    printf(
        "\n  %.1f%% of the keys move (%.0f); the ideal is %.1f%%, and modulo would move %.1f%%\n",
        100 * number_at(report, "moved_share"), number_at(report, "moved_keys"),
        100 * number_at(report, "ideal_moved_share"),
        100 * number_at(report, "modulo_moved_share"));

    const json_t *moves = json_object_get(report, "moves");
    for (size_t i = 0; i < json_array_size(moves) && i < MOST_MOVES; i++) {
        const json_t *move = json_array_get(moves, i);
        printf("    ");
        report_print_padded(text_at(move, "from"), self->name_width);
        printf(" -> ");
        report_print_padded(text_at(move, "to"), self->name_width);
        printf("  %6.2f%%\n", 100 * number_at(move, "share"));
    }
    if (json_array_size(moves) > MOST_MOVES)
        printf("    and %zu more; --json lists all\n", json_array_size(moves) - MOST_MOVES);
}

static printable scheme_title(const json_t *scheme)
{
    printable title;
    double shards = number_at(scheme, "shards");
    snprintf(title.text, sizeof title.text, shards > 0 ? "%s (%.0f shards)" : "%s",
             text_at(scheme, "distribution"), shards);
    return title;
}

static void print_distributions(const page *self, const json_t *list)
{
    printf("\n  %-20s%s\n", "distribution",
           self->is_change ? "peak before  peak after    moves" : "       peak");
    for (size_t i = 0; i < json_array_size(list); i++) {
        const json_t *row = json_array_get(list, i);
        printf("  %-20s", scheme_title(row).text);
        if (text_at(row, "error"))
            printf("%s\n", text_at(row, "error"));
        else if (self->is_change)
            printf("%10.2fx%11.2fx%8.1f%%\n", number_at(row, "peak_load_before"),
                   number_at(row, "peak_load_after"), 100 * number_at(row, "moved_share"));
        else
            printf("%10.2fx\n", number_at(row, "peak_load_before"));
    }
    puts("  The peak is the fullest node's share over the share that its weight asks for.");
}

static void print_heading(const json_t *report)
{
    error schemes[2];
    for (survey_side side = BEFORE; side <= AFTER; side++) {
        const json_t *scheme = json_object_get(report, side == BEFORE ? "before" : "after");
        error_set(&schemes[side], "%s with %s", scheme_title(scheme).text, text_at(scheme, "hash"));
    }
    printf("pool %s: %s", text_at(report, "name"), schemes[BEFORE].message);
    if (strcmp(schemes[BEFORE].message, schemes[AFTER].message) != 0)
        printf(" -> %s", schemes[AFTER].message);
    printf(", on %.0f keys\n", number_at(report, "keys"));
}

void forecast_print(const json_t *report, bool is_change, bool colour)
{
    page self = {.report = report, .is_change = is_change, .colour = colour};
    print_heading(report);
    print_nodes(&self);
    if (is_change)
        print_moves(&self);
    const json_t *distributions = json_object_get(report, "distributions");
    if (distributions)
        print_distributions(&self, distributions);
}
