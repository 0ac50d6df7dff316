/* Counts where a set of keys lies before and after a change of placement, and what moves. Nodes
 * are matched by name. The specs and placements must outlive the survey. */
#pragma once

#include "placement/placement.h"

typedef enum survey_side {
    BEFORE,
    AFTER,
} survey_side;

/* A key's node before and after, as indexes into survey.nodes. */
typedef struct survey_move {
    size_t from, to;
} survey_move;

typedef struct survey_node {
    const char *name;
    uint64_t keys[2];     /* by survey_side */
    double fair_share[2]; /* its part of the total weight; 0 where it is absent */
} survey_node;

typedef struct survey {
    survey_node *nodes; /* those before, in listed order, then those that join */
    size_t node_count;
    uint64_t keys;
    uint64_t moved;

    layout sides[2];
    size_t *seats; /* for each node after, its index in `nodes` */
} survey;

/* To look at one placement, pass it twice. */
survey *survey_create(layout before, layout after);
void survey_destroy(survey *self);

survey_move survey_add(survey *self, bytes key);

/* `wanted`, or fewer if lookups are so slow that adding them would take more than a few seconds. */
size_t survey_affords(const survey *self, size_t wanted);

/* Adds `count` keys that look random and are the same in every run. */
void survey_add_generated(survey *self, size_t count);

/* Adds enough generated keys for the two judgements below, if it can afford them. */
void survey_add_sample(survey *self);

/* `keys` as a part of all the keys; 0 if there are none. */
double survey_share(const survey *self, uint64_t keys);

/* The share that a perfect placement would move: what the weights ask for. */
double survey_ideal(const survey *self);

/* Each returns true, and says why in `warning`, if there is cause for one. */
bool survey_is_skewed(const survey *self, survey_side side, error *warning);
bool survey_is_wasteful(const survey *self, error *warning);

#define SURVEY_KEY_SIZE 16

/* The generated key with this number. */
bytes survey_key(uint64_t number, char out[SURVEY_KEY_SIZE]);
