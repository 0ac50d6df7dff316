/* Each limit that the manual states for a file: what just fits is read, and no more. */
#include "config/loading.h"

#include "base/buffer.h"

static void expect_outcome(buffer *text, const char *cause)
{
    error err;
    const config *settings = config_parse("f", buffer_bytes(text), &err);
    if (cause)
        cr_expect(!settings && strstr(err.message, cause), "%s", cause);
    else
        cr_expect_not_null(settings, "%s", err.message);
    config_release(settings);
    buffer_deinit(text);
    block_cache_clear();
}

TestSuite(limits, .timeout = 120);

Test(limits, a_node_name_has_up_to_300_bytes_and_a_pool_name_128)
{
    buffer text = {0};
    for (int excess = 0; excess <= 1; excess++) {
        buffer_printf(&text, "[pool p]\nnode = %0*d h:1\n", 300 + excess, 0);
        expect_outcome(&text, excess ? "1 to 300 bytes" : NULL);
        buffer_printf(&text, "[pool %0*d]\nnode = h:1\n", 128 + excess, 0);
        expect_outcome(&text, excess ? "1 to 128 bytes" : NULL);
    }
}

Test(limits, a_pool_has_up_to_65535_nodes)
{
    buffer text = {0};
    for (int excess = 0; excess <= 1; excess++) {
        buffer_printf(&text, "[pool p]\ndistribution = jump\n");
        for (int i = 0; i < 65535 + excess; i++)
            buffer_printf(&text, "node = 10.0.%d.%d:1\n", i / 256, i % 256);
        expect_outcome(&text, excess ? "65535" : NULL);
    }
}

Test(limits, a_ring_of_too_many_points_is_refused_before_it_is_built)
{
    buffer text = {0};
    buffer_printf(&text, "[pool p]\nvnodes = 16777216\nnode = h:1 weight=2147483647\n");
    expect_outcome(&text, "16777216");
}

Test(limits, a_vnode_label_has_up_to_256_bytes)
{
    buffer text = {0};
    for (int excess = 0; excess <= 1; excess++) {
        buffer_printf(&text, MINIMAL "vnode_label = {name}{i}%0*d\n", 247 + excess, 0);
        expect_outcome(&text, excess ? "at most 256 bytes" : NULL);
    }
}
