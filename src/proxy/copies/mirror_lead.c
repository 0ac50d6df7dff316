#include "proxy/copies/mirror_lead.h"

#include "proxy/copies/mirror_copy.h"
#include "proxy/copies/mirror_outcome.h"

unsigned mirror_choose_followers(job *self)
{
    unsigned followers = 0;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (each == self->chosen)
            continue;
        each->failed = !mirror_may_use(each) || self->tried & mirror_bit_of(each);
        if (each->failed)
            continue;
        followers |= mirror_bit_of(each);
        job_reset_attempt(each);
    }
    return followers;
}

void mirror_on_followed(job *self)
{
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++)
        if (each != self->chosen && (each->failed || each->refused > self->chosen->refused))
            mirror_leave_behind(each);
    mirror_acknowledge(self);
}

static void on_copied(job *self, bool was_read)
{
    if (was_read || self->chosen->refused) {
        mirror_on_followed(self);
        return;
    }
    /* Only the leader has the write. If another node takes the job, the leader is left behind. */
    job_reset_attempt(self->chosen);
    self->chosen->failed = true;
    error cause;
    error_set(&cause, "node '%s' failed before the write could be copied",
              self->chosen->node->name);
    for (size_t i = 0; i < self->link.owed; i++)
        self->pool->backend->write_error(&self->chosen->replies, cause.message);
    mirror_try_next(self);
}

static void on_effect_sent(job *self)
{
    bool drifted = false;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        /* One that failed may yet run it, so a copy would not put it right. */
        if (each->failed)
            self->tried |= mirror_bit_of(each);
        else if (each != self->chosen && !each->refused)
            drifted |= job_first_error(each).size > 0;
    }
    if (drifted)
        mirror_copy(self, mirror_choose_followers(self), on_copied);
    else
        mirror_on_followed(self);
}

static void send_effect(job *self, unsigned followers)
{
    buffer effect = {0};
    self->follow(buffer_bytes(&self->link.held), buffer_bytes(&self->chosen->replies), &effect);
    self->then = on_effect_sent;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (!(followers & mirror_bit_of(each)) || buffer_size(&effect) == 0)
            continue;
        node_link *link = node_shared_link(each->node, self->link.mode);
        buffer_append(link_output(link), buffer_bytes(&effect));
        job_expect(each, link, 1);
    }
    buffer_deinit(&effect);
    if (self->awaited == 0)
        mirror_on_followed(self);
}

/* A refusal is followed like any other reply: a script can write, and then return one. */
static void on_tried(job *self)
{
    if (self->chosen->failed || (self->chosen->refused && self->intent == INTENT_READ))
        mirror_try_next(self);
    else if (self->intent == INTENT_READ)
        job_play_back(self, self->chosen);
    else if (self->follow)
        send_effect(self, mirror_choose_followers(self));
    else
        mirror_copy(self, mirror_choose_followers(self), on_copied);
}

void mirror_try_next(job *self)
{
    attempt *next = self->has_own_link && !self->own_link ? NULL : mirror_choose(self);
    if (!next) {
        mirror_give_up(self);
        return;
    }
    self->chosen = next;
    self->tried |= mirror_bit_of(next);
    self->then = on_tried;
    job_send(next);
}
