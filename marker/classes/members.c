#include "marker/classes/members.h"

#include <stdlib.h>

#define ROUND_NS (125 * NS_PER_MS)
/* A demand's memory: longer than a call's frames, and short enough to follow TCP's growth. */
#define DEMAND_MEMORY_S 0.5
/*
 * TCP makes up for its sawtooth with credit. If the others were given its dips as well, the group
 * would have them twice. So for some seconds after a refusal, it counts for more than it sends.
 */
#define SAWTOOTH_FACTOR 1.25F
#define SAWTOOTH_ROUNDS 48
/* Packets wait during a step. */
#define MEMBERS_PER_STEP 128
/* Among many flows a member is not in the cache, and is fetched this far ahead. */
#define PREFETCHED 16

#define SHARED_FLOWS (MAX_CLASSES + 2)

struct member {
    struct branch *branch; /* of the policy of that era */
    uint32_t era, class_serial;
    float bytes; /* since the last round */
    float demand_bps, cap_bps;
    uint8_t side;
    uint8_t rounds_left; /* in which it counts as busy */
    uint8_t sawtooth_rounds_left;
};

void members_init(struct members *members, const struct flow_table *flows, size_t max_flows,
                  bool has_sides)
{
    members->flows = flows;
    members->items = flow_array_create(SHARED_FLOWS + max_flows + 1, sizeof *members->items);
    members->busy = xcalloc(SHARED_FLOWS + max_flows + 1, sizeof *members->busy);
    members->has_sides = has_sides;
}

void members_free(struct members *members)
{
    free(members->items);
    free(members->busy);
}

void members_change_policy(struct members *members, const struct classes *classes)
{
    members->era++;
    members->is_in_round = false;
    members->due_ns = classes->division ? 0 : NEVER_NS;
}

static size_t index_of(const struct members *members, const struct flow *flow)
{
    return SHARED_FLOWS + flow_table_slot_of(members->flows, flow);
}

struct membership members_count(struct members *members, const struct classes *classes,
                                const struct finding *found, uint32_t length, double line_bps)
{
    const struct class_state *state = &classes->states[found->class_index];
    size_t index =
        found->flow == state->shared_flow ? found->class_index : index_of(members, found->flow);
    struct member *member = &members->items[index];
    bool is_back = member->rounds_left == 0;
    if (is_back)
        members->busy[members->busy_count++] = (uint32_t)index;
    member->side = members->has_sides && found->route.direction == DIRECTION_UP;
    member->branch = division_branch(classes->division, found->variant_index, member->side);
    member->era = members->era;
    member->class_serial = state->serial;
    member->bytes += (float)length;
    member->cap_bps = found->cap_bps > 0 ? (float)found->cap_bps : INFINITY;
    member->rounds_left = (uint8_t)(MEMBER_SILENCE_S * NS_PER_S / ROUND_NS) + 1;
    return (struct membership){
        member->branch, division_portion(classes->division, member->branch, line_bps), is_back};
}

/* The flows' own buckets allow up to two bursts. Those that hardly use theirs go first. */
bool members_admit(const struct membership *membership, const struct flow *flow, int64_t burst_ns,
                   uint32_t length)
{
    int64_t bursts = 2 * flow->cap_debt_ns < (double)burst_ns ? 3 : 2;
    return division_admits(membership->branch, length, bursts * burst_ns, flow->last_ns);
}

void members_hear_refusal(struct members *members, const struct policy *policy, size_t class_index,
                          const struct packet *packet, bool is_dropped)
{
    const struct policy_class *parent = policy->classes[class_index].parent;
    if (!parent)
        return;
    uint16_t link = parent->link;
    while (link != THE_LINE && link != packet->held_by)
        link = policy->links.items[link].parent;
    struct member *member = &members->items[index_of(members, packet->origin.flow)];
    if (link == packet->held_by && packet->headers.fields.proto == IPPROTO_TCP)
        member->sawtooth_rounds_left = SAWTOOTH_ROUNDS;
    if (link != packet->held_by && is_dropped)
        member->bytes -= (float)packet->length;
}

/* NULL if a reload has taken it out of all groups. */
static struct branch *branch_now(const struct members *members, const struct classes *classes,
                                 const struct member *member)
{
    if (member->era == members->era)
        return member->branch;
    uint32_t index = index_table_find(classes->by_serial, &member->class_serial);
    return index != NO_INDEX && classes->policy->classes[index].parent
               ? division_branch(classes->division, index, member->side)
               : NULL;
}

/* False if it is no longer busy. */
static bool measure(const struct members *members, const struct classes *classes,
                    struct member *member)
{
    struct branch *branch = branch_now(members, classes, member);
    if (!branch || --member->rounds_left == 0) {
        *member = (struct member){0};
        return false;
    }
    member->demand_bps = members->kept * member->demand_bps + members->bps_per_byte * member->bytes;
    member->bytes = 0;
    float demand_bps = member->demand_bps;
    if (member->sawtooth_rounds_left > 0) {
        member->sawtooth_rounds_left--;
        demand_bps *= SAWTOOTH_FACTOR;
    }
    if (demand_bps > 0)
        division_add_demand(branch, MIN(demand_bps, member->cap_bps));
    return true;
}

static void begin_round(struct members *members, int64_t now_ns)
{
    double elapsed_s = (double)MAX(now_ns - members->round_ns, 1) / NS_PER_S;
    members->kept = (float)exp(-elapsed_s / DEMAND_MEMORY_S);
    members->bps_per_byte = (float)(-8 * expm1(-elapsed_s / DEMAND_MEMORY_S) / elapsed_s);
    members->round_ns = now_ns;
    members->is_in_round = true;
    members->walked = 0;
}

void members_step(struct members *members, const struct classes *classes, double line_bps,
                  int64_t now_ns)
{
    if (!members->is_in_round)
        begin_round(members, now_ns);
    for (size_t i = 0; i < MEMBERS_PER_STEP && members->walked < members->busy_count; i++) {
        uint32_t *index = &members->busy[members->walked];
        if (members->walked + PREFETCHED < members->busy_count)
            __builtin_prefetch(&members->items[index[PREFETCHED]]);
        if (measure(members, classes, &members->items[*index]))
            members->walked++;
        else
            *index = members->busy[--members->busy_count];
    }
    if (members->walked < members->busy_count)
        return;
    members->walked = SIZE_MAX; /* those that come from now on wait for the next round */
    if (division_step(classes->division, line_bps)) {
        members->is_in_round = false;
        members->due_ns = members->round_ns + ROUND_NS;
    }
}
