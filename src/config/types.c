#include "config/types.h"

#include "config/text.h"
#include "net/address.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdio.h>
#include <uv.h>

/* A list of them ends with a NULL name. Of those with one factor, messages use the first. */
typedef struct unit {
    const char *name;
    uint64_t factor;
} unit;

static const unit no_units[] = {{"", 1}, {NULL, 0}};

/* A bare number is refused: it means milliseconds to twemproxy, and seconds to Redis. */
static const unit time_units[] = {
    {"h", 3600000}, {"m", 60000}, {"min", 60000}, {"s", 1000}, {"sec", 1000}, {"ms", 1}, {NULL, 0},
};

/* Those without an "i" mean what they do in redis.conf. */
static const unit size_units[] = {
    {"TiB", 1ULL << 40}, {"GiB", 1 << 30}, {"MiB", 1 << 20}, {"KiB", 1 << 10},  {"B", 1},
    {"gb", 1 << 30},     {"mb", 1 << 20},  {"kb", 1 << 10},  {"g", 1000000000}, {"m", 1000000},
    {"k", 1000},         {"", 1},          {NULL, 0},
};

static void append(phrase *out, const char *text)
{
    size_t used = strlen(out->text);
    snprintf(out->text + used, sizeof out->text - used, "%s", text);
}

static void append_quantity(phrase *out, uint64_t value, const unit *units)
{
    while (units->factor > 1 && (value == 0 || value % units->factor != 0))
        units++;
    char digits[24];
    snprintf(digits, sizeof digits, "%" PRIu64, value / units->factor);
    append(out, digits);
    append(out, units->name);
}

static const char *choice_at(const setting *row, size_t index)
{
    if (row->keywords)
        return row->keywords(index);
    return row->choices ? row->choices[index] : NULL;
}

phrase type_describe(const setting *row)
{
    phrase out = {{0}};
    append(&out, row->type->description);
    if (row->type->units) {
        append(&out, " from ");
        append_quantity(&out, row->least, row->type->units);
        append(&out, " to ");
        append_quantity(&out, row->most, row->type->units);
    } else {
        for (size_t i = 0; choice_at(row, i); i++) {
            if (i > 0)
                append(&out, choice_at(row, i + 1) ? ", " : " or ");
            append(&out, choice_at(row, i));
        }
    }
    return out;
}

static bool refuse(const assignment *self, const char *hint, error *err)
{
    return error_set(err, "expected %s, not '%s'%s", type_describe(self->row).text,
                     bytes_printable(self->value).text, hint);
}

static bool store_integer(const assignment *self, uint64_t value)
{
    if (self->row->size == sizeof(uint8_t))
        *(uint8_t *)self->field = (uint8_t)value;
    else if (self->row->size == sizeof(uint16_t))
        *(uint16_t *)self->field = (uint16_t)value;
    else if (self->row->size == sizeof(uint32_t))
        *(uint32_t *)self->field = (uint32_t)value;
    else
        *(uint64_t *)self->field = value;
    return true;
}

static bool store_text(const assignment *self, const char *text)
{
    *(const char **)self->field = text;
    return true;
}

/* digits / scale */
typedef struct decimal {
    uint64_t digits, scale;
} decimal;

static bool take_decimal(bytes *rest, bool may_have_fraction, decimal *out)
{
    *out = (decimal){0, 1};
    bool in_fraction = false;
    bool has_digit = false;
    for (; rest->size > 0; *rest = bytes_after(*rest, 1)) {
        char next = rest->data[0];
        if (next == '.' && may_have_fraction && !in_fraction) {
            in_fraction = true;
            continue;
        }
        if (!isdigit((unsigned char)next))
            break;
        if (__builtin_mul_overflow(out->digits, 10, &out->digits) ||
            __builtin_add_overflow(out->digits, next - '0', &out->digits) ||
            __builtin_mul_overflow(out->scale, in_fraction ? 10 : 1, &out->scale))
            return false;
        has_digit = true;
    }
    return has_digit;
}

static bool parse_quantity(const assignment *self, error *err)
{
    const unit *units = self->row->type->units;
    bytes rest = self->value;
    decimal number;
    if (!take_decimal(&rest, units != no_units, &number))
        return refuse(self, "", err);
    rest = text_trim(rest);
    while (units->name && !bytes_is_word(rest, units->name))
        units++;
    if (!units->name)
        return refuse(self, rest.size == 0 ? "; add a unit: ms, s, m or h" : "", err);

    uint64_t scaled;
    if (__builtin_mul_overflow(number.digits, units->factor, &scaled) ||
        (units->factor == 1 && number.scale > 1))
        return refuse(self, "", err);
    uint64_t value = scaled / number.scale;
    if (value < self->row->least || value > self->row->most)
        return refuse(self, "", err);
    return store_integer(self, value);
}

static bool parse_thread_count(const assignment *self, error *err)
{
    if (!bytes_is_word(self->value, "auto"))
        return parse_quantity(self, err);
    uint64_t available = uv_available_parallelism();
    return store_integer(self, available < self->row->most ? available : self->row->most);
}

static bool find_choice(const assignment *self, size_t *position)
{
    for (*position = 0; self->row->choices[*position]; ++*position)
        if (bytes_is_word(self->value, self->row->choices[*position]))
            return true;
    return false;
}

static bool parse_choice(const assignment *self, error *err)
{
    size_t position;
    return find_choice(self, &position) ? store_integer(self, position) : refuse(self, "", err);
}

static bool parse_choice_set(const assignment *self, error *err)
{
    assignment word = *self;
    for (size_t at = 0; at < self->value.size; at += word.value.size + 1) {
        word.value = (bytes){self->value.data + at, 0};
        while (at + word.value.size < self->value.size &&
               !strchr(" \t,", word.value.data[word.value.size]))
            word.value.size++;
        size_t position;
        if (find_choice(&word, &position))
            *(unsigned *)self->field |= 1U << position;
        else if (word.value.size > 0)
            return refuse(&word, "", err);
    }
    return true;
}

static bool parse_switch(const assignment *self, error *err)
{
    static const char *const words[] = {"off", "on", "no", "yes", "false", "true", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(words); i++)
        if (bytes_is_word(self->value, words[i]))
            return store_integer(self, i % 2);
    return refuse(self, "", err);
}

static bool parse_text(const assignment *self, error *err)
{
    (void)err;
    return store_text(self, arena_copy(self->memory, self->value));
}

static bool parse_address(const assignment *self, error *err)
{
    const char *text = arena_copy(self->memory, self->value);
    return address_parse(&(address){0}, text, err) && store_text(self, text);
}

static bool parse_keyword(const assignment *self, error *err)
{
    (void)err;
    char *word = arena_copy(self->memory, self->value);
    for (char *at = word; *at; at++)
        *at = (char)tolower((unsigned char)*at);
    return store_text(self, word);
}

static bool parse_hash_tag(const assignment *self, error *err)
{
    if (bytes_is_word(self->value, "none"))
        return store_text(self, "");
    bytes tag = self->value;
    if (tag.size != 2 || !isascii(tag.data[0]) || !isascii(tag.data[1]))
        return refuse(self, "", err);
    return parse_text(self, err);
}

const setting_type type_number = {parse_quantity, "a whole number", .units = no_units};
const setting_type type_duration = {parse_quantity, "a duration", .units = time_units};
const setting_type type_size = {parse_quantity, "a size", .units = size_units};
const setting_type type_thread_count = {parse_thread_count, "auto, or a number", .units = no_units};
const setting_type type_choice = {parse_choice, .description = ""};
const setting_type type_choice_set = {parse_choice_set, .description = "any of "};
const setting_type type_secret = {parse_text, "text", .holds_text = true};
const setting_type type_switch = {parse_switch, .description = "on or off"};
const setting_type type_text = {parse_text, "text", .holds_text = true};
const setting_type type_address = {parse_address, "host:port, [v6]:port or a socket path",
                                   .holds_text = true};
const setting_type type_keyword = {parse_keyword, "", .holds_text = true};
const setting_type type_hash_tag = {parse_hash_tag, "two ASCII characters, or none",
                                    .holds_text = true};
