/*
 * Packet Values travel as logarithms. The papers' 8-bit code is 30 log10(V); ours is the same
 * with six more bits of fraction, so every carrier holds the top bits of one 14-bit code:
 *
 *     code = floor(1920 log10(V)),  clamped to [0, CODE_MAX]
 *
 * Values of 1 and below, 0 among them, share code 0.
 */
#ifndef PPV_VALUE_H
#define PPV_VALUE_H

#include <math.h>

#include "common/base/base.h"

#define CODE_BITS        14
#define CODE_COUNT       (1 << CODE_BITS)
#define CODE_MAX         (CODE_COUNT - 1)
#define CODES_PER_DECADE 1920.0
/* The steps of the papers' 8-bit code, and of one with six bits. */
#define TOS_STEP  (CODE_COUNT >> 8)
#define DSCP_STEP (CODE_COUNT >> 6)

/* Delay Classes run from 0, the most urgent, to this one, which a packet has by default. */
#define LAST_DELAY_CLASS 3

/*
 * A packet's pace tells the highest rate at which its connection has lately been sending, in steps
 * of 36%: the slower the sender, the higher its pace.
 */
#define PACE_COUNT 56

enum pace_trust {
    PACE_ABSENT,
    PACE_DOUBTED, /* read off the wire, where it may be mere chance */
    PACE_TRUSTED,
};

/* What the edge tells the bottleneck about a packet. */
struct label {
    uint16_t code;
    uint8_t delay_class;
    uint8_t pace;
    uint8_t pace_trust;

    /* No carrier has room for these, so only a shaper's labels have them. */
    bool is_exact;          /* among equal values, the code's six lowest bits tell which to keep */
    bool is_seldom_refused; /* few of the flow's packets have lately been dropped or marked */
};

/* What an unmarked packet has, and what clearing leaves: on the wire, a field of zeros. */
#define BLANK_LABEL ((struct label){0, LAST_DELAY_CLASS})

/* The value that `weight: 1` gives at a rate b is UNIT_WEIGHT_VALUE_BPS / b. */
#define UNIT_WEIGHT_VALUE_BPS 1e10
/* The values of guaranteed traffic, and the most that a weighted share gets. */
#define GUARANTEE_VALUE       3e8
#define LEAST_GUARANTEE_VALUE 1.36e8
#define TOP_WEIGHT_VALUE      1e8

/* The least value that has this code. */
static inline double code_to_value(double code)
{
    return pow(10, code / CODES_PER_DECADE);
}

static inline uint16_t value_to_code(double value)
{
    if (!(value > 1))
        return 0;
    /* The epsilon keeps a value that sits exactly on a step from falling to the one below. */
    return (uint16_t)fmin(CODES_PER_DECADE * log10(value) + 1e-6, CODE_MAX);
}

#endif
