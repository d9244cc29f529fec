#include "testbed/simulator/quick/growth.h"

#include <math.h>

#include "testbed/simulator/glue/clock.h"

#define CUBIC_BETA 0.7
#define CUBIC_C    0.4

void growth_back_off(struct growth *growth, double window)
{
    growth->epoch_ns = 0;
    growth->peak = window < growth->peak ? window * (1 + CUBIC_BETA) / 2 : window;
    growth->threshold = fmax(floor(window * (growth->is_cubic ? CUBIC_BETA : 0.5)), 2);
}

/* By a train of acknowledgements that fills half a round trip, or by a delay that has grown. */
static bool slow_start_is_over(struct growth *growth, const struct growth_sample *sample)
{
    int64_t now_ns = clock_now_ns(), min_ns = sample->min_rtt_ns;
    if (sample->unacknowledged > growth->round_end) {
        growth->round_end = sample->next;
        growth->round_ns = growth->train_ns = now_ns;
        growth->round_rtt_ns = sample->rtt_ns;
        growth->samples = 0;
    }
    if (now_ns - growth->train_ns <= 2 * NS_PER_MS)
        growth->train_ns = now_ns;
    if (growth->train_ns - growth->round_ns > (min_ns + NS_PER_MS) / (growth->is_paced ? 1 : 2))
        return true;
    growth->round_rtt_ns = MIN(growth->round_rtt_ns, sample->rtt_ns);
    int64_t allowed_ns = min_ns + MIN(MAX(min_ns / 8, 4 * NS_PER_MS), 16 * NS_PER_MS);
    return growth->samples++ >= 8 && growth->round_rtt_ns > allowed_ns;
}

/* For each packet acknowledged. */
static double cubic_step(struct growth *growth, const struct growth_sample *sample, double window)
{
    if (growth->epoch_ns == 0) {
        growth->epoch_ns = clock_now_ns();
        growth->reno_window = window;
        growth->origin = fmax(growth->peak, window);
        growth->plateau_s = cbrt((growth->origin - window) / CUBIC_C);
    }
    double t = ns_to_s(clock_now_ns() - growth->epoch_ns + sample->min_rtt_ns) - growth->plateau_s;
    growth->reno_window += sample->acknowledged * 3 * (1 - CUBIC_BETA) / (1 + CUBIC_BETA) / window;
    double goal = fmax(growth->origin + CUBIC_C * t * t * t, growth->reno_window);
    double least = growth->peak == 0 ? 0.05 : 0.01 / window;
    return fmin(fmax((goal - window) / window, least), 0.5);
}

double growth_update(struct growth *growth, const struct growth_sample *sample, double window)
{
    if (window >= growth->threshold)
        return window + sample->acknowledged *
                            (growth->is_cubic ? cubic_step(growth, sample, window) : 1 / window);
    if (growth->is_cubic && window >= 16 && sample->rtt_ns > 0 && !growth->has_found_end &&
        slow_start_is_over(growth, sample)) {
        growth->threshold = window;
        growth->has_found_end = true;
    }
    return fmin(window + sample->acknowledged, growth->threshold);
}
