/* A Redis module whose commands have their keys in unusual places. Each answers with its last
 * argument, so only the servers' statistics show where it ran. */

/* The little of the module API that is needed. A context begins with the function that finds the
 * others by name. */
typedef struct context {
    int (*find)(const char *name, void *function);
} context;

typedef int handler(context *ctx, void **arguments, int count);

static void (*set_attributes)(context *, const char *name, int version, int api_version);
static int (*create_command)(context *, const char *name, handler *, const char *flags, int first,
                             int last, int step);
static int (*reply_with_string)(context *, void *string);
static int (*is_asked_for_keys)(context *);
static void (*declare_key)(context *, int position);

static int echo_last(context *ctx, void **arguments, int count)
{
    return reply_with_string(ctx, arguments[count - 1]);
}

/* Its key is the last argument, which only the module itself can say. */
static int hide_key(context *ctx, void **arguments, int count)
{
    if (!is_asked_for_keys(ctx))
        return echo_last(ctx, arguments, count);
    declare_key(ctx, count - 1);
    return 0;
}

int RedisModule_OnLoad(context *ctx) // NOLINT(readability-identifier-naming): Redis names it
{
    if (ctx->find("RedisModule_SetModuleAttribs", &set_attributes) ||
        ctx->find("RedisModule_CreateCommand", &create_command) ||
        ctx->find("RedisModule_ReplyWithString", &reply_with_string) ||
        ctx->find("RedisModule_IsKeysPositionRequest", &is_asked_for_keys) ||
        ctx->find("RedisModule_KeyAtPos", &declare_key))
        return 1;

    set_attributes(ctx, "odd", 1, 1);
    return create_command(ctx, "odd.first", echo_last, "write", 1, 1, 1) ||
           create_command(ctx, "ODD.SECOND", echo_last, "readonly", 2, 2, 1) ||
           create_command(ctx, "odd.pairs", echo_last, "write", 1, -1, 2) ||
           create_command(ctx, "odd.hidden", hide_key, "write getkeys-api", 1, 1, 1) ||
           create_command(ctx, "odd.admin", echo_last, "admin", 0, 0, 0) ||
           create_command(ctx, "odd.keyless", echo_last, "readonly", 0, 0, 0);
}
