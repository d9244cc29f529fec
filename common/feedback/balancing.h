/* What anyone who runs the law of balance_law.h needs: its options, and the requests to nodes. */
#ifndef PPV_BALANCING_H
#define PPV_BALANCING_H

#include "common/feedback/balance_law.h"
#include "common/text/options.h"

struct balance_options {
    double budget_bps, min_rate_bps, tolerance;
    int64_t interval_ns;
    uint64_t count; /* of rounds; 0 for no end */
    bool json;
};

extern const struct option_spec balance_option_table[];

/* Once `law->count` is known. */
bool balance_configure(struct balance *law, const struct balance_options *options,
                       struct error *error);
/* Takes in a node's reply to a "feedback" request, and sets `answered`. NULL is no reply. */
bool balance_hear(struct balanced_node *node, const json_t *reply, struct error *error);
/* The request that gives the node its `next_bps`; to be released. */
json_t *balance_request(const struct balanced_node *node);

#endif
