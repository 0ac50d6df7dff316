/* `ring`: vnodes x weight points for each node, at the hashes of their labels. */
#include "base/memory.h"
#include "placement/continuum.h"
#include "placement/distribution.h"

#include <inttypes.h>

#define NAME_FIELD "{name}"
#define NUMBER_FIELD "{i}"
#define MAX_DIGITS 10
#define LONGEST_PATTERN 256

static char *write_number(char *out, uint32_t number)
{
    char digits[MAX_DIGITS];
    size_t count = 0;
    do {
        digits[count++] = (char)('0' + number % 10);
        number /= 10;
    } while (number > 0);
    while (count > 0)
        *out++ = digits[--count];
    return out;
}

static bytes write_label(char *out, bytes pattern, bytes name, uint32_t number)
{
    char *end = out;
    while (pattern.size > 0) {
        size_t used = 1;
        if (bytes_start_with(pattern, BYTES(NAME_FIELD))) {
            end = mempcpy(end, name.data, name.size);
            used = strlen(NAME_FIELD);
        } else if (bytes_start_with(pattern, BYTES(NUMBER_FIELD))) {
            end = write_number(end, number);
            used = strlen(NUMBER_FIELD);
        } else {
            *end++ = pattern.data[0];
        }
        pattern = bytes_after(pattern, used);
    }
    return (bytes){out, (size_t)(end - out)};
}

static void add_points(continuum *points, blueprint *plan, size_t seat)
{
    const placement_node *node = &plan->spec->nodes[plan->by_name[seat]];
    bytes pattern = bytes_of(plan->spec->vnode_label);
    bytes name = bytes_of(node->name);
    uint32_t count = plan->spec->vnodes * node->weight;

    char *label = memory_alloc(pattern.size, name.size + MAX_DIGITS);
    for (uint32_t i = 0; i < count; i++)
        continuum_add(points, plan->hash->apply(write_label(label, pattern, name, i), 0), seat);
    free(label);
    blueprint_note(plan, node->name, count);
}

static void *ring_create(blueprint *plan)
{
    const placement_spec *spec = plan->spec;
    if (!spec->vnode_label || !strstr(spec->vnode_label, NAME_FIELD) ||
        !strstr(spec->vnode_label, NUMBER_FIELD))
        return blueprint_refuse(plan, "vnode_label", NO_NODE,
                                "vnode_label must hold both " NAME_FIELD " and " NUMBER_FIELD);
    if (strlen(spec->vnode_label) > LONGEST_PATTERN)
        return blueprint_refuse(plan, "vnode_label", NO_NODE, "vnode_label has at most %d bytes",
                                LONGEST_PATTERN);
    if (spec->vnodes == 0)
        return blueprint_refuse(plan, "vnodes", NO_NODE, "vnodes must be at least 1");

    uint64_t weight = placement_total_weight(spec);
    if (weight > PLACEMENT_MAX_POINTS / spec->vnodes)
        return blueprint_refuse(plan, "vnodes", NO_NODE,
                                "vnodes = %" PRIu32 " times a total weight of %" PRIu64
                                " is more than the %u points that a ring can hold; lower vnodes "
                                "or the weights",
                                spec->vnodes, weight, PLACEMENT_MAX_POINTS);

    continuum *points = continuum_create(weight * spec->vnodes, plan->hash->bits);
    if (!points)
        return blueprint_lacks_memory(plan, weight * spec->vnodes);
    blueprint_note(plan, spec->vnode_label, 0);
    for (size_t seat = 0; seat < spec->node_count; seat++)
        add_points(points, plan, seat);
    continuum_seal(points, plan->by_name, spec->node_count);
    return points;
}

const distribution ring_distribution = {
    .name = "ring",
    .parameters = {"weight", "vnodes", "vnode_label"},
    .create = ring_create,
    .destroy = continuum_destroy,
    .owner = continuum_owner,
    .rank = continuum_rank,
};
