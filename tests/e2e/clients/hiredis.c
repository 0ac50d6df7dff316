/* usage: hiredis PORT PASSWORD. Pipelines its commands, and prints each reply on a line. */
#include <hiredis/hiredis.h>
#include <stdio.h>
#include <stdlib.h>

static void print_scalar(const redisReply *reply)
{
    if (reply->type == REDIS_REPLY_INTEGER)
        printf("%lld ", reply->integer);
    else
        printf("%s ", reply->str ? reply->str : "nil");
}

int main(int argc, char **argv)
{
    static const char *const COMMANDS[] = {
        "SELECT 1", "MSET a 1 b 2 c 3 d 4", "MGET d c no b a", "MULTI",  "INCR a", "GET a",
        "EXEC",     "RPUSH list x",         "BLPOP list 0",    "LPOP a", "DBSIZE", "SUBSCRIBE news",
    };
    const size_t count = sizeof COMMANDS / sizeof *COMMANDS;
    if (argc != 3)
        return 2;

    redisContext *redis = redisConnect("127.0.0.1", (int)strtol(argv[1], NULL, 10));
    redisAppendCommand(redis, "AUTH %s", argv[2]);
    for (size_t i = 0; i < count; i++)
        redisAppendCommand(redis, COMMANDS[i]);

    void *next = NULL;
    for (size_t i = 0; i <= count && redisGetReply(redis, &next) == REDIS_OK; i++) {
        const redisReply *reply = next;
        if (reply->type != REDIS_REPLY_ARRAY)
            print_scalar(reply);
        for (size_t j = 0; j < reply->elements; j++)
            print_scalar(reply->element[j]);
        printf("\n");
        freeReplyObject(next);
    }
    int status = redis->err;
    redisFree(redis);
    return status;
}
