/* The PPV paper's marker (IV-A): a ladder of token buckets, one for each code of the carrier. */
#include "marker/metering/ladder.h"

static unsigned codes_per_bucket(const struct algorithm_setup *setup)
{
    return MAX(setup->carrier.code_step, TOS_STEP);
}

static size_t state_bytes(const struct algorithm_setup *setup)
{
    return CODE_COUNT / codes_per_bucket(setup) * sizeof(double);
}

static void *prepare(const struct algorithm_setup *setup, const struct policy_class *class)
{
    struct ladder *ladder = xcalloc(1, sizeof *ladder);
    ladder_init(ladder, &class->tvf, codes_per_bucket(setup), 0);
    return ladder;
}

static void narrow(void *prepared, const struct tvf *part)
{
    struct ladder *ladder = prepared;
    unsigned code_step = ladder->code_step;
    *ladder = (struct ladder){0};
    ladder_init(ladder, part, code_step, 0);
}

static uint16_t mark(struct marking *marking)
{
    return ladder_take(marking, ladder_first_with_tokens(marking));
}

const struct algorithm buckets_algorithm = {
    .name = "buckets",
    .summary = "the PPV paper's hierarchical token buckets",
    .state_bytes_for = state_bytes,
    .prepare = prepare,
    .narrow = narrow,
    .mark = mark,
};
