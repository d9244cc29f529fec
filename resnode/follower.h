/*
 * The first stage of a node or a shaper. It watches the real line beside the link, which with
 * --ingress lies before it and else behind it. It tells of that line's queue, and sets the link's
 * rate if that is to be learnt. Its memory is the struct.
 *
 * The packets themselves show the delay of a download. For the rest the driver must help: it passes
 * on some of what comes back from the line, and sends probes when asked.
 */
#ifndef PPV_FOLLOWER_H
#define PPV_FOLLOWER_H

#include "resnode/follow/governor.h"
#include "resnode/follow/stamps.h"
#include "resnode/link.h"

/* Probes are numbered in turn. Those of the last few seconds can be answered. */
#define KEPT_PROBES 128
#define NO_STAMP    (-1)

struct follower {
    struct stage stage;
    struct link *link;
    struct capacity *capacity; /* the link's */
    bool is_helped;            /* the driver passes on what comes back */
    bool may_probe, probes_fixed_rate;

    double bytes, ticked_bytes; /* that have crossed the line: by now, and by the last tick */
    double traffic_bps;
    struct address peer; /* some host at the far side, from the latest packets */
    int64_t tick_ns;
    int64_t blind_ns; /* how long there has been traffic but no evidence */

    double shown_delay_s, advice_bps;
    int64_t sighted_ns, advised_ns;

    int64_t probed_ns;
    uint16_t last_probe;
    struct crossing probes[KEPT_PROBES];

    struct governor governor;
    struct witnesses witnesses;
    struct departures departures;
};

/* It starts as all zeros, and must stay where it is. */
void follower_init(struct follower *follower, struct link *link);
/* After the link has got a config or a capacity, which may be NULL. Keeps what it has learnt. */
void follower_configure(struct follower *follower, struct capacity *capacity);
/* NULL if the pipeline has none. */
struct follower *follower_of(const struct pipeline *pipeline);

bool follower_is_learning(const struct follower *follower);
/* The driver will call the functions below. */
void follower_expect_help(struct follower *follower);
/* Whether enough passes for the driver's help to be of use. */
bool follower_is_busy(const struct follower *follower);
/* A packet that has come from the line, against the link's direction. A sample is enough. */
void follower_overhear(struct follower *follower, struct packet *packet, int64_t now_ns);

/* True if the probe `*number` is to be sent now, to a host just beyond the line. */
bool follower_take_probe(struct follower *follower, int64_t now_ns, uint16_t *number);
/* `stamp_ms` is that host's clock, or NO_STAMP. */
void follower_hear_answer(struct follower *follower, uint16_t number, int64_t round_trip_ns,
                          int64_t stamp_ms, int64_t now_ns);
/* Further answers will come from another host. */
void follower_forget_probed(struct follower *follower);

#endif
