#include "marker/observer.h"

/* How long a mere guess holds, since the next few packets may tell more. */
#define GUESS_NS (20 * NS_PER_MS)

/* Notes one more, and returns a figure that grows with their number. */
static int count_peers(struct observer *observer, const struct mac *mac, const struct mac *peer)
{
    uint64_t number = mac_number(mac), bits = mix64(mac_number(peer));
    struct talker *talker = &observer->talkers[mix64(number) % PEER_PLACES];
    if (talker->mac != number)
        *talker = (struct talker){number};
    talker->peers |= UINT64_C(1) << bits % 32 | UINT64_C(1) << (32 + bits / 32 % 32);
    return __builtin_popcountll(talker->peers);
}

/* The first sign that tells the two ends apart decides, if any does. */
static enum direction find_direction(struct observer *observer, const struct marker_config *config,
                                     const struct policy *policy,
                                     const struct packet_fields *fields,
                                     const struct envelope *envelope)
{
    if (config->device_end != END_AUTO)
        return marker_config_direction(config);
    enum direction routed = policy_direction_by_routes(policy, envelope);
    if (routed != DIRECTION_UNKNOWN)
        return routed;
    int more_peers = 0;
    if (mac_is_unicast(&envelope->src) && mac_is_unicast(&envelope->dst))
        more_peers = count_peers(observer, &envelope->dst, &envelope->src) -
                     count_peers(observer, &envelope->src, &envelope->dst);
    int for_upload = policy_identify(policy, fields, envelope, DIRECTION_UP).is_named -
                     policy_identify(policy, fields, envelope, DIRECTION_DOWN).is_named;
    if (for_upload == 0)
        for_upload = config->setup.ingress ? -1 : more_peers;
    if (for_upload == 0)
        for_upload = address_is_private(&fields->src) - address_is_private(&fields->dst);
    if (for_upload == 0)
        return DIRECTION_UNKNOWN;
    return for_upload > 0 ? DIRECTION_UP : DIRECTION_DOWN;
}

static uint32_t find_time(struct observer *observer, const struct marker_config *config,
                          const struct envelope *envelope, int64_t now_ns, int64_t *until_ns)
{
    bool has_date = envelope && config->start_week_s == NO_START_TIME;
    int64_t clock_ns = has_date ? MAX(envelope->unix_ns, 0) : now_ns;
    *until_ns = MIN(*until_ns, now_ns + NS_PER_S - clock_ns % NS_PER_S);
    if (!has_date)
        return (uint32_t)((config->start_week_s % WEEK_S + now_ns / NS_PER_S) % WEEK_S);
    if (observer->clock_s != 1 + clock_ns / NS_PER_S) {
        observer->clock_s = 1 + clock_ns / NS_PER_S;
        observer->week_s = week_second_of(clock_ns);
    }
    return observer->week_s;
}

struct circumstances observe(struct observer *observer, const struct marker_config *config,
                             const struct policy *policy, struct packet *packet, bool is_reversed,
                             int64_t now_ns, int64_t *until_ns)
{
    struct circumstances found = {0};
    if (policy_asks_for_devices(policy)) {
        const struct packet_fields *fields = &packet_headers(packet)->fields;
        const struct envelope *envelope =
            packet->envelope ? packet->envelope : &(const struct envelope){0};
        enum direction direction = find_direction(observer, config, policy, fields, envelope);
        if (direction == DIRECTION_UNKNOWN) {
            direction = DIRECTION_UP;
            *until_ns = MIN(*until_ns, now_ns + GUESS_NS);
        }
        found = policy_identify(policy, fields, envelope, direction);
        found.direction ^= is_reversed;
        /* A shaper has one line, but a marker may serve both directions of one. */
        found.parts_directions = config->setup.carrier.kind != CARRIER_MEMORY;
    }
    if (policy_asks_for_time(policy))
        found.week_s = find_time(observer, config, packet->envelope, now_ns, until_ns);
    return found;
}
