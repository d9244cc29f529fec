/* RED as Floyd and Jacobson gave it in 1993, with ns-2's `gentle` and `wait` as options. */
#include "resnode/aqm/early_drop.h"

struct red_params {
    struct early_drop_params red;
};

struct red {
    struct red_params params;
    struct red_average average;
    uint64_t count;
};

static const struct option_spec options[] = {RED_OPTIONS(struct red_params, "0.1"), {0}};

static double probability(const void *self)
{
    const struct red *red = self;
    return red_probability(&red->params.red.profile, red->average.queue);
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct red *red = self;
    red_update_average(&red->average, red->params.red.queue_weight,
                       mode_backlog_as(context, &red->params.red.profile.min, 0), context, entry);
    return red_judge(&red->params.red.profile, red->average.queue, &red->count, context->random);
}

const struct mode red_mode = {
    .name = "red",
    .summary = "Random Early Detection; ignores values",
    .options = options,
    MODE_STATE(struct red),
    .default_buffer = "1s",
    .outdates = early_drop_outdates,
    .configure = early_drop_configure,
    .arrive = arrive,
    .probability = probability,
};
