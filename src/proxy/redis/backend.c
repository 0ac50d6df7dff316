#include "proxy/redis/backend.h"

#include "protocol/resp.h"

void redis_write_error(buffer *out, const char *message)
{
    resp_write_error(out, "ERR %s", message);
}

static size_t greet(const node_link *link, buffer *out)
{
    (void)link;
    (void)out;
    return 0;
}

static bool check_greeting(node_link *link, bytes reply, error *err)
{
    (void)link;
    if (resp_is_error(reply))
        return error_set(err, "refused the connection: %s", bytes_printable(resp_text(reply)).text);
    return true;
}

const backend REDIS_BACKEND = {resp_scan, redis_write_error, greet, check_greeting};
