/* The window of Reno (RFC 5681) and of CUBIC (RFC 9438) with HyStart, in packets. */
#ifndef PPV_QUICK_GROWTH_H
#define PPV_QUICK_GROWTH_H

#include "common/base/base.h"

struct growth {
    bool is_cubic, is_paced;
    double threshold; /* of slow start */

    double peak, origin, plateau_s, reno_window;
    int64_t epoch_ns; /* 0 until the window grows again */

    int64_t round_end, round_ns, train_ns, round_rtt_ns;
    int samples;
    bool has_found_end; /* of slow start; Linux looks again only after a timeout */
};

struct growth_sample {
    int acknowledged;
    int64_t unacknowledged, next; /* segments' numbers */
    int64_t rtt_ns, min_rtt_ns;
};

/* Sets the threshold after a loss or a mark. */
void growth_back_off(struct growth *growth, double window);
/* Returns the new window. */
double growth_update(struct growth *growth, const struct growth_sample *sample, double window);

#endif
