#include "proxy/redis/routes.h"

#include <criterion/criterion.h>

Test(routes, every_command_is_served_or_refused_on_purpose)
{
    for (const command *known = COMMANDS; known < COMMANDS + COMMAND_COUNT; known++)
        if (known->subcommand_count == 0 || command_accepts(known, 1))
            cr_expect_neq(route_of(known), &ROUTES[ROUTE_COUNT - 1], "%s", known->name);
}

Test(routes, every_name_in_the_table_is_a_command)
{
    for (const route *row = ROUTES; row < ROUTES + ROUTE_COUNT; row++) {
        for (const char *at = row->commands; *at; at += strspn(at, " ")) {
            bytes name = {at, strcspn(at, " ")};
            bytes parent = {at, strcspn(at, " |")};
            const command *found = command_find(parent);
            if (found && parent.size < name.size && at[name.size - 1] != '*')
                found = command_find_subcommand(found, bytes_after(name, parent.size + 1));
            cr_expect_not_null(found, "%.*s", (int)name.size, name.data);
            at += name.size;
        }
    }
}
