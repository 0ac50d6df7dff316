#include "control/steward/diagnosis.h"

#include "control/moving/handover.h"

/* The warden's trouble, without the node's name before it. */
static const char *trouble_of(const warden *subject)
{
    error naming;
    error_set(&naming, "node '%s' ", subject->member->name);
    const char *named = strstr(subject->trouble.message, naming.message);
    return named ? named + strlen(naming.message) : subject->trouble.message;
}

static bool is_new(const steward *self, const warden *subject)
{
    const view *oldest = self->history.views[0];
    for (size_t i = 0; history_is_moving(&self->history) && i < oldest->settings->node_count; i++)
        if (oldest->members[i] == subject->member)
            return false;
    return history_is_moving(&self->history);
}

condition diagnose(const steward *self, const warden *subject)
{
    const standing *notes = &subject->standing;
    if (notes->leaving)
        return condition_make(NODE_LEAVING,
                              subject->down ? trouble_of(subject) : "is handing over its keys");
    if (subject->down)
        return condition_make(NODE_DOWN, trouble_of(subject));
    if (notes->excluded && subject->unfit)
        return condition_make(NODE_EXCLUDED, trouble_of(subject));
    if (notes->excluded)
        return condition_make(NODE_EXCLUDED, notes->restarted ? "is out of date: it has restarted"
                                                              : "is out of date: it missed writes");
    if (handover_repairs(self, subject))
        return condition_make(NODE_REPAIRING, "is getting the keys that it missed");
    if (is_new(self, subject))
        return condition_make(NODE_JOINING, "is getting its share of the keys");
    return condition_make(NODE_UP, "");
}
