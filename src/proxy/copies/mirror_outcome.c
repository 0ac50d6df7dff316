#include "proxy/copies/mirror_outcome.h"

#include "proxy/db_key.h"

void mirror_leave_behind(attempt *part)
{
    for (bytes rest = buffer_bytes(&part->job->keys); rest.size > 0;)
        member_note_missed(part->node->member, db_key_take(&rest));
    suspects_add(&part->job->pool->mirror->suspects, part->node->member, job_first_error(part));
}

attempt *mirror_choose(job *self)
{
    attempt *fallback = NULL;
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (self->tried & mirror_bit_of(each) || !mirror_may_use(each) ||
            (self->pinned && each->node != self->link.node))
            continue;
        if (!each->node->failing)
            return each;
        node_probe(each->node);
        fallback = fallback ? fallback : each;
    }
    return fallback;
}

static bool depends_on_a_suspect(const job *self)
{
    for (size_t i = 0; i < self->node_count; i++)
        if (suspects_have(&self->pool->mirror->suspects, self->attempts[i].node->member))
            return true;
    return false;
}

static void answer_unless_unsaved(job *self)
{
    for (attempt *each = self->attempts; each < self->attempts + self->node_count; each++) {
        if (each->node->member->exclusion_unsaved && !mirror_may_use(each)) {
            error cause;
            error_set(&cause, EXCLUSION_UNSAVED, each->node->name);
            job_fail(self, cause.message);
            return;
        }
    }
    job_play_back(self, self->chosen);
}

void mirror_acknowledge(job *self)
{
    if (!depends_on_a_suspect(self))
        answer_unless_unsaved(self);
    else if (self->pool->leaving)
        job_fail(self, "a copy missed the write, and the proxy is stopping");
    else
        list_push(&self->pool->mirror->unacknowledged, &self->parked);
}

void mirror_give_up(job *self)
{
    bool failed = self->chosen && self->chosen->failed;
    if (failed && self->intent != INTENT_READ)
        unsure_add(self->pool->mirror->unsure, buffer_bytes(&self->keys));
    if (failed && self->continues) {
        self->lost = self->tried;
        self->pinned = false;
        self->may_restart = mirror_choose(self) != NULL;
    }
    if (self->chosen && buffer_size(&self->chosen->replies) > 0) {
        job_play_back(self, self->chosen);
        return;
    }
    error cause;
    error_set(&cause, "node '%s' %s", self->link.node->name,
              self->link.node->barred ? self->link.node->barred : "is out of date");
    job_fail(self, cause.message);
}

void mirror_review(mirror *self)
{
    suspects_review(&self->suspects);
    LIST_EACH (at, &self->unacknowledged) {
        job *waiting = CONTAINER_OF(at, job, parked);
        if (waiting->pool->leaving || !depends_on_a_suspect(waiting)) {
            list_remove(at);
            mirror_acknowledge(waiting);
        }
    }
}
