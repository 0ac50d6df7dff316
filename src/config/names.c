#include "config/names.h"

#include "base/readable.h"
#include "base/utf8.h"
#include "config/text.h"

#include <ctype.h>

enum {
    LONGEST_NODE_NAME = 300, /* any address fits */
    LONGEST_POOL_NAME = 128,
};

static bool check_characters(const char *kind, bytes name, size_t longest, error *err)
{
    if (name.size == 0 || name.size > longest)
        return error_set(err, "a %s name has 1 to %zu bytes, not %zu", kind, longest, name.size);
    for (bytes rest = name; rest.size > 0;) {
        const char *fault = NULL;
        uint32_t next;
        if (!utf8_take(&rest, &next))
            fault = "is not UTF-8; save the file as UTF-8";
        else if (readable_is_control(next))
            fault = "has a control character";
        else if (next == 0x2018 || next == 0x201c || next == 0x201d || next == 0x201e)
            fault = "has a typographic quote; use plain quotes around a name";
        if (fault)
            return error_set(err, "the %s name '%s' %s", kind, bytes_printable(name).text, fault);
    }
    if (text_trim(name).size != name.size)
        return error_set(err, "the %s name '%s' starts or ends with white space", kind,
                         bytes_printable(name).text);
    return true;
}

bool name_check_node(bytes name, error *err)
{
    if (!check_characters("node", name, LONGEST_NODE_NAME, err))
        return false;
    for (size_t i = 0; i < name.size; i++)
        if (strchr(",=\"", name.data[i]))
            return error_set(err, "the node name '%s' may not contain '%c'",
                             bytes_printable(name).text, name.data[i]);
    return true;
}

bool name_check_pool(bytes name, error *err)
{
    if (!check_characters("pool", name, LONGEST_POOL_NAME, err))
        return false;
    for (size_t i = 0; i < name.size; i++) {
        unsigned char byte = (unsigned char)name.data[i];
        if (isascii(byte) && !isalnum(byte) && !strchr("-_.", byte))
            return error_set(err, "the pool name '%s' may have only letters, digits and - _ .",
                             bytes_printable(name).text);
    }
    return true;
}

bool name_is_decomposed(bytes name)
{
    for (uint32_t next; utf8_take(&name, &next);)
        if (next >= 0x300 && next <= 0x36f)
            return true;
    return false;
}
