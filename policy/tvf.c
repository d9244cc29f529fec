#include "policy/tvf.h"

#include <math.h>

/*
 * Behind a guarantee the weighted share is a curve on log-log axes. Chords that each span h in
 * ln V miss it by at most h^2 / 8, in value and in rate: 0.17% at 20 chords a decade.
 */
#define CHORDS_PER_DECADE 20
/* Takes a member of a group to 1 Tbit/s at the lowest level. */
#define SPARE_BPS (1e12 * LOWEST_GROUP_LEVEL)

/*
 * By the part of a guarantee, the value. It falls, so that guarantees which exceed a link all
 * shrink alike. There are only four 6-bit codes above the weights', and these points begin three of
 * them.
 */
static const struct tvf_point guaranteed[] = {{1.0 / 256, GUARANTEE_VALUE},
                                              {1.0 / 32, 2.512e8},
                                              {1.0 / 4, 1.848e8},
                                              {1, LEAST_GUARANTEE_VALUE}};

/* With room for so many more points. */
static struct tvf from_guarantee(double guarantee_bps, size_t more)
{
    struct tvf tvf = {.points = xcalloc(COUNT_OF(guaranteed) + more, sizeof *tvf.points)};
    for (size_t i = 0; guarantee_bps > 0 && i < COUNT_OF(guaranteed); i++)
        tvf.points[tvf.count++] =
            (struct tvf_point){guaranteed[i].rate_bps * guarantee_bps, guaranteed[i].value};
    return tvf;
}

struct tvf tvf_from_weight(double weight, double guarantee_bps)
{
    size_t chords =
        guarantee_bps > 0 ? (size_t)lround(CHORDS_PER_DECADE * log10(TOP_WEIGHT_VALUE)) : 1;
    struct tvf tvf = from_guarantee(guarantee_bps, chords + 2);
    if (guarantee_bps > 0 && weight > 0)
        tvf.points[tvf.count++] = (struct tvf_point){guarantee_bps, TOP_WEIGHT_VALUE};
    for (size_t i = 0; weight > 0 && i <= chords; i++) {
        double value = pow(TOP_WEIGHT_VALUE, (double)(chords - i) / (double)chords);
        tvf.points[tvf.count++] =
            (struct tvf_point){guarantee_bps + weight * UNIT_WEIGHT_VALUE_BPS / value, value};
    }
    if (tvf.count == 0)
        tvf.points[tvf.count++] = (struct tvf_point){1, 0};
    return tvf;
}

struct tvf tvf_with_floor(const struct tvf *tvf, double guarantee_bps)
{
    double value = fmin(tvf_value_at(tvf, guarantee_bps), LEAST_GUARANTEE_VALUE);
    double top_bps = fmax(guarantee_bps, tvf_rate_at(tvf, LEAST_GUARANTEE_VALUE));
    struct tvf raised = from_guarantee(top_bps, tvf->count + 1);
    if (value > 0)
        raised.points[raised.count++] = (struct tvf_point){top_bps, value};
    for (size_t i = 0; i < tvf->count; i++) {
        struct tvf_point point = tvf->points[i];
        if (point.rate_bps >= top_bps && point.value > 0 && point.value < LEAST_GUARANTEE_VALUE)
            raised.points[raised.count++] = point;
    }
    return raised;
}

/* y at x on the straight line, on log-log axes, from (x0, y0) to (x1, y1); x0 != x1. */
static double interpolate(double x, double x0, double y0, double x1, double y1)
{
    if (x == x1)
        return y1;
    double y = y0 * pow(y1 / y0, log(x / x0) / log(x1 / x0));
    return fmax(fmin(y0, y1), fmin(y, fmax(y0, y1)));
}

double tvf_value_at(const struct tvf *tvf, double rate_bps)
{
    size_t below = 0;
    for (size_t end = tvf->count; below < end;) {
        size_t middle = (below + end) / 2;
        if (tvf->points[middle].rate_bps < rate_bps)
            below = middle + 1;
        else
            end = middle;
    }
    if (below == tvf->count)
        return 0;
    const struct tvf_point *right = &tvf->points[below];
    if (below == 0)
        return right->value;
    const struct tvf_point *left = right - 1;
    return interpolate(rate_bps, left->rate_bps, left->value, right->rate_bps, right->value);
}

static double rate_down_to(const struct tvf *tvf, double value, bool inclusive)
{
    size_t above = 0;
    for (size_t end = tvf->count; above < end;) {
        size_t middle = (above + end) / 2;
        if (tvf->points[middle].value > value || (inclusive && tvf->points[middle].value == value))
            above = middle + 1;
        else
            end = middle;
    }
    if (above == 0)
        return 0;
    const struct tvf_point *left = &tvf->points[above - 1];
    if (above == tvf->count)
        return left->rate_bps;
    const struct tvf_point *right = left + 1;
    return interpolate(value, left->value, left->rate_bps, right->value, right->rate_bps);
}

double tvf_rate_at(const struct tvf *tvf, double value)
{
    return rate_down_to(tvf, value, true);
}

double tvf_rate_above(const struct tvf *tvf, double value)
{
    return rate_down_to(tvf, value, false);
}

double tvf_rate_in_group(const struct tvf *tvf, double level)
{
    return tvf_rate_above(tvf, fmax(level, 1)) + SPARE_BPS * fmax(1 / level - 1, 0);
}

/*
 * Between two points V = V0 (b / b0)^s, whose integral is b0 V0 L (e^x - 1) / x with
 * L = ln(b1 / b0) and x = (s + 1) L. Written so, it stays exact around the common slope s = -1.
 */
static double segment_integral(struct tvf_point from, struct tvf_point to)
{
    double span = log(to.rate_bps / from.rate_bps);
    double x = span + log(to.value / from.value);
    return from.rate_bps * from.value * span * (x == 0 ? 1 : expm1(x) / x);
}

double tvf_integral(const struct tvf *tvf, double rate_bps)
{
    const struct tvf_point *points = tvf->points;
    double sum = points[0].value * fmin(rate_bps, points[0].rate_bps);
    for (size_t i = 1; i < tvf->count && points[i - 1].rate_bps < rate_bps; i++) {
        struct tvf_point end = points[i];
        if (end.rate_bps > rate_bps)
            end = (struct tvf_point){rate_bps, tvf_value_at(tvf, rate_bps)};
        sum += segment_integral(points[i - 1], end);
    }
    return sum;
}
