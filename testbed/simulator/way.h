/*
 * What one direction of a flow passes. Links take no time, as in a live run. In the script, a way
 * is a list of steps, of which the first comes first; "next" is an index, or -1 at the end.
 *
 *     {"next": N}                                  comes to a router, which knows no earlier mark
 *     {"place": NAME, "next": N}
 *     {"overheard": NAME, "next": N}               shows it to a node of the other direction
 *     {"mark": M, "mask": K, "then": T, "next": N} goes to T if the mark matches
 */
#ifndef PPV_SIMULATOR_WAY_H
#define PPV_SIMULATOR_WAY_H

#include "testbed/simulator/place.h"

struct count {
    int64_t packets, bytes;
};

struct way {
    struct step *steps;
    int64_t delay_ns; /* at its end */
    /* Is lent the packet. */
    void (*arrive)(struct way *way, struct transit *transit);
    struct count sent, received;
};

void way_open(struct way *way, json_t *steps, const struct places *places);
/* Both take the packet over. */
void way_send(struct way *way, struct transit *transit);
void way_go_on(struct transit *transit);

#endif
