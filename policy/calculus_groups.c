#include "policy/calculus_groups.h"

#include <stdlib.h>

#define HIGHEST_LEVEL 1e40
#define HALVINGS      60

struct member *members_create(const struct network *network)
{
    size_t count = network->flow_count + network->group_count;
    struct member *members = xcalloc(count, sizeof *members);
    struct member *groups = members + network->flow_count;
    for (size_t i = 0; i < count; i++) {
        const struct ideal_flow *flow = i < network->flow_count ? &network->flows[i] : NULL;
        const struct ideal_group *parent =
            flow ? flow->group : network->groups[i - network->flow_count].parent;
        struct member *member = &members[i];
        member->tvf = flow ? flow->tvf : network->groups[i - network->flow_count].tvf;
        member->count = flow ? flow->count : 1;
        if (parent && member->count > 0) {
            member->parent = &groups[parent - network->groups];
            member->next_sibling = member->parent->first_member;
            member->parent->first_member = member;
        }
    }
    return members;
}

void members_add_up(struct member *members, const struct network *network)
{
    for (size_t i = network->group_count; i-- > 0;) {
        struct member *group = &members[network->flow_count + i];
        group->limit_bps = 0;
        group->threshold = -1;
        for (const struct member *each = group->first_member; each; each = each->next_sibling)
            group->limit_bps += each->count * each->limit_bps;
    }
}

static double load_at(const struct member *group, double level)
{
    double load_bps = 0, rate_bps = 0;
    const struct tvf *tvf = NULL;
    for (const struct member *each = group->first_member; each; each = each->next_sibling) {
        if (each->tvf != tvf)
            rate_bps = tvf_rate_in_group(tvf = each->tvf, level);
        load_bps += each->count * MIN(rate_bps, each->limit_bps);
    }
    return load_bps;
}

/* Finds two levels that all but touch. Between them lies a tie, which is shared in proportion. */
/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_GROUP_DEPTH */
static void divide(struct member *group)
{
    double fits = HIGHEST_LEVEL, overloads = LOWEST_GROUP_LEVEL;
    bool has_room = group->limit_bps <= group->share_bps;
    for (int i = 0; !has_room && i < HALVINGS; i++) {
        double middle = sqrt(fits * overloads);
        *(load_at(group, middle) >= group->share_bps ? &overloads : &fits) = middle;
    }
    double sure_bps = load_at(group, fits), tied_bps = load_at(group, overloads) - sure_bps;
    double fraction = tied_bps > 0 ? fmin((group->share_bps - sure_bps) / tied_bps, 1) : 0;
    for (struct member *each = group->first_member; each; each = each->next_sibling) {
        double least_bps = tvf_rate_in_group(each->tvf, fits);
        double most_bps = fmin(tvf_rate_in_group(each->tvf, overloads), each->limit_bps);
        each->share_bps =
            has_room ? group->share_bps : least_bps + fraction * fmax(most_bps - least_bps, 0);
        if (each->first_member)
            divide(each);
    }
}

double member_rate_above(struct member *flow, double threshold)
{
    struct member *top = flow;
    while (top->parent)
        top = top->parent;
    if (top == flow)
        return tvf_rate_above(flow->tvf, threshold);
    if (top->threshold != threshold) {
        top->threshold = threshold;
        top->share_bps = tvf_rate_above(top->tvf, threshold);
        divide(top);
    }
    return flow->share_bps;
}
