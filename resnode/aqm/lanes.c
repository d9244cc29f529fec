#include "resnode/aqm/lanes.h"

/* Of the link. The rest keep a third, so they wait under three times as long as in one queue. */
#define PRIORITY_PART 0.65

/*
 * Behind a marker that writes no paces they are random, and one in eight is unsound. Paces count
 * after this many sound ones in a row, and once one was unsound after many more.
 */
#define PROOF_PACKETS   128
#define PENALTY_PACKETS 8192

/*
 * TCP on this machine stops while a few of its packets are held, so in the common queue it would
 * starve. Where no pace can lift it out of there, it has this lane.
 */
#define OWN_LANE PACE_COUNT

_Static_assert(OWN_LANE + LAST_DELAY_CLASS < LANE_COUNT, "each pace and class has a lane");

void lanes_assign(struct lanes *lanes, const struct carrier *carrier, struct entry *entry)
{
    if (entry->delay_class != LAST_DELAY_CLASS) {
        entry->lane = LANE_COUNT - 1 - entry->delay_class;
    } else if (carrier_holds_pace(carrier, entry->packet, entry->tag)) {
        unsigned pace = carrier_pace(entry->packet, entry->tag);
        bool sound = pace < PACE_COUNT;
        lanes->sound_paces = sound ? MIN(lanes->sound_paces + 1, PROOF_PACKETS) : -PENALTY_PACKETS;
        entry->lane = (uint8_t)(sound ? pace : 0);
    } else if (entry->packet->is_own && carrier->code_step > 1) {
        entry->lane = OWN_LANE;
    }
}

void lanes_count(struct lanes *lanes, const struct entry *entry)
{
    lanes->bytes[entry->lane] += entry->link_bytes;
}

void lanes_review(struct lanes *lanes, double kept, double link_bytes)
{
    double room_bytes = PRIORITY_PART * link_bytes;
    lanes->border = LANE_COUNT - 1;
    while (lanes->border > 0 && (room_bytes -= lanes->bytes[lanes->border]) >= 0)
        lanes->border--;
    for (size_t i = 0; i < LANE_COUNT; i++)
        lanes->bytes[i] = lanes->bytes[i] > 1 ? lanes->bytes[i] * kept : 0;
}

bool lanes_give_priority(const struct lanes *lanes, const struct entry *entry)
{
    bool believed = entry->lane >= PACE_COUNT || lanes->sound_paces == PROOF_PACKETS;
    return believed && entry->lane > lanes->border;
}

struct entry *lanes_choose(const struct lanes *lanes, const struct backlog *backlog)
{
    struct entry *best = backlog_first_by_lane(backlog);
    return lanes_give_priority(lanes, best) ? best : backlog_first(backlog);
}
