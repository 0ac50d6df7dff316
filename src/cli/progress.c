#include "cli/progress.h"

#include <math.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>
#include <uv.h>

enum {
    WIDEST_BAR = 30,
    NS_BETWEEN_LINES = 1000 * 1000 * 1000,
};

void progress_clear(progress *self)
{
    if (self->line_open)
        fputs("\r\033[K", stdout);
    self->line_open = false;
    fflush(stdout);
}

static int count_columns(void)
{
    struct winsize window;
    return ioctl(STDOUT_FILENO, TIOCGWINSZ, &window) == 0 && window.ws_col ? window.ws_col : 80;
}

/* A line that wrapped could not be drawn over, so the bar gives way first, and then the words. */
static void draw(progress *self, const char *words, double fraction)
{
    int room = count_columns() - 1;
    int width = (int)fmin(WIDEST_BAR, room - (int)strlen(words) - (int)strlen("[] "));
    putchar('\r');
    if (width > 0) {
        putchar('[');
        int used = report_print_bar(fraction, width, report_is_coloured() ? GREEN : NULL);
        printf("%*s] ", width - used, "");
    }
    printf("%.*s\033[K", room, words);
    self->line_open = true;
}

void progress_show(progress *self, const json_t *pool)
{
    const json_t *handover = json_object_get(pool, "handover");
    const char *stuck = text_at(handover, "stuck");
    if (stuck && strcmp(stuck, self->stuck.message) != 0) {
        progress_clear(self);
        printf("pool %s: stuck, and trying again: %s\n", text_at(pool, "name"), stuck);
    }
    error_set(&self->stuck, "%s", stuck ? stuck : "");

    double fraction = number_at(handover, "progress");
    error words;
    error_set(&words, "pool %s: %.0f%%, %s%s", text_at(pool, "name"), floor(100 * fraction),
              report_handover(handover).text, stuck ? ", stuck" : "");
    if (report_is_live()) {
        draw(self, words.message, fraction);
    } else if (uv_hrtime() >= self->next_line_at) {
        puts(words.message);
        self->next_line_at = uv_hrtime() + NS_BETWEEN_LINES;
    }
    fflush(stdout);
}
