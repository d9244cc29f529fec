/*
 * What the markers of Probabilistic Packet Scheduling have in common (Zhang et al., "the PPS
 * paper"). Each spreads a ticket rate over a stream of packets, in proportion to a claim that each
 * packet brings: 1 at a source or sink (II-B), and the tag it came with at a link (II-D).
 *
 *     tag = claim * OutTktRate / (claims per second)
 *
 * So the stream carries OutTktRate tickets a second, however many it claimed.
 */
#ifndef PPV_TICKET_EXCHANGE_H
#define PPV_TICKET_EXCHANGE_H

#include "common/engine/tsw.h"
#include "marker/metering/algorithm.h"

struct ticket_params {
    int64_t window_ns;
    double default_tickets_per_s;
    bool no_policing;
    bool receiver_based;
};

/* Rows of an option table. */
// clang-format off
#define TICKET_OPTIONS                                                                             \
    {"window", "TIME", option_time, offsetof(struct ticket_params, window_ns), "5s",               \
     "the time over which rates are estimated: the paper's WinLength", 1e6, 1e12},                 \
    {"default-tickets", "N", option_number, offsetof(struct ticket_params, default_tickets_per_s), \
     "0", "tickets a second for a class that has none; with 0 its packets are dropped first",      \
     0, 1e15},                                                                                     \
    {"no-policing", NULL, option_flag, offsetof(struct ticket_params, no_policing), NULL,          \
     "do not correct tags by the ticket rate that was really spent"}
#define RECEIVER_BASED_OPTION(help)                                                                \
    {"receiver-based", NULL, option_flag, offsetof(struct ticket_params, receiver_based), NULL, help}
// clang-format on

/* One direction of a flow or link. Starts as all zeros. */
struct ticket_exchange {
    struct tsw claimed; /* the paper's AvgRate or InTktRate */
    struct tsw spent;   /* ActualTktRate */
    double debt;        /* tickets spent beyond those issued so far; below 0 if some are left */
};

/* The tag that the packet came with. */
double ticket_tag_in(const struct marking *marking);

/* The ticket rate that the policy issues to the packet's flow. */
double ticket_rate_issued(const struct marking *marking);

/*
 * OutTktRate for data. In the receiver-based scheme that is what the acknowledgements bring
 * (II-F). Until they bring any it is the issued rate, or no first packet would cross a busy link.
 */
double ticket_rate_for_data(const struct marking *marking, const struct tsw *acknowledged);

/* Returns the code of the packet's new tag. */
uint16_t ticket_exchange(struct ticket_exchange *exchange, struct marking *marking, double claim,
                         double tickets_per_s);

/* For `takes_acks`. */
bool ticket_receiver_based(const struct algorithm_setup *setup);

#endif
