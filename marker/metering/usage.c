#include "marker/metering/usage.h"

#include <math.h>
#include <string.h>

#define LONG_MEMORY_S     2.0 /* longer than a page takes */
#define FULL_PACKET_BYTES 1500.0F
#define SHORT_GAP_NS      (10 * NS_PER_MS)
#define FIRST_TIER_WEIGHT 64.0

/* The short memory shows only this part of the rate of a burst that recurs 30 times a second. */
#define FIRST_BURST_PART 0.15
/* A large call. To presume more of a new connection would put it behind downloads. */
#define MAX_PRESUMED_BPS 4e6

/* A pace rises only if it was too low by so many steps for so long, and after such a gap. */
#define RISE_STEPS   7
#define RISE_WAIT_NS (4 * NS_PER_S)
#define RISE_GAP_NS  (12 * NS_PER_MS) /* a game has such gaps, and a download few */

/* What is kept of the past after a gap, by each memory. */
struct kept {
    float short_part, long_part;
};

/* Most gaps are short, and then three terms of the series are as exact as a float. */
static struct kept kept_after(int64_t gap_ns)
{
    float x[2] = {(float)gap_ns * (float)(1e-9 / USAGE_MEMORY_S),
                  (float)gap_ns * (float)(1e-9 / LONG_MEMORY_S)};
    if ((uint64_t)gap_ns > SHORT_GAP_NS)
        return (struct kept){expf(-MAX(x[0], 0)), expf(-MAX(x[1], 0))};
    for (size_t i = 0; i < COUNT_OF(x); i++)
        x[i] = 1 - x[i] + x[i] * x[i] * (0.5F - x[i] * (1.0F / 6));
    return (struct kept){x[0], x[1]};
}

/* Less than a byte is dropped, since denormal numbers are slow. */
static float faded(float bytes, float kept_part)
{
    return bytes * kept_part >= 1 ? bytes * kept_part : 0;
}

/* A positive float is 2^exponent * (1 + fraction). */
static int exponent_of(float number, float *fraction)
{
    uint32_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    *fraction = (float)(bits & 0x7fffff) * 0x1p-23F;
    return (int)(bits >> 23) - 127;
}

/* A parabola through the ends stands in for log2(1 + fraction). */
float usage_halvings(float part)
{
    float fraction = 0;
    float exponent = (float)exponent_of(part, &fraction);
    return -exponent - fraction * (1.346F - 0.346F * fraction);
}

/* By the short memory, so that a connection which has timed out does not lose its next try too. */
static int tier_of(const struct connection *connection)
{
    float fraction = 0;
    int tier = exponent_of(connection->short_weight * (float)(1 / FIRST_TIER_WEIGHT), &fraction);
    return MIN(MAX(tier, 0), USAGE_TIERS - 1);
}

struct rank usage_count(struct usage *usage, struct connection *connection, uint32_t length,
                        int64_t now_ns)
{
    float bytes = (float)length;
    float weight = bytes * MIN(bytes, FULL_PACKET_BYTES) * (1 / FULL_PACKET_BYTES);
    int64_t gap_ns = now_ns - connection->last_ns;
    struct kept own = kept_after(gap_ns), flows = kept_after(now_ns - usage->last_ns);
    connection->short_weight = connection->short_weight * own.short_part + weight;
    connection->long_weight = connection->long_weight * own.long_part + weight;
    usage->short_weight = usage->short_weight * flows.short_part + weight;
    usage->long_weight = usage->long_weight * flows.long_part + weight;
    connection->last_ns = usage->last_ns = now_ns;

    int tier = tier_of(connection);
    float lighter_bytes = tier > 0 ? faded(usage->short_bytes[tier - 1], flows.short_part) : 0;
    float total_bytes = usage->short_bytes[tier] * flows.short_part + bytes;
#pragma GCC unroll 6
    for (int i = 0; i < USAGE_TIERS; i++)
        usage->short_bytes[i] =
            faded(usage->short_bytes[i], flows.short_part) + (i >= tier ? bytes : 0);

    /* By the long memory alone, a download behind its flow's pages would starve and time out. */
    float part = MIN(connection->long_weight / usage->long_weight,
                     connection->short_weight / usage->short_weight);
    return (struct rank){
        .lighter_bps = lighter_bytes * (float)(8 / USAGE_MEMORY_S),
        .total_bps = total_bytes * (float)(8 / USAGE_MEMORY_S),
        .part = MIN(part, 1),
        .gap_ns = gap_ns,
    };
}

/* The two memories hold the same at a connection's start, and then part. */
float usage_presumed_bps(const struct connection *connection, float total_bps)
{
    float youth = connection->short_weight / connection->long_weight;
    float presumed_bps = total_bps / (1 - (float)(1 - FIRST_BURST_PART) * youth * youth);
    return MAX(MIN(presumed_bps, (float)MAX_PRESUMED_BPS), total_bps);
}

unsigned usage_hold_pace(struct connection *connection, unsigned pace, int64_t gap_ns)
{
    bool is_new = connection->review_ns == 0;
    connection->deserved_pace = (uint8_t)(is_new ? pace : MIN(connection->deserved_pace, pace));
    connection->pace = (uint8_t)(is_new ? pace : MIN(connection->pace, pace));
    if (is_new || (connection->last_ns >= connection->review_ns && gap_ns >= RISE_GAP_NS)) {
        if (connection->deserved_pace >= connection->pace + RISE_STEPS)
            connection->pace = connection->deserved_pace;
        connection->deserved_pace = (uint8_t)pace;
        connection->review_ns = connection->last_ns + RISE_WAIT_NS;
    }
    return connection->pace;
}
