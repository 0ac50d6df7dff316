/* The text of `plan`. It is made from the JSON report, so the two cannot disagree. */
#include "cli/forecast.h"

#include <math.h>
#include <stdio.h>

enum {
    BAR_WIDTH = 24,
    MOST_MOVES = 20,
};

#define BLUE "\033[34m"
#define GREEN "\033[32m"
#define PLAIN "\033[0m"

typedef struct page {
    const json_t *report;
    bool is_change, colour;
    int name_width;
    double full_bar; /* the share that fills one */
} page;

static const char *text_at(const json_t *object, const char *key)
{
    return json_string_value(json_object_get(object, key));
}

/* 0 where there is none. */
static double number_at(const json_t *object, const char *key)
{
    return json_number_value(json_object_get(object, key));
}

static int count_characters(const char *text)
{
    int count = 0;
    for (; *text; text++)
        count += ((unsigned char)*text & 0xc0) != 0x80;
    return count;
}

static void print_name(const page *self, const char *name)
{
    printf("%s%*s", name, self->name_width - count_characters(name), "");
}

/* Returns the columns that it took. */
static int print_bar(const page *self, double fill, const char *colour)
{
    static const char *const ends[] = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"};
    int eighths = (int)lround(fill * BAR_WIDTH * 8);
    fputs(self->colour ? colour : "", stdout);
    for (int i = 0; i < eighths / 8; i++)
        fputs("█", stdout);
    printf("%s%s", ends[eighths % 8], self->colour ? PLAIN : "");
    return (eighths + 7) / 8;
}

static int print_holding(const page *self, const json_t *holding, const char *colour)
{
    if (json_is_null(holding)) {
        printf("  %6s", "-");
        return -1;
    }
    double share = number_at(holding, "share");
    printf("  %5.1f%% ", 100 * share);
    return print_bar(self, share / self->full_bar, colour);
}

static void print_nodes(page *self)
{
    const json_t *nodes = json_object_get(self->report, "nodes");
    self->name_width = count_characters("node");
    for (size_t i = 0; i < json_array_size(nodes); i++) {
        const json_t *node = json_array_get(nodes, i);
        self->name_width = (int)fmax(self->name_width, count_characters(text_at(node, "name")));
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
        print_name(self, text_at(node, "name"));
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
        print_name(self, text_at(move, "from"));
        printf(" -> ");
        print_name(self, text_at(move, "to"));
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
