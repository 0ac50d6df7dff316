#include "cli/report.h"

#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

bool report_is_live(void)
{
    const char *terminal = getenv("TERM");
    return isatty(STDOUT_FILENO) && !(terminal && strcmp(terminal, "dumb") == 0);
}

bool report_is_coloured(void)
{
    const char *refusal = getenv("NO_COLOR");
    return report_is_live() && !(refusal && refusal[0]);
}

int report_count_characters(const char *text)
{
    int count = 0;
    for (; *text; text++)
        count += ((unsigned char)*text & 0xc0) != 0x80;
    return count;
}

void report_print_padded(const char *text, int width)
{
    printf("%s%*s", text, width - report_count_characters(text), "");
}

int report_print_bar(double fill, int width, const char *colour)
{
    static const char *const ends[] = {"", "▏", "▎", "▍", "▌", "▋", "▊", "▉"};
    int eighths = (int)lround(fill * width * 8);
    fputs(colour ? colour : "", stdout);
    for (int i = 0; i < eighths / 8; i++)
        fputs("█", stdout);
    printf("%s%s", ends[eighths % 8], colour ? PLAIN : "");
    return (eighths + 7) / 8;
}

printable report_count(double count)
{
    char digits[32];
    int size = snprintf(digits, sizeof digits, "%llu", (unsigned long long)count);
    printable made = {{0}};
    for (int from = 0, to = 0; from < size; from++) {
        if (from > 0 && (size - from) % 3 == 0)
            made.text[to++] = ',';
        made.text[to++] = digits[from];
    }
    return made;
}

printable report_duration(double seconds)
{
    long whole = lround(ceil(seconds));
    printable made;
    if (whole < 60)
        snprintf(made.text, sizeof made.text, "%lds", whole);
    else if (whole < 3600)
        snprintf(made.text, sizeof made.text, "%ldm %02lds", whole / 60, whole % 60);
    else if (whole < 86400)
        snprintf(made.text, sizeof made.text, "%ldh %02ldm", whole / 3600, whole / 60 % 60);
    else
        snprintf(made.text, sizeof made.text, "%ldd %ldh", whole / 86400, whole / 3600 % 24);
    return made;
}

printable report_handover(const json_t *handover)
{
    printable made;
    size_t used = (size_t)snprintf(made.text, sizeof made.text, "%.32s keys moved, %.32s keys/s",
                                   report_count(number_at(handover, "keys_moved")).text,
                                   report_count(number_at(handover, "keys_per_second")).text);
    if (json_is_number(json_object_get(handover, "seconds_left")))
        snprintf(made.text + used, sizeof made.text - used, ", %.32s left",
                 report_duration(number_at(handover, "seconds_left")).text);
    return made;
}
