#include "config/users.h"

#include "config/syntax.h"
#include "config/text.h"
#include "config/types.h"

#define USER_SYNTAX "NAME PASSWORD [read_only]"

const user_config *config_find_user(const pool_config *settings, bytes name)
{
    return table_get(&settings->users_by_name, name);
}

bool users_add(pool_config *pool, user_config user, arena *memory, error *err)
{
    const user_config *namesake = config_find_user(pool, bytes_of(user.name));
    if (namesake && namesake->read_only != user.read_only)
        return error_set(err, "this user is read_only with one password and not with another");
    if (!namesake)
        table_put(&pool->users_by_name, bytes_of(user.name))->value =
            arena_duplicate(memory, &user, sizeof user);
    *ARENA_APPEND(memory, pool->users, pool->user_count) = user;
    return true;
}

static bool says_read_only(bytes word)
{
    return bytes_is_word(word, "read_only") || bytes_is_word(word, "read-only") ||
           bytes_is_word(word, "readonly");
}

/* A name stands unquoted in CLIENT LIST. */
static bool is_fit_name(bytes name)
{
    for (size_t i = 0; i < name.size; i++)
        if ((unsigned char)name.data[i] <= ' ' || name.data[i] == '\x7f')
            return false;
    return name.size > 0;
}

static bool read_user(pool_config *pool, bytes rest, arena *memory, error *err)
{
    bytes name;
    bytes password;
    bytes option;
    syntax_take_word(&rest, &name);
    syntax_take_word(&rest, &password);
    bool read_only = syntax_take_word(&rest, &option);
    if (password.size == 0 || says_read_only(password))
        return error_set(err, "the password is missing; expected " USER_SYNTAX);
    if (read_only && (!says_read_only(option) || text_trim(rest).size > 0))
        return error_set(err, "expected " USER_SYNTAX "; a password with spaces needs quotes");
    if (!is_fit_name(name))
        return error_set(err, "a user's name may hold no white space or control character");
    user_config user = {arena_copy(memory, name), arena_copy(memory, password), read_only};
    return users_add(pool, user, memory, err);
}

bool users_read_file(pool_config *pool, const char *path, const char *text, arena *memory,
                     error *err)
{
    for (int number = 1; *text; number++) {
        size_t size = strcspn(text, "\n");
        bytes line = text_trim((bytes){text, size});
        text += size + (text[size] == '\n');
        if (line.size == 0 || line.data[0] == '#' || line.data[0] == ';')
            continue;
        if (!syntax_read_value(line, &line, err) || !read_user(pool, line, memory, err))
            return error_prefix(err, "%s:%d: ", path, number);
    }
    return true;
}

static bool parse_user(const assignment *self, error *err)
{
    return read_user(self->field, self->value, self->memory, err);
}

const setting_type type_user = {parse_user, .description = "`" USER_SYNTAX "`"};
