#include "control/conversation.h"

typedef struct question {
    conversation_handler *handler;
    void *context;
} question;

static void on_reply(void *context, size_t tag, node_reply *reply)
{
    (void)tag;
    question asked = *(question *)context;
    free(context);

    char unreadable[] = "ERR the reply cannot be read";
    redisReply fallback = {
        .type = REDIS_REPLY_ERROR, .str = unreadable, .len = sizeof unreadable - 1};
    void *parsed = NULL;
    redisReader *reader = redisReaderCreate();
    if (reader && redisReaderFeed(reader, reply->data.data, reply->data.size) == REDIS_OK)
        redisReaderGetReply(reader, &parsed);
    asked.handler(asked.context, parsed ? parsed : &fallback, reply->failed);
    if (parsed)
        freeReplyObject(parsed);
    if (reader)
        redisReaderFree(reader);
}

void conversation_ask(node_link *link, conversation_handler *handler, void *context,
                      const char *format, ...)
{
    char *encoded;
    va_list args;
    va_start(args, format);
    int size = redisvFormatCommand(&encoded, format, args);
    va_end(args);
    if (size < 0)
        abort(); /* out of memory, or a mistake in `format` */

    question *asked = NEW(question);
    *asked = (question){handler, context};
    link_send(link, (bytes){encoded, (size_t)size}, on_reply, asked, 0);
    redisFreeCommand(encoded);
}
