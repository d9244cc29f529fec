/*
 * A sink's tagger in the receiver-based scheme (PPS paper, II-F): each acknowledgement gets
 * AckOutTktRate / AckAvgRate tickets. Other packets keep their tags, which are another marker's.
 */
#include "marker/metering/ticket_exchange.h"

static const struct option_spec options[] = {TICKET_OPTIONS, {0}};

static bool takes_acks(const struct algorithm_setup *setup)
{
    (void)setup;
    return true;
}

static uint16_t mark(struct marking *marking)
{
    if (!marking->is_ack)
        return marking_code_in(marking);
    return ticket_exchange(marking->state, marking, 1, ticket_rate_issued(marking));
}

const struct algorithm ack_tickets_algorithm = {
    .name = "ack-tickets",
    .summary = "PPS, receiver-based: spreads each flow's tickets over its acknowledgements",
    .options = options,
    .params_size = sizeof(struct ticket_params),
    .state_bytes = sizeof(struct ticket_exchange),
    .takes_acks = takes_acks,
    .mark = mark,
};
