#include "resnode/aqm/lanes.h"

/* Of the link. The rest keep a third, so they wait under three times as long as in one queue. */
#define PRIORITY_PART 0.65

/*
 * TCP on this machine stops while a few of its packets are held, so in the common queue it would
 * starve. Where no pace can lift it out of there, it has this lane.
 */
#define OWN_LANE (LAST_STRICT_LANE + PACE_COUNT)

_Static_assert(OWN_LANE + LAST_DELAY_CLASS < LANE_COUNT, "each pace and class has a lane");

void lanes_assign(struct lanes *lanes, const struct mode_setup *setup, struct entry *entry)
{
    struct label label = entry->packet->label;
    if (entry->delay_class != LAST_DELAY_CLASS) {
        entry->lane = LANE_COUNT - 1 - entry->delay_class;
    } else if (label.pace_trust != PACE_ABSENT) {
        lanes->trusts_paces = label.pace_trust == PACE_TRUSTED;
        entry->lane = label.pace > 0 ? LAST_STRICT_LANE + label.pace : 0;
    } else if (entry->packet->is_own && setup->code_step > 1) {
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

lane_set lanes_with_priority(const struct lanes *lanes)
{
    return LANES_FROM(lanes->border) << 1 &
           (lanes->trusts_paces ? ~STRICT_LANES : LANES_FROM(OWN_LANE));
}
