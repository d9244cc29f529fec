#include "marker/metering/usage.h"

#include <math.h>
#include <netinet/in.h>
#include <string.h>

/* Calls keep to 1200 bytes of payload, to fit any path. Most downloads over QUIC send more. */
#define SMALL_DATAGRAM_BYTES 1260

/* Two tiers by bytes begin here: one full packet is in the first, and eight in the second. */
#define PACKET_TIER_BYTES 1400
#define PACKET_TIER       (KIND_TCP + 1)
#define SURGE_TIER        (PACKET_TIER + 3)

/* What a memory keeps over a gap. Most gaps are short, and then a series is as exact as a float. */
static float kept_after(int64_t gap_ns, double memory_s)
{
    float x = (float)MAX(gap_ns, 0) * (float)(1e-9 / memory_s);
    return x > 0.04F ? expf(-x) : 1 - x + x * x * (0.5F - x * (1.0F / 6));
}

/* Less than a byte is dropped, since denormal numbers are slow. */
static float faded(float bytes, float kept_part)
{
    return bytes * kept_part >= 1 ? bytes * kept_part : 0;
}

/* A float is 2^exponent * (1 + fraction), and a parabola stands in for log2(1 + fraction). */
float usage_log2(float number)
{
    uint32_t bits = 0;
    memcpy(&bits, &number, sizeof bits);
    float fraction = (float)(bits & 0x7fffff) * 0x1p-23F;
    return (float)((int)(bits >> 23) - 127) + fraction * (1.346F - 0.346F * fraction);
}

static int count_connection(struct connection *connection, float bytes, int64_t now_ns)
{
    connection->bytes =
        connection->bytes * kept_after(now_ns - connection->last_ns, SHORT_MEMORY_S) + bytes;
    connection->last_ns = now_ns;
    int tier = (int)(PACKET_TIER + usage_log2(connection->bytes * (1.0F / PACKET_TIER_BYTES)));
    return MIN(MAX(tier, KIND_TCP), USAGE_TIERS - 1);
}

static enum packet_kind kind_of(const struct packet *packet)
{
    if (packet->headers.fields.proto == IPPROTO_TCP)
        return KIND_TCP;
    uint32_t bytes = packet->segments > 1 ? packet->segment_bytes : packet->length;
    return bytes <= SMALL_DATAGRAM_BYTES ? KIND_SMALL_DATAGRAM : KIND_LARGE_DATAGRAM;
}

/* Not at a transfer's last packet, which is shorter: TCP would find that loss only by a timer. */
static bool begins_surge(struct connection *connection, const struct packet *packet, int tier)
{
    uint16_t length = (uint16_t)MIN(packet->length, UINT16_MAX);
    bool begins = tier >= SURGE_TIER && !connection->has_surged && length >= connection->length;
    connection->has_surged = tier > PACKET_TIER && (connection->has_surged || begins);
    connection->length = length;
    return begins && !packet->headers.bare_ack;
}

struct rank usage_count(struct usage *usage, struct connection *connection,
                        const struct packet *packet, int64_t now_ns)
{
    float bytes = (float)packet->length, kept = kept_after(now_ns - usage->last_ns, SHORT_MEMORY_S);
    float long_kept = kept_after(now_ns - usage->last_ns, LONG_MEMORY_S);
    usage->mean_bps = usage->mean_bps * long_kept + bytes * (float)(8 / LONG_MEMORY_S);
    usage->refused_bps = faded(usage->refused_bps, long_kept);
    usage->last_ns = now_ns;
    struct rank rank = {
        .flow_bps =
            MAX(usage_rate_bps(usage->tier_bytes[USAGE_TIERS - 1] * kept + bytes), usage->mean_bps),
        .gap_ns = now_ns - connection->last_ns,
        .kind = kind_of(packet),
    };
    for (size_t i = 0; i < KIND_TCP; i++)
        usage->kind_bytes[i] = faded(usage->kind_bytes[i], kept) + (i >= rank.kind ? bytes : 0);

    int tier = count_connection(connection, bytes, now_ns);
    if (rank.kind == KIND_TCP)
        rank.is_surging = begins_surge(connection, packet, tier);
    else
        rank.is_sheltered = 2 * usage_rate_bps(usage->kind_bytes[rank.kind]) < rank.flow_bps;
    tier = rank.is_sheltered ? (int)rank.kind : tier;

    rank.lighter_bps = tier > 0 ? usage_rate_bps(faded(usage->tier_bytes[tier - 1], kept)) : 0;
    rank.total_bps = usage_rate_bps(usage->tier_bytes[tier] * kept + bytes);
#pragma GCC unroll 5
    for (int i = 0; i < USAGE_TIERS; i++)
        usage->tier_bytes[i] = faded(usage->tier_bytes[i], kept) + (i >= tier ? bytes : 0);
    return rank;
}

void usage_count_refusal(struct usage *usage, const struct packet *packet)
{
    usage->refused_bps += (float)packet->length * (float)(8 / LONG_MEMORY_S);
}

unsigned usage_hold_pace(struct connection *connection, unsigned pace)
{
    bool has_waited = connection->last_ns >= connection->rise_ns;
    if (has_waited || pace < connection->pace + (unsigned)PACE_MARGIN)
        connection->rise_ns = connection->last_ns + (int64_t)(LONG_MEMORY_S * NS_PER_S);
    connection->pace = (uint8_t)(has_waited ? pace : MIN(connection->pace, pace));
    return connection->pace;
}
