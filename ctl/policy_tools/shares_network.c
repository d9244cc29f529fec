#include "ctl/policy_tools/shares_network.h"

#include <stdlib.h>

#define MAX_GROUPS (MAX_FLOW_ARGUMENTS * (MAX_GROUP_DEPTH + 1))

_Static_assert(MAX_GIVEN_LINKS + 2 * MAX_LINK_DEPTH <= MAX_HOPS, "any route fits");

/* Where a copy of one of the policy's links or groups stands. */
struct place {
    uint64_t original; /* its address */
    uint32_t line, direction;
};

void shares_init(struct shares *shares, struct policy *policy)
{
    size_t links = MAX_GIVEN_LINKS + MAX_FLOW_ARGUMENTS * MAX_HOPS;
    *shares = (struct shares){
        .policy = policy,
        .network = {.links = xcalloc(links, sizeof(struct ideal_link)),
                    .flows = xcalloc(MAX_FLOW_ARGUMENTS, sizeof(struct ideal_flow)),
                    .groups = xcalloc(MAX_GROUPS, sizeof(struct ideal_group))},
        .link_names = xcalloc(links, sizeof *shares->link_names),
        .flows = xcalloc(MAX_FLOW_ARGUMENTS, sizeof *shares->flows),
        .copies = index_table_create(sizeof(struct place)),
        .tvfs = xcalloc(MAX_FLOW_ARGUMENTS + MAX_GROUPS, sizeof *shares->tvfs),
    };
}

void shares_free(struct shares *shares)
{
    for (size_t i = 0; i < shares->tvf_count; i++)
        free(shares->tvfs[i].points);
    free(shares->tvfs);
    index_table_destroy(shares->copies);
    for (size_t i = 0; i < shares->network.flow_count; i++)
        free(shares->flows[i].who);
    free(shares->flows);
    free(shares->link_names);
    free(shares->network.groups);
    free(shares->network.flows);
    free(shares->network.links);
}

size_t shares_add_bottleneck(struct shares *shares, const char *name, double capacity_bps)
{
    size_t index = shares->network.link_count++;
    shares->link_names[index] = name;
    shares->network.links[index].capacity_bps = capacity_bps;
    return index;
}

static double line_bps_at(const struct shares *shares, struct place place)
{
    return shares->network.links[place.line].capacity_bps;
}

static const struct tvf *tvf_of(struct shares *shares, const struct policy_class *class,
                                struct place place)
{
    if (class->guarantee_part == 0)
        return &class->tvf;
    struct tvf *tvf = &shares->tvfs[shares->tvf_count++];
    *tvf = tvf_from_weight(class->weight, class->guarantee_part * line_bps_at(shares, place));
    return tvf;
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_GROUP_DEPTH */
static const struct ideal_group *group_above(struct shares *shares,
                                             const struct policy_class *class, struct place place)
{
    struct network *network = &shares->network;
    if (!class->parent)
        return NULL;
    place.original = (uintptr_t) class->parent;
    if (index_table_find(shares->copies, &place) == NO_INDEX) {
        const struct ideal_group *parent = group_above(shares, class->parent, place);
        index_table_put(shares->copies, &place, (uint32_t)network->group_count);
        network->groups[network->group_count++] =
            (struct ideal_group){tvf_of(shares, class->parent, place), parent};
    }
    return &network->groups[index_table_find(shares->copies, &place)];
}

static void add_hops(struct shares *shares, struct ideal_flow *flow, struct route route,
                     struct place place)
{
    const struct link_set *links = &shares->policy->links;
    for (uint16_t index = 0; (index = links_take_next(links, &route)) != THE_LINE;) {
        const struct policy_link *link = &links->items[index];
        double rate_bps = policy_rate_bps(link->rates[place.direction], line_bps_at(shares, place));
        if (rate_bps == 0)
            continue;
        place.original = (uintptr_t)link;
        if (index_table_find(shares->copies, &place) == NO_INDEX)
            index_table_put(shares->copies, &place,
                            (uint32_t)shares_add_bottleneck(shares, link->name, rate_bps));
        flow->hops[flow->hop_count++] = (struct hop){index_table_find(shares->copies, &place), 1};
    }
}

void shares_add_flow(struct shares *shares, const struct ideal_flow *flow,
                     const struct classification *found, const char *who)
{
    const struct policy_class *class = &shares->policy->classes[found->variant_index];
    struct place place = {0, (uint32_t)flow->hops[0].link, found->route.direction};
    double cap_bps = policy_cap_bps(shares->policy, found, line_bps_at(shares, place));
    size_t index = shares->network.flow_count++;
    shares->flows[index] = (struct shares_flow){class->name, who ? xstrdup(who) : NULL,
                                                flow->demand_bps, cap_bps, flow->hop_count};

    struct ideal_flow *added = &shares->network.flows[index];
    *added = *flow;
    added->tvf = tvf_of(shares, class, place);
    added->group = group_above(shares, class, place);
    if (cap_bps > 0)
        added->demand_bps = fmin(flow->demand_bps, cap_bps);
    if (flow->hop_count > 0)
        add_hops(shares, added, found->route, place);
}
