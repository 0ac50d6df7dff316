#include "base/table.h"

#include <criterion/criterion.h>
#include <stdlib.h>

Test(table, agrees_with_an_array_under_random_changes)
{
    bool model[1000] = {0};
    size_t count = 0;
    table subject = {0};
    unsigned seed = 3;
    for (int step = 0; step < 20000; step++) {
        int number = rand_r(&seed) % 1000;
        bytes key = {(const char *)&number, sizeof number};
        cr_assert_eq(table_get(&subject, key), model[number] ? &model[number] : NULL);
        count -= model[number];
        if (rand_r(&seed) % 3 == 0) {
            cr_assert_eq(table_remove(&subject, key), model[number]);
            model[number] = false;
        } else {
            table_put(&subject, key)->value = &model[number];
            model[number] = true;
        }
        count += model[number];
    }
    size_t visited = 0;
    TABLE_EACH (entry, &subject)
        visited += *(bool *)entry->value;
    cr_assert(visited == count && subject.count == count);
    table_deinit(&subject, NULL);
}
