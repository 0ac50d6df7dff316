#include "proxy/memcached/translate.h"

#include "proxy/pool.h"

#include <criterion/criterion.h>

/* Only the sizes are real: a test cannot afford to send so much. */
Test(translate, a_value_of_2_gib_is_not_sent_to_memcached)
{
    /* The least length that Memcached refuses without skipping the data. */
    size_t too_large = (size_t)INT32_MAX - 2 + 1;
    bytes args[] = {BYTES("SET"), BYTES("k"), {"", too_large}};
    resp_request parsed = {.args = args, .count = COUNT_OF(args), .encoded = {"", too_large}};
    pool owner = {0};
    request earlier = {0};
    session sender = {.client = {.pool = &owner, .first = &earlier, .last = &earlier}};
    call set = call_of(&sender, &parsed);
    set.command = command_find(args[0]);

    translate_route_of(set.command)->handler(&set);

    cr_expect(
        bytes_equal(buffer_bytes(&sender.client.last->reply),
                    BYTES("-ERR a command for Memcached nodes must be smaller than 2 GiB\r\n")));
    request_orphan_all(&sender.client);
    request_cache_clear();
}
