/* What the tests of TVFs, policies and the calculus share. */
#ifndef PPV_TESTS_POLICY_TESTING_H
#define PPV_TESTS_POLICY_TESTING_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "common/base/random.h"
#include "policy/tvf.h"

#define MAX_RANDOM_POINTS 6

#define assert_relative(actual, expected, tolerance)                                               \
    check_relative(actual, expected, tolerance, #actual, __LINE__)

static inline void check_relative(double actual, double expected, double tolerance,
                                  const char *what, int line)
{
    if (!(fabs(actual - expected) <= tolerance * fabs(expected)))
        fail_msg("line %d: %s is %.12g, not %.12g", line, what, actual, expected);
}

static inline unsigned pick_below(struct random *random, unsigned count)
{
    return (unsigned)(random_bits(random) % count);
}

/* With slopes, steps and flats, and on a coarse grid so that different TVFs share values. */
static inline struct tvf random_tvf(struct random *random, struct tvf_point *points)
{
    struct tvf tvf = {points, 1 + pick_below(random, MAX_RANDOM_POINTS)};
    points[0] = (struct tvf_point){ldexp(1000, (int)pick_below(random, 10)),
                                   ldexp(1, 20 + (int)pick_below(random, 8))};
    for (size_t i = 1; i < tvf.count; i++)
        points[i] = (struct tvf_point){ldexp(points[i - 1].rate_bps, (int)pick_below(random, 4)),
                                       ldexp(points[i - 1].value, -(int)pick_below(random, 5))};
    return tvf;
}

#endif
