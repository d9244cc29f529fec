#include "marker/metering/usage.h"

#include <math.h>

#define LONG_MEMORY_S     2.0 /* longer than a page takes */
#define FULL_PACKET_BYTES 1500.0F
#define FIRST_TIER_WEIGHT 64.0

/* A pace rises only if it was too low by so many steps for so long, and after such a gap. */
#define RISE_STEPS   3
#define RISE_WAIT_NS (4 * NS_PER_S)
#define RISE_GAP_NS  (12 * NS_PER_MS) /* a game has such gaps, and a download few */

static float kept(int64_t elapsed_ns, double memory_s)
{
    return expf((float)(-ns_to_s(MAX(elapsed_ns, 0)) / memory_s));
}

/* By the higher of its two rates: a download does not turn light between its windows. */
static size_t tier_of(const struct connection *connection)
{
    double weight =
        fmax(connection->short_weight, connection->long_weight * USAGE_MEMORY_S / LONG_MEMORY_S);
    int tier = ilogb(fmax(weight / FIRST_TIER_WEIGHT, 1));
    return (size_t)MIN(tier, USAGE_TIERS - 1);
}

struct rank usage_count(struct usage *usage, struct connection *connection, uint32_t length,
                        int64_t now_ns)
{
    float weight = (float)length * fminf((float)length / FULL_PACKET_BYTES, 1);
    int64_t gap_ns = now_ns - connection->last_ns;
    connection->short_weight = connection->short_weight * kept(gap_ns, USAGE_MEMORY_S) + weight;
    connection->long_weight = connection->long_weight * kept(gap_ns, LONG_MEMORY_S) + weight;
    connection->last_ns = now_ns;

    float short_kept = kept(now_ns - usage->last_ns, USAGE_MEMORY_S);
    for (size_t i = 0; i < USAGE_TIERS; i++) {
        float bytes = usage->short_bytes[i] * short_kept;
        usage->short_bytes[i] = bytes >= 1 ? bytes : 0; /* denormal numbers are slow */
    }
    usage->long_weight = usage->long_weight * kept(now_ns - usage->last_ns, LONG_MEMORY_S) + weight;
    usage->last_ns = now_ns;

    size_t tier = tier_of(connection);
    usage->short_bytes[tier] += (float)length;
    double lighter_bytes = 0;
    for (size_t i = 0; i < tier; i++)
        lighter_bytes += usage->short_bytes[i];
    return (struct rank){
        .lighter_bps = 8 * lighter_bytes / USAGE_MEMORY_S,
        .total_bps = 8 * (lighter_bytes + usage->short_bytes[tier]) / USAGE_MEMORY_S,
        .part = fminf(connection->long_weight / usage->long_weight, 1),
        .gap_ns = gap_ns,
    };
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
