/* A pool's users. No message repeats a word of a user's line: any might be the password. */
#pragma once

#include "config/arena.h"
#include "config/config.h"

/* `user`'s strings must last as long as the arena. */
bool users_add(pool_config *pool, user_config user, arena *memory, error *err);

/* Adds a user for each line of the file that is neither blank nor a comment. */
bool users_read_file(pool_config *pool, const char *path, const char *text, arena *memory,
                     error *err);
