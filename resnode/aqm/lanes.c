#include "resnode/aqm/lanes.h"

#include "common/engine/default_law.h"

/* Of the link. The rest keep a quarter, so they wait under four times as long as in one queue. */
#define PRIORITY_PART 0.75

/*
 * TCP on this machine stops while a few of its packets are held, so in the common queue it would
 * starve. Where no pace can lift it out of there, it has this lane.
 */
#define OWN_LANE (LAST_STRICT_LANE + PACE_COUNT)

_Static_assert(OWN_LANE + LAST_DELAY_CLASS < LANE_COUNT, "each pace and class has a lane");

/* The paces' lanes that are far lighter than this one. */
static lane_set far_lighter(unsigned lane)
{
    return LANES_FROM(MIN(lane + PACE_MARGIN, OWN_LANE)) & ~LANES_FROM(OWN_LANE);
}

/* Where the heaviest traffic with a Delay Class would be by its pace. */
static unsigned lane_of_classes(const struct lanes *lanes)
{
    return OWN_LANE - (unsigned)lanes->class_steps;
}

static lane_set before_classes(const struct lanes *lanes)
{
    return lanes_with_priority(lanes) & far_lighter(lane_of_classes(lanes));
}

/* Moving that lane can reorder a class's packets, so it stays while any traffic is next to it. */
static void note_class(struct lanes *lanes, unsigned steps)
{
    unsigned held = (unsigned)lanes->class_steps;
    if (steps + 1 >= held)
        lanes->class_steps = nextafter(MAX(steps, held) + 1, 0);
}

void lanes_assign(struct lanes *lanes, const struct mode_setup *setup, struct entry *entry)
{
    struct label label = entry->packet->label;
    bool has_class = entry->delay_class != LAST_DELAY_CLASS;
    if (label.pace_trust != PACE_ABSENT) {
        lanes->trusts_paces = label.pace_trust == PACE_TRUSTED;
        entry->lane = label.pace > 0 ? LAST_STRICT_LANE + label.pace : 0;
        if (has_class)
            note_class(lanes, PACE_COUNT - label.pace);
    } else if (entry->packet->is_own && setup->code_step > 1) {
        entry->lane = OWN_LANE;
    }
    if (has_class && !(before_classes(lanes) & ONLY_LANE(entry->lane)))
        entry->lane = LANE_COUNT - 1 - entry->delay_class;
}

void lanes_count(struct lanes *lanes, const struct entry *entry)
{
    lanes->bytes[entry->lane] += entry->link_bytes;
}

/* The paces that deserve priority on so much of the link. */
static lane_set fitting_paces(const struct lanes *lanes, double link_bytes)
{
    unsigned border = OWN_LANE - 1;
    double room_bytes = PRIORITY_PART * link_bytes;
    while (border > 0 && (room_bytes -= lanes->bytes[border]) >= 0)
        border--;
    return far_lighter(border);
}

/* A class that does not fit is in the common queue, so only what is far lighter may pass it. */
void lanes_review(struct lanes *lanes, double kept, double link_bytes)
{
    double left_bytes = link_bytes;
    bool all_fit = true;
    lanes->priority = fitting_paces(lanes, link_bytes) & far_lighter(lane_of_classes(lanes));
    for (lane_set first = before_classes(lanes); first; first &= first - 1)
        left_bytes -= lanes->bytes[__builtin_ctzll(first)];
    for (unsigned lane = LANE_COUNT - 1; lane >= OWN_LANE; lane--) {
        bool fits = lanes->bytes[lane] <= PRIORITY_PART * left_bytes;
        left_bytes -= fits ? lanes->bytes[lane] : 0;
        lanes->priority |= fits ? ONLY_LANE(lane) : 0;
        all_fit &= fits;
    }
    lanes->priority |= all_fit ? fitting_paces(lanes, left_bytes) : 0;

    for (size_t i = 0; i < LANE_COUNT; i++)
        lanes->bytes[i] = lanes->bytes[i] > 1 ? lanes->bytes[i] * kept : 0;
    lanes->class_steps = MAX(lanes->class_steps - (1 - kept), 0);
}

lane_set lanes_with_priority(const struct lanes *lanes)
{
    return lanes->priority & (lanes->trusts_paces ? ~STRICT_LANES : LANES_FROM(OWN_LANE));
}

struct entry *lanes_next(const struct lanes *lanes, const struct backlog *backlog)
{
    lane_set first = before_classes(lanes);
    return backlog_next(backlog, backlog->occupied & first ? first : lanes_with_priority(lanes));
}
