#include "base/bytes.h"

#include <stdio.h>
#include <strings.h>

bool bytes_is_word(bytes self, const char *word)
{
    return self.size == strlen(word) && strncasecmp(self.data, word, self.size) == 0;
}

bool bytes_to_int(bytes self, int64_t *out)
{
    bool negative = self.size > 0 && self.data[0] == '-';
    bytes digits = negative ? bytes_after(self, 1) : self;
    if (digits.size == 0 || digits.size > 19 || (digits.data[0] == '0' && self.size > 1))
        return false;

    uint64_t value = 0;
    for (size_t i = 0; i < digits.size; i++) {
        unsigned digit = (unsigned)(digits.data[i] - '0');
        if (digit > 9)
            return false;
        value = value * 10 + digit;
    }
    if (value > (uint64_t)INT64_MAX + negative)
        return false;
    *out = (int64_t)(negative ? 0 - value : value);
    return true;
}

printable bytes_printable(bytes self)
{
    printable out = {{0}};
    size_t used = 0;
    for (size_t i = 0; i < self.size; i++) {
        if (used + sizeof "\\xNN..." > sizeof out.text) {
            memcpy(out.text + used, "...", sizeof "...");
            break;
        }
        unsigned char byte = (unsigned char)self.data[i];
        if (byte >= ' ' && byte <= '~')
            out.text[used++] = (char)byte;
        else
            used += (size_t)snprintf(out.text + used, sizeof "\\xNN", "\\x%02x", byte);
    }
    return out;
}
