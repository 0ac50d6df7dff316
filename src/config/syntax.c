/* inih tells comments, settings and nonsense apart, and finds a setting's name. As distributions
 * build it, it also cuts lines at 200 bytes and titles at 49, joins an indented line to the one
 * before, skips empty sections and knows no quotes. So it is fed the trimmed start of each line,
 * and titles and values are taken from the whole line. */
#include "config/syntax.h"

#include "config/text.h"

#include <ini.h>

typedef struct reader {
    const syntax_handler *handler;
    error *err;
    const char *unread;
    bytes line;
    int line_number;
    bool awaiting_setting; /* inih has a line that is neither blank nor a comment */
    bool failed;
} reader;

static bool starts_comment(bytes text)
{
    return text.size > 0 && (text.data[0] == ';' || text.data[0] == '#');
}

static bool starts_quote(bytes text)
{
    return text.size > 0 && (text.data[0] == '"' || text.data[0] == '\'');
}

/* The size of the quoted word that `text` starts with, quotes included, or 0. A quote closes it
 * only where a word can end, so that 'it's' needs no escape. */
static size_t quoted_size(bytes text)
{
    if (!starts_quote(text))
        return 0;
    for (size_t size = 2; size <= text.size; size++) {
        bytes after = bytes_after(text, size);
        if (text.data[size - 1] == text.data[0] && (after.size == 0 || text_space_size(after) > 0))
            return size;
    }
    return 0;
}

/* The size of the word that `text` starts with, quotes included. */
static size_t word_size(bytes text)
{
    size_t size = quoted_size(text);
    if (size == 0)
        while (size < text.size && text_space_size(bytes_after(text, size)) == 0)
            size++;
    return size;
}

bytes syntax_unquote(bytes text)
{
    bool quoted = text.size > 0 && quoted_size(text) == text.size;
    return quoted ? (bytes){text.data + 1, text.size - 2} : text;
}

static bytes skip_space(bytes text)
{
    while (text_space_size(text) > 0)
        text = bytes_after(text, text_space_size(text));
    return text;
}

bool syntax_take_word(bytes *rest, bytes *word)
{
    bytes text = skip_space(*rest);
    size_t size = word_size(text);
    *word = syntax_unquote((bytes){text.data, size});
    *rest = bytes_after(text, size);
    return size > 0;
}

bool syntax_read_value(bytes text, bytes *value, error *err)
{
    bytes rest = starts_comment(text) ? bytes_after(text, word_size(text)) : text;
    for (rest = skip_space(rest); rest.size > 0 && !starts_comment(rest);) {
        if (starts_quote(rest) && quoted_size(rest) == 0)
            return error_set(err,
                             "a quote is not closed before white space or the end of the line; "
                             "to keep a quote, put the other kind around the value");
        rest = skip_space(bytes_after(rest, word_size(rest)));
    }
    *value = syntax_unquote(text_trim((bytes){text.data, text.size - rest.size}));
    return true;
}

static bool read_section(reader *self)
{
    const char *close = memchr(self->line.data, ']', self->line.size);
    if (!close)
        return error_set(self->err, "the section header lacks its closing ']'");
    size_t size = (size_t)(close - self->line.data);
    bytes after = skip_space(bytes_after(self->line, size + 1));
    if (after.size > 0 && !starts_comment(after))
        return error_set(self->err, "only a comment may follow a section header on its line");
    bytes title = text_trim((bytes){self->line.data + 1, size - 1});
    return self->handler->on_section(self->handler->context, title, self->line_number, self->err);
}

static bool refuse_line(reader *self)
{
    return error_set(self->err, "expected 'name = value', a [section] or a comment");
}

static bool read_setting(reader *self, size_t name_size)
{
    bytes name = text_trim((bytes){self->line.data, name_size});
    if (name.size == 0 || word_size(name) != name.size)
        return refuse_line(self);
    bytes from_sign = skip_space(bytes_after(self->line, name_size));
    bytes value = {0};
    return syntax_read_value(bytes_after(from_sign, 1), &value, self->err) &&
           self->handler->on_setting(self->handler->context, name, value, self->line_number,
                                     self->err);
}

static int on_inih_setting(void *user, const char *section, const char *name, const char *value)
{
    (void)section;
    (void)value;
    reader *self = user;
    self->awaiting_setting = false;
    self->failed = !read_setting(self, strlen(name));
    return !self->failed;
}

/* Has the contract of fgets. Ends the input at the first fault, which inih would read past. */
static char *feed_inih(char *out, int room, void *stream)
{
    reader *self = stream;
    if (self->failed || self->awaiting_setting || !*self->unread)
        return NULL;
    size_t size = strcspn(self->unread, "\n");
    self->line = text_trim((bytes){self->unread, size});
    self->line_number++;
    self->unread += size + (self->unread[size] == '\n');

    size_t fed = self->line.size < (size_t)room - 2 ? self->line.size : (size_t)room - 2;
    if (bytes_start_with(self->line, BYTES("["))) {
        self->failed = !read_section(self);
        fed = 0;
    }
    self->awaiting_setting = fed > 0 && !starts_comment(self->line);
    memcpy(out, self->line.data, fed);
    memcpy(out + fed, "\n", sizeof "\n");
    return out;
}

bool syntax_read(const char *path, const char *text, const syntax_handler *handler, error *err)
{
    reader self = {.handler = handler, .err = err, .unread = text};
    if (ini_parse_stream(feed_inih, &self, on_inih_setting, &self) == 0 && !self.failed)
        return true;
    if (!self.failed)
        refuse_line(&self);
    return error_prefix(err, "%s:%d: ", path, self.line_number);
}
