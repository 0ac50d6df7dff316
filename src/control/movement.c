#include "control/movement.h"

#include "config/membership.h"
#include "placement/survey.h"

static void warn_of_pool(const pool_config *running, const pool_config *next)
{
    if (placement_fingerprint(running->placement) == placement_fingerprint(next->placement))
        return;
    survey *sample = survey_create(pool_layout(running), pool_layout(next));
    survey_add_sample(sample);
    error warning;
    if (survey_is_wasteful(sample, &warning))
        log_warning("pool '%s': %s; 'ringproxy plan' shows this beforehand", next->name,
                    warning.message);
    survey_destroy(sample);
}

void movement_warn(const config *running, const config *next)
{
    for (size_t i = 0; i < next->pool_count; i++) {
        const pool_config *earlier = config_find_pool(running, next->pools[i].name);
        if (earlier && !config_placer(earlier) && !config_placer(&next->pools[i]))
            warn_of_pool(earlier, &next->pools[i]);
    }
}
