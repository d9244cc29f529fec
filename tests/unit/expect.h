/* cmocka, with the headers that it needs first, and assertions that say what they found. */
#ifndef PPV_TESTS_EXPECT_H
#define PPV_TESTS_EXPECT_H

#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/random.h"

#include <cmocka.h>

#define TEST(name) static void name(void **state __attribute__((unused)))

#define MS(count) ((int64_t)((count)*1e6))

/* cmocka leaves a failed test by longjmp; the abort only tells the analyser so. */
#define expect_that(condition, ...)                                                                \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            fail_msg(__VA_ARGS__);                                                                 \
            abort();                                                                               \
        }                                                                                          \
    } while (0)

#define expect_between(actual, low, high)                                                          \
    do {                                                                                           \
        double found = (double)(actual);                                                           \
        expect_that(found >= (low) && found <= (high), "%s is %.12g, not from %.12g to %.12g",     \
                    #actual, found, (double)(low), (double)(high));                                \
    } while (0)

#define expect_near(actual, wanted, margin)                                                        \
    expect_between(actual, (double)(wanted) - (margin), (double)(wanted) + (margin))

#define expect_text(text, part) expect_that(strstr(text, part), "\"%s\" lacks \"%s\"", text, part)

static inline uint32_t draw_below(struct random *random, uint32_t limit)
{
    return (uint32_t)((random_bits(random) >> 32) * limit >> 32);
}

#endif
