/*
 * How fast a flow is sending, and where each of its connections ranks in it.
 *
 * Connections are sorted into tiers by their recent bytes. There is one measure of how light a
 * connection is: the rate of its tier and all lighter ones. Bytes stay in the tier in which they
 * were counted. So a growing connection ranks behind its own past, which makes up for the memory's
 * lag, and a train of short connections is no lighter than all its bytes.
 *
 * A call can be faster than each of many downloads, but it cannot make up for a loss. So datagrams
 * are sheltered: they rank before all else, as long as they are under half of the flow.
 */
#ifndef PPV_USAGE_H
#define PPV_USAGE_H

#include "common/engine/default_law.h"
#include "marker/flows/connections.h"

/* One for each kind that can be sheltered. Then each has connections twice as heavy as the last. */
#define USAGE_TIERS 20

/* From the most likely to be a call's or a game's to the least. */
enum packet_kind {
    KIND_SMALL_DATAGRAM,
    KIND_LARGE_DATAGRAM,
    KIND_TCP,
};

/* A flow's. Starts as all zeros. */
struct usage {
    float tier_bytes[USAGE_TIERS]; /* by the short memory: of each tier and all lighter ones, */
    float kind_bytes[KIND_TCP];    /* and of each kind and all earlier ones */
    float mean_bps, refused_bps;   /* by the long memory */
    int64_t last_ns;
};

struct rank {
    float lighter_bps; /* the rate of the flow's lighter tiers */
    float total_bps;   /* the same with the connection's own tier */
    float flow_bps;    /* and of all tiers, or the flow's mean rate if that is more */
    int64_t gap_ns;    /* since the connection's previous packet */
    enum packet_kind kind;
    bool is_sheltered;
    bool is_surging; /* this one packet shows that TCP, new or after a pause, is in slow start */
};

/* Counts a packet, whose headers have been parsed, and returns its connection's rank with that. */
struct rank usage_count(struct usage *usage, struct connection *connection,
                        const struct packet *packet, int64_t now_ns);
/* Of a packet that was counted, and has since been dropped or marked. */
void usage_count_refusal(struct usage *usage, const struct packet *packet);

/* Of bytes counted by the short memory. */
static inline float usage_rate_bps(float bytes)
{
    return bytes * (float)(8 / SHORT_MEMORY_S);
}

/* Of a positive number, to within 0.01. */
float usage_log2(float number);

/*
 * The pace to write on the packet just counted, which by itself deserves `pace`. A connection's
 * pace falls at once, which never reorders it. Rising can, so it rises only after a pause, or when
 * it has been clearly too low for a whole long memory.
 */
unsigned usage_hold_pace(struct connection *connection, unsigned pace);

#endif
