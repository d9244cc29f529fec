#include "resnode/line/impairment.h"

struct impairment impairment_create(uint64_t seed)
{
    struct random seeds = {seed};
    uint64_t loss_seed = random_bits(&seeds);
    return (struct impairment){.random = {loss_seed}, .jitter_key = random_bits(&seeds)};
}

/*
 * Gilbert's two states. A run ends with the chance 1 / burst at each packet. As many runs must
 * begin as end, so (1 - loss) * beginning = loss / burst.
 */
static double loss_chance(const struct impairment *line, const struct impairment_params *params)
{
    if (params->loss_burst == 0 || params->loss == 0)
        return params->loss;
    double ending = 1 / params->loss_burst;
    return line->lost_last ? 1 - ending : ending * params->loss / (1 - params->loss);
}

bool impairment_loses(struct impairment *line, const struct impairment_params *params)
{
    line->lost_last = random_chance(&line->random, loss_chance(line, params));
    return line->lost_last;
}

static double jitter_point(const struct impairment *line, int64_t index)
{
    return random_unit(&(struct random){line->jitter_key ^ mix64((uint64_t)index)});
}

/*
 * Straight lines between uniform random points that are `jitter_ns` apart. A draw for each packet
 * would, with the order kept, give a fast flow nearly the highest delay all the time.
 */
int64_t impairment_extra_delay_ns(const struct impairment *line,
                                  const struct impairment_params *params, int64_t sent_ns)
{
    int64_t period_ns = params->jitter_ns;
    if (period_ns == 0)
        return 0;
    double from = jitter_point(line, sent_ns / period_ns);
    double to = jitter_point(line, sent_ns / period_ns + 1);
    return (int64_t)(from * (double)period_ns + (to - from) * (double)(sent_ns % period_ns));
}
