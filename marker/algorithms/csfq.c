/*
 * The edge of weighted Core-Stateless Fair Queueing (Stoica et al., 1998), which labels a packet
 * with its flow's rate over its weight. A weight's TVF at that rate is UNIT_WEIGHT_VALUE_BPS over
 * the label, so the label travels as that value. --averaging-delay is CSFQ's K.
 */
#include "common/engine/rate_estimate.h"
#include "marker/metering/algorithm.h"

static uint16_t mark(struct marking *marking)
{
    double rate_bps = rate_estimate_add(marking->state, marking->length, marking->age_ns,
                                        marking->setup->averaging_delay_ns);
    unsigned code = value_to_code(tvf_value_at(&marking->class->tvf, rate_bps));
    /* The carrier rounds down, by up to 26% in the DSCP. This makes that fair to every rate. */
    double dither = random_unit(marking->random) * marking->setup->carrier.code_step;
    return (uint16_t)MIN(code + dither, CODE_MAX);
}

const struct algorithm csfq_algorithm = {
    .name = "csfq",
    .summary = "weighted CSFQ's label: the flow's rate over its weight",
    .state_bytes = sizeof(struct rate_estimate),
    .mark = mark,
};
