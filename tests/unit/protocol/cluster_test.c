#include "protocol/cluster.h"

#include <criterion/criterion.h>

Test(cluster, what_is_no_range_of_slots_is_passed_over)
{
    bytes slots = BYTES("[7->-b2] 12-11 16384 1-16384 3-9");
    uint16_t first;
    uint16_t last;
    cr_assert(cluster_next_range(&slots, &first, &last));
    cr_expect(first == 3 && last == 9);
    cr_expect_not(cluster_next_range(&slots, &first, &last));
}

static cluster_line read_line(const char *text)
{
    bytes rest = bytes_of(text);
    cluster_line line;
    cr_assert(cluster_next_line(&rest, &line), "%s", text);
    return line;
}

Test(cluster, a_primary_has_a_place_an_epoch_and_ranges_without_its_migrations)
{
    cluster_line line = read_line("e7d1 10.0.0.1:7000@17000,redis-0.test myself,master - 0 1 7 "
                                  "connected 0-5460 9000 [93->-292f] [77-<-67ed] 16383\n");
    cr_expect(bytes_is_word(line.id, "e7d1") && bytes_is_word(line.place.host, "10.0.0.1"));
    cr_expect(bytes_is_word(line.host_name, "redis-0.test"));
    cr_expect(line.place.port == 7000 && line.epoch == 7);
    cr_expect(line.is_primary && line.is_myself && !line.failing && !line.unusable);

    const uint16_t expected[][2] = {{0, 5460}, {9000, 9000}, {16383, 16383}};
    uint16_t first;
    uint16_t last;
    for (size_t i = 0; i < COUNT_OF(expected); i++) {
        cr_assert(cluster_next_range(&line.slots, &first, &last));
        cr_expect(first == expected[i][0] && last == expected[i][1]);
    }
    cr_expect_not(cluster_next_range(&line.slots, &first, &last));
}

Test(cluster, addresses_are_read_as_each_version_writes_them)
{
    cluster_line line = read_line("a 10.0.0.1:7000 slave e7d1 0 1 7 connected");
    cr_expect(line.place.port == 7000 && bytes_is_word(line.primary_id, "e7d1"));
    line = read_line("a ::1:7000@17000,,shard-id=9c master - 0 1 7 connected\r\n");
    cr_expect(bytes_is_word(line.place.host, "::1") && line.host_name.size == 0);
    cr_expect_eq(read_line("a :7000@17000 myself,master - 0 0 0 connected").place.host.size, 0);
}

Test(cluster, flags_tell_of_nodes_that_are_of_no_use)
{
    cr_expect(read_line("a h:1@2 master,fail? - 0 1 7 connected").failing);
    cr_expect(read_line("a h:1@2 master,fail - 0 1 7 disconnected").failing);
    cr_expect_not(read_line("a h:1@2 slave,nofailover b 0 1 7 connected").failing);
    cr_expect(read_line("a h:1@2 handshake - 0 0 0 connected").unusable);
    cr_expect(read_line("a :0@0 master,noaddr - 0 0 0 disconnected").unusable);
}

Test(cluster, a_malformed_line_is_passed_over)
{
    bytes rest = BYTES("\nword\na h:65536@1 master - 0 0 1 connected\na h:1@2 master - 0 0 x\n"
                       "a h:1@2 master - 0 0 1 connected 16384 5-16384 -1\n");
    cluster_line line;
    for (int i = 0; i < 4; i++)
        cr_expect_not(cluster_next_line(&rest, &line));
    cr_assert(cluster_next_line(&rest, &line));
    cr_expect_not(cluster_next_range(&line.slots, &(uint16_t){0}, &(uint16_t){0}));
}

Test(cluster, a_redirection_names_a_slot_and_a_place)
{
    redirect told = cluster_read_redirect(BYTES("-MOVED 3999 127.0.0.1:6381\r\n"));
    cr_expect(told.kind == REDIRECT_MOVED && told.slot == 3999 && told.place.port == 6381);
    cr_expect(bytes_is_word(told.place.host, "127.0.0.1"));
    told = cluster_read_redirect(BYTES("-ASK 0 :6380\r\n"));
    cr_expect(told.kind == REDIRECT_ASK && told.place.host.size == 0 && told.place.port == 6380);
}

Test(cluster, only_the_servers_own_words_mean_that_a_command_has_not_run)
{
    const struct {
        const char *reply;
        redirect_kind kind;
    } cases[] = {
        {"-TRYAGAIN Multiple keys request during rehashing of slot\r\n", REDIRECT_LATER},
        {"-CLUSTERDOWN Hash slot not served\r\n", REDIRECT_LATER},
        {"-CLUSTERDOWN The cluster is down\r\n", REDIRECT_DOWN},
        {"-CLUSTERDOWN The cluster is down and only accepts read commands\r\n", REDIRECT_DOWN},
        {"-UNBLOCKED client unblocked via CLIENT UNBLOCK\r\n", REDIRECT_NONE},
        {"-TRYAGAIN says my script\r\n", REDIRECT_NONE},
        {"-MOVED 16384 h:1\r\n", REDIRECT_NONE},
        {"-MOVED 1\r\n", REDIRECT_NONE},
        {"+MOVED 1 h:1\r\n", REDIRECT_NONE},
        {"*1\r\n-MOVED 1 h:1\r\n", REDIRECT_NONE},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++)
        cr_expect_eq(cluster_read_redirect(bytes_of(cases[i].reply)).kind, cases[i].kind, "%s",
                     cases[i].reply);
}
