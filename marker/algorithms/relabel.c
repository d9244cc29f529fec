/*
 * A link's relabeller (PPS paper, II-D): tags change currency at XRate = OutTktRate / InTktRate.
 * What the policy makes one flow is one link.
 *
 * In the receiver-based scheme (II-F) the link's tickets go on its acknowledgements, and its data
 * gets the ticket rate that those came with. The paper deduces XRate = 1 / AckXRate for the data;
 * measuring it gives the same between honest neighbours, and holds against others too.
 */
#include "marker/metering/ticket_exchange.h"

struct relabeller {
    struct ticket_exchange data, acks;
};

static const struct option_spec options[] = {
    TICKET_OPTIONS,
    RECEIVER_BASED_OPTION("relabel acknowledgements, and give data the tickets that they brought"),
    {0},
};

static uint16_t mark(struct marking *marking)
{
    struct relabeller *link = marking->state;
    double tag = ticket_tag_in(marking);
    if (marking->is_ack)
        return ticket_exchange(&link->acks, marking, tag, ticket_rate_issued(marking));
    return ticket_exchange(&link->data, marking, tag,
                           ticket_rate_for_data(marking, &link->acks.claimed));
}

const struct algorithm relabel_algorithm = {
    .name = "relabel",
    .summary = "PPS: exchanges the tickets that a link brings for those it is issued",
    .options = options,
    .params_size = sizeof(struct ticket_params),
    .state_bytes = sizeof(struct relabeller),
    .takes_acks = ticket_receiver_based,
    .mark = mark,
};
