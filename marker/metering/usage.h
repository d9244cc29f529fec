/*
 * How fast a flow is sending, and where each of its connections ranks in it.
 *
 * Bytes are counted with two memories that fade exponentially: a short one that sees bursts, and a
 * long one that tells a page from a download. In ranking, a packet that is a tenth of the full size
 * weighs a tenth of its bytes, so that a game ranks before the first packets of a transfer.
 *
 * Bytes stay in the tier in which they were counted. So a growing connection ranks behind its own
 * past, which makes up for the memory's lag, and a train of short connections is no lighter than
 * all its bytes.
 */
#ifndef PPV_USAGE_H
#define PPV_USAGE_H

#include "marker/flows/connections.h"

#define USAGE_MEMORY_S 0.25 /* the short one: several frames of a call, and most round trips */

/* The connections of one tier are twice as heavy as those of the one before. */
#define USAGE_TIERS 24

/* A flow's. Starts as all zeros. */
struct usage {
    float short_bytes[USAGE_TIERS]; /* of each tier and all lighter ones */
    float short_weight, long_weight;
    int64_t last_ns;
};

struct rank {
    float lighter_bps; /* the rate of the flow's lighter tiers, by the short memory */
    float total_bps;   /* the same with the connection's own tier */
    float part;        /* its part of the flow, by the memory that gives the less */
    int64_t gap_ns;    /* since its previous packet */
};

/* Counts a packet, and returns its connection's rank with that. */
struct rank usage_count(struct usage *usage, struct connection *connection, uint32_t length,
                        int64_t now_ns);

/* -log2(part), to within 0.01, for a part from 0 to 1. */
float usage_halvings(float part);

/*
 * The rate that sets the pace of the packet just counted. A new connection is presumed to go on as
 * it has begun, or the first windows of a page would all pass a call.
 */
float usage_presumed_bps(const struct connection *connection, float total_bps);

/*
 * The pace to write on the packet just counted, which by itself deserves `pace`. A connection's
 * pace falls at once, which never reorders it. Rising can, so that is rare and waits for a gap.
 */
unsigned usage_hold_pace(struct connection *connection, unsigned pace, int64_t gap_ns);

#endif
