/* BBR, version 1, after the IETF's draft. Rates are in packets a nanosecond. */
#ifndef PPV_QUICK_BBR_H
#define PPV_QUICK_BBR_H

#include "common/base/random.h"

#define BBR_ROUNDS 10

enum bbr_phase {
    BBR_STARTUP,
    BBR_DRAIN,
    BBR_PROBE_RATE,
    BBR_PROBE_RTT,
};

/* What one acknowledgement tells. Counts are of packets. */
struct bbr_sample {
    int acknowledged, newly_lost, flight, prior_flight;
    int64_t delivered, lost;   /* in all */
    int64_t delivered_earlier; /* when the newest of them was sent; -1 if none is new */
    double rate;               /* 0 if it cannot be trusted */
    bool is_app_limited;
    int64_t rtt_ns, smoothed_rtt_ns;
};

/* Steady losses at a steady rate are taken for a policer, whose rate is then used for a while. */
struct policer {
    bool is_watched, is_believed;
    int rounds;
    double rate;
    int64_t since_ns, delivered, lost;
};

struct bbr {
    enum bbr_phase phase;
    double pacing_rate, saved_window;
    double rates[BBR_ROUNDS], startup_rate;
    int round, flat_rounds, cycle;
    bool is_conserving; /* in the first round of a recovery */
    int64_t round_end, cycle_ns;
    int64_t min_rtt_ns, min_rtt_at_ns, probe_end_ns;
    struct policer policer;
    struct random random;
};

void bbr_start(struct bbr *bbr, int64_t rtt_ns, uint64_t seed);
/* Returns the new window. */
double bbr_update(struct bbr *bbr, const struct bbr_sample *sample, double window);

#endif
