/*
 * What `steady` does about a crowd of TCP connections. Each keeps two packets or more on their way,
 * however much it loses, so a crowd that does not fit the path and the queue answers every drop
 * with another packet. The node counts no connections, and knows a crowd by its losses.
 *
 *  - The target stretches until the crowd fits.
 *  - With --ingress, its drops cost link time, while the line has no room for them. TCP slows
 *    down with the link. Other senders need not, and then it would only be a further loss.
 */
#ifndef PPV_CROWDING_H
#define PPV_CROWDING_H

#include "resnode/aqm/mode.h"

/* Starts as all zeros. */
struct crowding {
    double refused_bytes; /* of TCP */
    double line_bytes;    /* the most that has arrived: the line before the link carries so much */
    double counted_bytes; /* what was left of the arrivals after the last tick */
    double ahead_bytes;   /* arrivals beyond what the line has room for */
    double extra_targets;
};

/* One tick of the link. Its bytes are counted by one memory, of which the tick leaves `kept`. */
struct crowding_view {
    double tick_s, kept;
    double rate_bytes, arrived_bytes;
    bool has_lanes; /* so that light traffic can pass a longer queue */
    bool is_learnt; /* the rate is the line's own, whatever that carried before */
};

/* Of a TCP packet that the link has dropped or marked. Drops before a line cost nothing. */
void crowding_count(struct crowding *crowding, const struct mode_setup *setup, bool is_marked,
                    double link_bytes);
void crowding_review(struct crowding *crowding, struct crowding_view view);

/* What to multiply the target by. */
static inline double crowding_stretch(const struct crowding *crowding)
{
    return 1 + crowding->extra_targets;
}

/* What part of a dropped TCP packet costs link time. */
double crowding_charged_part(const struct crowding *crowding);

#endif
