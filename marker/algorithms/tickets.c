/*
 * A source's tagger (PPS paper, II-B): each packet gets OutTktRate / AvgRate tickets. AvgRate is of
 * the packets sent, where the paper counts acknowledgements; so it needs to see one direction only,
 * and serves any protocol.
 */
#include "marker/metering/ticket_exchange.h"

struct source {
    struct ticket_exchange data;
    struct tsw acknowledged; /* AckInTktRate */
};

static const struct option_spec options[] = {
    TICKET_OPTIONS,
    RECEIVER_BASED_OPTION("spend the tickets that the flow's acknowledgements bring"),
    {0},
};

static uint16_t mark(struct marking *marking)
{
    const struct ticket_params *params = marking->setup->params;
    struct source *source = marking->state;
    if (marking->is_ack) {
        tsw_add(&source->acknowledged, ticket_tag_in(marking), marking->age_ns, params->window_ns);
        return 0;
    }
    return ticket_exchange(&source->data, marking, 1,
                           ticket_rate_for_data(marking, &source->acknowledged));
}

const struct algorithm tickets_algorithm = {
    .name = "tickets",
    .summary = "PPS: spreads each flow's tickets over its packets",
    .options = options,
    .params_size = sizeof(struct ticket_params),
    .state_bytes = sizeof(struct source),
    .takes_acks = ticket_receiver_based,
    .mark = mark,
};
