/*
 * Divides each topmost parent's TVF among the busy flows below it. See docs/daemons/steady.md.
 *
 * For every rate that the parent's TVF gives, the flow calculus tells what one greedy flow of a
 * class would get of it beside the others' present demands. Those rates are that class's TVF for
 * the time being, and its flows are marked by it like any others. No threshold need be known.
 */
#ifndef PPV_DIVISION_H
#define PPV_DIVISION_H

#include "marker/metering/algorithm.h"

/* A marker alone may see subscribers' uploads beside their downloads, which share no link. */
#define SIDES 2

struct division;
/* A class or a group, on one side. */
struct branch;

/* What a class has of its group for now. */
struct portion {
    struct policy_class class; /* a copy, with that TVF */
    void *prepared;
    double cap_bps; /* one flow's part of its parents' caps; 0 if they have none */
};

/* The arguments must outlive it. */
struct division *division_create(struct policy *policy, const struct algorithm *algorithm,
                                 const struct algorithm_setup *setup);
void division_destroy(struct division *division);

/* Of a class that has a parent, or a variant of one. It is made when it is first asked for. */
struct branch *division_branch(struct division *division, size_t class_index, unsigned side);
/* Worked out at the first call after each round, which takes some microseconds. */
const struct portion *division_portion(struct division *division, struct branch *branch,
                                       double line_bps);

/* A round adds every busy flow's demand, and then takes steps until one returns true. */
void division_add_demand(struct branch *branch, float demand_bps);
bool division_step(struct division *division, double line_bps);

/*
 * Polices the caps of the branch's parents, each with one bucket. That catches what the flows'
 * parts let by between two rounds, and `burst_ns` is how far they may be in debt.
 */
bool division_admits(struct branch *branch, uint32_t length, int64_t burst_ns, int64_t now_ns);

#endif
