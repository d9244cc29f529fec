/* Transmission costs (PPV paper, III-D): destinations whose bits take more of the link's time. */
#ifndef PPV_COSTS_H
#define PPV_COSTS_H

#include "common/packet/prefix.h"
#include "common/text/options.h"

struct cost {
    double factor;
    int code_shift; /* what dividing a value by `factor` takes off its code */
};

/* Starts as all zeros. */
struct costs {
    struct prefix_table *by_destination; /* indexes `items`; NULL if there are none */
    struct cost *items;
    size_t count;
};

option_parser option_cost; /* struct costs: adds one "PREFIX=R" that costs_keep_latest has kept */
void costs_free(struct costs *costs);

/*
 * Carries out the settings named "cost" in order, and keeps those that are in force at the end. A
 * cost replaces an earlier one for its prefix, "PREFIX=none" removes that, and "none" removes all.
 * One that cannot be read stays, for option_cost to refuse.
 */
void costs_keep_latest(struct settings *settings);

struct cost cost_of(const struct costs *costs, const struct packet *packet);

#endif
