#include "config/loading.h"
#include "config/membership.h"

static node_config *add(membership *found, const char *name, const char *place)
{
    node_config model = {.name = name, .placed.weight = 1};
    cr_assert(address_parse(&model.address, place, &(error){0}));
    return membership_add(found, &model);
}

static const config *derive(const char *text, membership *found)
{
    const config *written = load(text);
    const config *derived = config_derive(written, found, &(error){0});
    cr_assert_not_null(derived);
    config_release(written);
    return derived;
}

Test(membership, a_name_is_added_once)
{
    membership found = {0};
    add(&found, "a", "h:1");
    add(&found, "b", "h:2");
    cr_expect_str_eq(add(&found, "a", "h:3")->address.text, "h:1");
    cr_expect_eq(found.count, 2);
    membership_deinit(&found);
}

Test(membership, found_nodes_are_placed_as_if_they_had_been_written)
{
    membership found = {0};
    add(&found, "a", "10.0.0.1:1");
    add(&found, "b", "10.0.0.2:1");
    const config *derived = derive("[pool main]\nnode = h:1 expand=on\n", &found);
    const config *listed = load(MINIMAL "node = b h:2\n");
    cr_expect_eq(placement_fingerprint(derived->pools[0].placement),
                 placement_fingerprint(listed->pools[0].placement));
    config_release(derived);
    config_release(listed);
}

Test(membership, another_address_or_replica_is_a_change)
{
    const config *running = load(MINIMAL);
    membership found = {0};
    node_config *only = add(&found, "a", "127.0.0.1:7001");
    cr_expect(membership_describes(&found, running->pools));
    membership_add_replica(&found, only, &only->address);
    cr_expect_not(membership_describes(&found, running->pools));
    membership_deinit(&found);
    add(&found, "a", "127.0.0.1:7002");
    cr_expect_not(membership_describes(&found, running->pools));
    membership_deinit(&found);
    config_release(running);
}

/* The specification gives 0x31C3 as the CRC of "123456789". */
Test(membership, a_clusters_keys_go_to_the_owner_of_their_slot)
{
    membership found = {0};
    add(&found, "a", "h:1");
    add(&found, "b", "h:2");
    found.slot_owners = arena_alloc(&found.memory, PLACEMENT_SLOTS, sizeof *found.slot_owners);
    found.slot_owners[0x31C3] = 1;
    const config *derived = derive(MINIMAL "backend = redis-cluster\n", &found);
    const placement *slots = derived->pools[0].placement;
    cr_expect_eq(placement_owner(slots, BYTES("123456789")), 1);
    cr_expect_eq(placement_owner(slots, BYTES("x{123456789}y")), 1);
    cr_expect_eq(placement_owner(slots, BYTES("{}123456789")), 0);
    config_release(derived);
}
