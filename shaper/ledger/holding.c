#include "shaper/ledger/holding.h"

/* Packets that merely came together wait less. */
#define LEAST_WAIT_NS 1e6F
/* A standing queue has so many of their packets in it on average, and most of them wait. */
#define STANDING_PACKETS 2
/* A limit that drops this part of what passes has decided the rate, whatever came before it. */
#define DECIDING_LOSS 0.03
/* After a drop, TCP leaves the queue empty for a while. */
#define TCP_MEMORY_S 4
/* If nothing passes at all, it doubles its pauses, and Linux up to this. */
#define STARVED_MEMORY_S 120

static struct suspect limit_met(const struct link_set *links, uint16_t held_by,
                                enum verdict verdict)
{
    if (verdict == DROP_ADMISSION)
        return (struct suspect){HELD_BY_ADMISSION, .depth = MAX_LINK_DEPTH + 2};
    if (held_by == OWN_CAP)
        return (struct suspect){HELD_BY_CAP, .depth = MAX_LINK_DEPTH + 1};
    /* A packet at the line may have been numbered under the policy before. */
    if (held_by == THE_LINE || held_by >= links->count || verdict == DROP_LOSS)
        return (struct suspect){HELD_BY_LINE};
    return (struct suspect){links->items[held_by].fingerprint,
                            .depth = links->items[held_by].depth};
}

/* Where there is no room, the limit furthest from the line gives way. */
static struct suspect *place_for(struct holding *holding, struct suspect met)
{
    struct suspect *deepest = holding->suspects;
    for (struct suspect *each = deepest; each < holding->suspects + MAX_SUSPECTS; each++) {
        if (each->limit == HELD_BY_NOTHING)
            *each = met;
        if (each->limit == met.limit)
            return each;
        deepest = each->depth > deepest->depth ? each : deepest;
    }
    if (met.depth >= deepest->depth)
        return NULL;
    *deepest = met;
    return deepest;
}

void holding_hear(struct holding *holding, const struct link_set *links, struct packet *packet,
                  enum verdict verdict)
{
    bool has_passed = verdict == VERDICT_PASS;
    if (has_passed && packet->longest_wait_ns < LEAST_WAIT_NS)
        return;
    bool is_tcp = packet_is_tcp(packet);
    if (has_passed && !is_tcp && packet->held_by != OWN_CAP && !packet_is_congested(packet))
        return;
    holding->has_tcp |= is_tcp;
    holding->waited_ns += has_passed ? packet->longest_wait_ns : 0;
    struct suspect *suspect = place_for(holding, limit_met(links, packet->held_by, verdict));
    if (suspect && has_passed)
        suspect->waits++;
    else if (suspect)
        suspect->drops++;
}

static bool weighs_more(const struct suspect *a, const struct suspect *b, int64_t passed)
{
    if (MIN(a->drops, b->drops) > DECIDING_LOSS * (double)passed)
        return a->depth < b->depth;
    return a->drops != b->drops ? a->drops > b->drops : a->waits > b->waits;
}

void holding_end_second(struct holding *holding, int64_t second, int64_t passed, bool fills_cap)
{
    const struct suspect *chief = holding->suspects;
    int64_t waits = 0;
    for (const struct suspect *each = chief; each < holding->suspects + MAX_SUSPECTS; each++) {
        waits += each->waits;
        chief = weighs_more(each, chief, passed) ? each : chief;
    }
    bool stands = 2 * waits > passed && holding->waited_ns >= STANDING_PACKETS * (float)NS_PER_S;
    struct holding next = {holding->limit, holding->until_second};
    if (fills_cap || chief->drops > 0 || stands)
        next = (struct holding){fills_cap ? HELD_BY_CAP : chief->limit,
                                second + (holding->has_tcp ? TCP_MEMORY_S : 1)};
    next.is_starved =
        passed == 0 && (holding->is_starved || (holding->has_tcp && chief->drops > 0));
    *holding = next;
}

uint64_t holding_limit(const struct holding *holding, int64_t second, bool is_sending)
{
    bool holds = holding->is_starved ? second <= holding->until_second + STARVED_MEMORY_S
                                     : is_sending && second <= holding->until_second;
    return holds ? holding->limit : HELD_BY_NOTHING;
}
