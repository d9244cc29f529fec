/*
 * A link: a rate, a queue and a mode. It knows packets only by their labels, and passes each one on
 * as it begins to send it, with the end of that in its `due_ns`.
 *
 * Whenever it runs, it first replays in order the transmissions and mode ticks that have come due,
 * each at its own exact time. So a late wake-up delays verdicts, but changes no decision, and an
 * empty link never asks to be woken. Its memory is the struct, its mode's state, and what it has
 * taken from the pipeline's pool for the packets at hand.
 */
#ifndef PPV_LINK_H
#define PPV_LINK_H

#include "common/engine/pipeline.h"
#include "resnode/aqm/mode.h"
#include "resnode/costs.h"
#include "resnode/meters/tally.h"
#include "resnode/meters/threshold.h"

struct link_config {
    const struct mode *mode; /* NULL in a pure delay, where packets pass straight on */
    void *mode_params;
    struct mode_setup setup;
    double ecn_limit;
    bool only_spaces; /* a real line transmits each packet, so it is due as its turn begins */
    uint16_t unmarked_code;
    struct costs costs;
};

/* What a link only writes to, for statistics and feedback. It decides nothing by them. */
struct link_meters {
    struct tally tally;
    struct threshold_meter threshold;
};

struct link {
    struct stage stage;
    uint16_t number; /* for a packet's `held_by`; THE_LINE unless it is one of a shaper's tree */
    const struct link_config *config;
    struct link_meters *meters;
    const struct mode *mode;
    void *mode_state;
    struct mode_context context; /* its `now_ns` is the link's clock */
    int64_t tick_ns, last_arrival_ns;
    int64_t last_wait_ns; /* of the packet that has just left */
    struct random random;
    struct transmitter transmitter;
    struct debt debt;
    struct backlog backlog;
};

/* It must stay where it is. It then needs a config, and a capacity if that has a mode. */
void link_init(struct link *link, struct pipeline *pipeline, struct link_meters *meters,
               uint64_t seed);

/*
 * `*mode_state` is a zeroed one for the config's mode. If the present state cannot go on, the two
 * are exchanged and the result is true. Queued packets stay.
 */
bool link_configure(struct link *link, const struct link_config *config, void **mode_state);
/* Keeps the debt. Returns the new rate over the old one; 0 for the first capacity. */
double link_set_capacity(struct link *link, const struct capacity *capacity);

#endif
