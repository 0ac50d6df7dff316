#include "placement/fixture.h"
#include "placement/survey.h"

static const placement_node two[] = {NODE("a", 1), NODE("c", 1)};
static const placement_node three[] = {NODE("a", 1), NODE("b", 1), NODE("c", 1)};
static const placement_node four[] = {NODE("a", 1), NODE("b", 1), NODE("c", 1), NODE("d", 1)};
static const placement_node uneven[] = {NODE("a", 1), NODE("b", 1), NODE("c", 9)};

typedef struct verdict {
    double moved, ideal;
    bool skewed, wasteful;
} verdict;

static verdict judge(placement_spec before, placement_spec after)
{
    placement *placements[] = {build(before), build(after)};
    survey *self = survey_create((layout){&before, placements[0]}, (layout){&after, placements[1]});
    survey_add_sample(self);

    error warning;
    verdict result = {survey_share(self, self->moved), survey_ideal(self),
                      survey_is_skewed(self, AFTER, &warning), survey_is_wasteful(self, &warning)};
    survey_destroy(self);
    placement_destroy(placements[0]);
    placement_destroy(placements[1]);
    return result;
}

#define RING(nodes) SPEC("ring", "xxh3", nodes, DEFAULT_POINTS)

Test(survey, growing_a_ring_from_three_to_four_moves_a_quarter)
{
    verdict result = judge(RING(three), RING(four));
    cr_assert_float_eq(result.ideal, 0.25, 1e-12);
    cr_assert_float_eq(result.moved, 0.25, 0.025);
    cr_assert_not(result.skewed || result.wasteful);
}

Test(survey, shrinking_or_reweighting_a_ring_is_no_waste)
{
    cr_assert_not(judge(RING(three), RING(two)).wasteful);
    cr_assert_not(judge(RING(three), RING(uneven)).wasteful);
    cr_assert_not(judge(RING(three), RING(three)).wasteful);
}

Test(survey, a_gap_in_a_jump_list_or_a_new_hash_is_waste)
{
    cr_assert(judge(SPEC("jump", "xxh3", three), SPEC("jump", "xxh3", two)).wasteful);
    cr_assert(judge(SPEC("jump", "xxh3", three), SPEC("jump", "xxh64", three)).wasteful);
    cr_assert_not(judge(SPEC("jump", "xxh3", four), SPEC("jump", "xxh3", three)).wasteful);
}

Test(survey, skew_is_measured_against_the_weights)
{
    cr_assert(judge(RING(three), SPEC("ketama", "twemproxy:crc32", three)).skewed);
    cr_assert(judge(RING(three), SPEC("jump", "xxh3", three, .shards = 2)).skewed);
    cr_assert_not(judge(RING(three), RING(uneven)).skewed);
}

static size_t affordable(placement_spec spec)
{
    placement *placed = build(spec);
    survey *self = survey_create((layout){&spec, placed}, (layout){&spec, placed});
    size_t count = survey_affords(self, 1000000);
    survey_destroy(self);
    placement_destroy(placed);
    return count;
}

Test(survey, a_sample_is_smaller_only_where_lookups_are_slow)
{
    const placement_node far_apart[] = {{"a", 1, true, 0}, {"b", 1, true, PLACEMENT_MAX_ID}};
    cr_assert_eq(affordable(RING(four)), 1000000);
    cr_assert_eq(affordable(SPEC("permutation", "xxh3", four)), 1000000);
    size_t few = affordable(SPEC("permutation", "xxh3", far_apart));
    cr_assert(few > 1000 && few < 10000);
}
