/*
 * Finds the rate of a line from the delay in its queue. See docs/router/varying-line.md.
 *
 * While a queue stands the line is busy, so what it delivers is its rate. The governor measures
 * that, drains the queue, and rests a little below. Then it climbs until a queue stands again.
 */
#ifndef PPV_GOVERNOR_H
#define PPV_GOVERNOR_H

#include "common/text/rate_range.h"
#include "resnode/follow/witnesses.h"

#define GOVERNOR_TICK_NS (10 * NS_PER_MS)

/* From when a queue appears in the line until it has gone. */
struct episode {
    bool is_open;
    bool was_loaded; /* the traffic took much of our rate when it began */
    bool has_cut;    /* the rate now drains it */
    int64_t began_ns;
    struct crossing from; /* where the present measurement began */
    double carried_bps;   /* by the last one */
    double measured_s;    /* the delay when it last moved, as only a queue does, */
    int64_t moved_ns;     /* and that time; 0 if it never has */
    double low_s;         /* the delay when it last fell, */
    int64_t low_ns;       /* and that time */
};

/* Starts as all zeros, and then needs a range. */
struct governor {
    struct rate_range range;
    double rate_bps;
    double line_bps; /* when it was last full; 0 if never */
    struct episode episode;
    int64_t sighted_ns;          /* the crossing of the latest sighting */
    double delays_s[2], noise_s; /* the latest two, and how rough their course is */
    int64_t climb_ns;            /* when the rest ends */
    double climbed_s;
    double calm_bps; /* the line has kept near this rate */
    int64_t calm_ns; /* since then, */
    int changes;     /* and had changed so often before */
};

struct governor_view {
    int64_t now_ns;
    struct sighting sighting;
    double traffic_bps;
    bool is_pressed; /* packets wait for our link */
};

/* Takes the nearest rate within the range. */
void governor_set_rate(struct governor *governor, double rate_bps);
/* Returns true if the delay has turned out to be no queue that the rate can drain. */
bool governor_tick(struct governor *governor, struct governor_view view);
/* There has long been no evidence: whatever queue there was is taken to have gone. */
void governor_hold(struct governor *governor, int64_t now_ns);

bool governor_is_loaded(const struct governor *governor, double traffic_bps);
/* The rate that would cure a queue that has long stood in spite of the lowest rate; or 0. */
double governor_advice_bps(const struct governor *governor, int64_t now_ns);

#endif
