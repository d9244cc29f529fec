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

static bool configure(void *params, const struct mode_setup *setup, struct error *error)
{
    return red_configure(&((struct red_params *)params)->red.profile, setup, error);
}

static double probability(const void *self)
{
    const struct red *red = self;
    return red_probability(&red->params.red.profile, red->average.queue);
}

static bool outdates(const void *params, const void *old)
{
    return red_unit_changed(&((const struct red_params *)params)->red.profile,
                            &((const struct red_params *)old)->red.profile);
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
    .outdates = outdates,
    .configure = configure,
    .arrive = arrive,
    .probability = probability,
};
