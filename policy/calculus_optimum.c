/*
 * Network utility maximisation (PPV paper, VI-D): the most of sum U(x) that fits the links, U being
 * the integral of a flow's TVF. U is concave, so that equals the least, over link prices p >= 0, of
 *
 *     D(p) = sum over links of p C + sum over flows of max over x of (U(x) - x q)
 *
 * where q is the sum of p * cost along the route, and the best x is V^-1(q). A flow thus pays the
 * sum of its links' prices, while PPV nodes hold it to the highest alone.
 *
 * Flat parts of TVFs give D edges on which gradient methods stall, so the ellipsoid method finds
 * the minimum. It also bounds its own error. Its variables are y = p C / D(start), each in [0, 1].
 */
#include <math.h>

#include "policy/calculus.h"

#define RELATIVE_ERROR 1e-8
/* The error falls by e every 2 n^2 steps at worst. This is a backstop against rounding. */
#define MAX_STEPS(n) (200 * (n) * (n))

/* The points centre + axes u with |u| <= 1. */
struct ellipsoid {
    size_t size;
    double centre[MAX_OPTIMUM_LINKS];
    double axes[MAX_OPTIMUM_LINKS][MAX_OPTIMUM_LINKS];
};

/* D, and its slope, in terms of each link's revenue p C. */
static double dual_value(const struct network *network, const double *revenues, double *slope)
{
    double value = 0;
    for (size_t link = 0; link < network->link_count; link++) {
        value += revenues[link];
        slope[link] = 1;
    }
    for (const struct ideal_flow *flow = network->flows;
         flow < network->flows + network->flow_count; flow++) {
        double parts[MAX_OPTIMUM_LINKS]; /* of each link, that 1 bit/s of this flow takes */
        double price = 0, largest_part = 0;
        for (size_t link = 0; link < network->link_count; link++) {
            parts[link] = calculus_cost(flow, link) / network->links[link].capacity_bps;
            price += parts[link] * revenues[link];
            largest_part = MAX(largest_part, parts[link]);
        }
        double most_bps = fmin(flow->demand_bps, 1 / (largest_part * fmax(flow->count, 1)));
        double rate_bps = fmin(most_bps, tvf_rate_above(flow->tvf, price));
        value += flow->count * (tvf_integral(flow->tvf, rate_bps) - rate_bps * price);
        for (size_t link = 0; link < network->link_count; link++)
            slope[link] -= flow->count * rate_bps * parts[link];
    }
    return value;
}

/*
 * Shrinks to the smallest ellipsoid around the half in which normal . (y - centre) <= 0. Returns
 * the most that this product could be before.
 */
static double cut(struct ellipsoid *ellipsoid, const double *normal)
{
    size_t size = ellipsoid->size;
    double direction[MAX_OPTIMUM_LINKS] = {0};
    double squares = 0;
    for (size_t j = 0; j < size; j++) {
        for (size_t i = 0; i < size; i++)
            direction[j] += ellipsoid->axes[i][j] * normal[i];
        squares += direction[j] * direction[j];
    }
    double reach = sqrt(squares);
    if (reach == 0)
        return 0;

    double n = (double)size;
    double across = n / sqrt(n * n - 1), along = n / (n + 1);
    for (size_t i = 0; i < size; i++) {
        double shift = 0;
        for (size_t j = 0; j < size; j++)
            shift += ellipsoid->axes[i][j] * direction[j];
        shift /= reach;
        ellipsoid->centre[i] -= shift / (n + 1);
        double correction = (along - across) * shift / reach;
        for (size_t j = 0; j < size; j++)
            ellipsoid->axes[i][j] = across * ellipsoid->axes[i][j] + correction * direction[j];
    }
    return reach;
}

/* Cuts off the side of the most negative price, if there is one. */
static bool cut_negative_price(struct ellipsoid *ellipsoid)
{
    size_t lowest = 0;
    for (size_t i = 1; i < ellipsoid->size; i++) {
        if (ellipsoid->centre[i] < ellipsoid->centre[lowest])
            lowest = i;
    }
    if (ellipsoid->centre[lowest] >= 0)
        return false;
    double normal[MAX_OPTIMUM_LINKS] = {0};
    normal[lowest] = -1;
    cut(ellipsoid, normal);
    return true;
}

double calculus_optimal_value(const struct network *network)
{
    size_t size = network->link_count;
    double reached = calculus_total_value(network);
    if (size == 1)
        return reached; /* the threshold is the price */
    if (size > MAX_OPTIMUM_LINKS || network->group_count > 0)
        return NAN;

    double revenues[MAX_OPTIMUM_LINKS] = {0}, slope[MAX_OPTIMUM_LINKS] = {0};
    struct ellipsoid ellipsoid = {.size = size};
    for (size_t link = 0; link < size; link++) {
        revenues[link] = network->links[link].ctv * network->links[link].capacity_bps;
        ellipsoid.axes[link][link] = 1; /* sum y <= 1 at the minimum, as no term of D is negative */
    }
    double scale = dual_value(network, revenues, slope);
    double upper = scale, lower = reached;
    for (size_t step = 0; step < MAX_STEPS(size) && upper - lower > RELATIVE_ERROR * upper;
         step++) {
        if (cut_negative_price(&ellipsoid))
            continue;
        for (size_t link = 0; link < size; link++)
            revenues[link] = scale * ellipsoid.centre[link];
        double value = dual_value(network, revenues, slope);
        upper = fmin(upper, value);
        lower = fmax(lower, value - scale * cut(&ellipsoid, slope));
    }
    return upper - reached > RELATIVE_ERROR * upper ? upper : reached;
}
