#include "marker/classes/division.h"

#include <stdlib.h>
#include <string.h>

/* A level for each 8-bit code, from the highest, and as many more down to LOWEST_GROUP_LEVEL. */
#define CODES  (CODE_COUNT / TOS_STEP)
#define LEVELS (2 * CODES)
#define POINTS (CODE_COUNT / PART_STEP)

/* Demands are counted by their size, from 2^8 to 2^40 bit/s. */
#define BINS_PER_OCTAVE 8
#define FIRST_OCTAVE    8
#define BINS            (32 * BINS_PER_OCTAVE)

/* A flow with no part of a cap must not run up a debt that outlasts the reason. */
#define LEAST_CAP_BPS 1000

struct leaf {
    struct portion portion;
    double prepared_for_bps; /* the topmost parent's guarantee */
    struct tvf_point points[POINTS];
    struct bin {
        double flows, sum_bps;
    } bins[BINS];
};

struct group {
    float load_bps[LEVELS];      /* what its members take at each level */
    float next_load_bps[LEVELS]; /* so far in this round */
    double cap_bps;              /* INFINITY if it has none */
    int64_t paid_ns;             /* when the bucket of that cap is full again */
};

struct branch {
    struct policy_class *class;
    struct branch *parent, *older;
    struct leaf *leaf; /* it has one of these two */
    struct group *group;

    double guarantee_bps;    /* that the next member was worked out for */
    float own_bps[LEVELS];   /* by its own TVF */
    float demand_bps;        /* a group's, or that of a class's heaviest flow */
    float next_demand_bps;   /* so far in this round */
    uint64_t round;          /* of the next two */
    float share_bps[POINTS]; /* by the value of the topmost parent */
    float cap_share_bps;     /* of the caps above it, and its own */
};

struct division {
    struct policy *policy;
    const struct algorithm *algorithm;
    const struct algorithm_setup *setup;
    double values[LEVELS], point_values[POINTS];

    struct branch *(*classes)[SIDES], *(*groups)[SIDES];
    struct branch *newest; /* each is newer than its parent */
    struct branch *next_step;
    uint64_t round;
};

struct division *division_create(struct policy *policy, const struct algorithm *algorithm,
                                 const struct algorithm_setup *setup)
{
    struct division *division = xcalloc(1, sizeof *division);
    *division = (struct division){
        policy,
        algorithm,
        setup,
        .classes = xcalloc(policy->class_count + policy->variant_count, sizeof *division->classes),
        .groups = xcalloc(policy->group_count, sizeof *division->groups),
        .round = 1};
    for (int level = 0; level < LEVELS; level++) {
        int code = (CODES - 1 - level) * TOS_STEP;
        division->values[level] = code_to_value(code);
    }
    for (int point = POINTS, code = 0; point-- > 0; code += PART_STEP)
        division->point_values[point] = code_to_value(code);
    return division;
}

void division_destroy(struct division *division)
{
    if (!division)
        return;
    while (division->newest) {
        struct branch *branch = division->newest;
        division->newest = branch->older;
        if (branch->leaf)
            free(branch->leaf->portion.prepared);
        free(branch->leaf);
        free(branch->group);
        free(branch);
    }
    free(division->classes);
    free(division->groups);
    free(division);
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_GROUP_DEPTH */
static struct branch *add_branch(struct division *division, struct policy_class *class,
                                 unsigned side)
{
    struct branch *branch = xcalloc(1, sizeof *branch);
    if (class->parent) {
        size_t index = (size_t)(class->parent - division->policy->groups);
        struct branch **parent = &division->groups[index][side];
        if (!*parent) {
            *parent = add_branch(division, &division->policy->groups[index], side);
            (*parent)->group = xcalloc(1, sizeof(struct group));
        }
        branch->parent = *parent;
    }
    branch->class = class;
    branch->guarantee_bps = -1;
    branch->older = division->newest;
    return division->newest = branch;
}

struct branch *division_branch(struct division *division, size_t class_index, unsigned side)
{
    struct branch **branch = &division->classes[class_index][side];
    if (!*branch) {
        *branch = add_branch(division, &division->policy->classes[class_index], side);
        (*branch)->leaf = xcalloc(1, sizeof(struct leaf));
        (*branch)->leaf->prepared_for_bps = -1;
    }
    return *branch;
}

static void follow_line(const struct division *division, struct branch *branch, double line_bps)
{
    struct policy_class *class = branch->class;
    if (!branch->leaf)
        branch->group->cap_bps =
            policy_has_cap(class) ? policy_rate_bps(class->cap, line_bps) : INFINITY;
    policy_follow_line(class, line_bps);
    if (branch->guarantee_bps == class->guarantee_bps)
        return;
    branch->guarantee_bps = class->guarantee_bps;
    /* A value that sits exactly on a level belongs to it, whatever the rounding. */
    for (size_t level = 0; level < LEVELS; level++)
        branch->own_bps[level] =
            (float)tvf_rate_in_group(&class->tvf, division->values[level] * (1 - 1e-9));
}

/* The bits of a positive float rise with it, and are nearly its logarithm. */
static size_t bin_of(float rate_bps)
{
    uint32_t bits = 0;
    memcpy(&bits, &rate_bps, sizeof bits);
    int bin = (int)(bits / ((1 << 23) / BINS_PER_OCTAVE)) - (127 + FIRST_OCTAVE) * BINS_PER_OCTAVE;
    return (size_t)MIN(MAX(bin, 0), BINS - 1);
}

void division_add_demand(struct branch *branch, float demand_bps)
{
    struct bin *bin = &branch->leaf->bins[bin_of(demand_bps)];
    bin->flows++;
    bin->sum_bps += demand_bps;
    branch->next_demand_bps = MAX(branch->next_demand_bps, demand_bps);
}

/* At each level a flow takes its class's rate there, or its demand if that is less. */
static void add_flows(const struct branch *branch, float *load_bps)
{
    struct bin *bins = branch->leaf->bins;
    double heavier_flows = 0, lighter_bps = 0;
    for (size_t i = 0; i < BINS; i++)
        heavier_flows += bins[i].flows;
    for (size_t level = 0, i = 0; level < LEVELS; level++) {
        float rate_bps = branch->own_bps[level];
        for (size_t bin = bin_of(rate_bps); i < bin; i++) {
            heavier_flows -= bins[i].flows;
            lighter_bps += bins[i].sum_bps;
        }
        load_bps[level] += (float)(lighter_bps + MIN(bins[i].sum_bps, bins[i].flows * rate_bps) +
                                   (heavier_flows - bins[i].flows) * rate_bps);
    }
    memset(bins, 0, sizeof branch->leaf->bins);
}

/* Its members have been added up. Towards its own parent it is one flow. */
static void close_group(struct branch *branch)
{
    struct group *group = branch->group;
    memcpy(group->load_bps, group->next_load_bps, sizeof group->load_bps);
    memset(group->next_load_bps, 0, sizeof group->next_load_bps);
    branch->demand_bps = (float)MIN(group->load_bps[LEVELS - 1], group->cap_bps);
    for (size_t level = 0; branch->parent && level < LEVELS; level++)
        branch->parent->group->next_load_bps[level] +=
            MIN(branch->own_bps[level], branch->demand_bps);
}

bool division_step(struct division *division, double line_bps)
{
    struct branch *branch = division->next_step ? division->next_step : division->newest;
    if (!branch)
        return true;
    follow_line(division, branch, line_bps);
    if (!branch->leaf) {
        close_group(branch);
    } else {
        if (branch->next_demand_bps > 0)
            add_flows(branch, branch->parent->group->next_load_bps);
        branch->demand_bps = branch->next_demand_bps;
        branch->next_demand_bps = 0;
    }
    division->next_step = branch->older;
    division->round += !branch->older;
    return !branch->older;
}

/* What the branch gets of each of these rising rates of its parent, if it takes all that it may. */
static void take_parts(const struct branch *branch, const float *wholes_bps, float *parts_bps,
                       size_t count)
{
    const float *own_bps = branch->own_bps, *present_bps = branch->parent->group->load_bps;
    float load_bps[LEVELS];
    for (size_t level = 0; level < LEVELS; level++)
        load_bps[level] =
            MAX(present_bps[level] + MAX(own_bps[level] - branch->demand_bps, 0), own_bps[level]);
    for (size_t i = 0, level = 0; i < count; i++) {
        while (level < LEVELS - 1 && load_bps[level] < wholes_bps[i])
            level++;
        float from_load_bps = level > 0 ? load_bps[level - 1] : 0;
        float from_bps = level > 0 ? own_bps[level - 1] : 0;
        float step_bps = load_bps[level] - from_load_bps;
        float fraction = step_bps > 0 ? MIN((wholes_bps[i] - from_load_bps) / step_bps, 1) : 0;
        parts_bps[i] = from_bps + fraction * (own_bps[level] - from_bps);
    }
}

/* A topmost parent's rate grows evenly from one level to the next, as a flow's does. */
static void take_whole(struct branch *branch)
{
    float from_bps = 0, *share_bps = branch->share_bps;
    for (size_t level = 0; level < CODES; from_bps = branch->own_bps[level++]) {
        float step_bps = (branch->own_bps[level] - from_bps) / PARTS_OF_STEP;
        for (int left = PARTS_OF_STEP; left-- > 0;)
            *share_bps++ = branch->own_bps[level] - (float)left * step_bps;
    }
}

/* NOLINTNEXTLINE(misc-no-recursion): bounded by MAX_GROUP_DEPTH */
static void share_out(const struct division *division, struct branch *branch, double line_bps)
{
    if (branch->round == division->round)
        return;
    branch->round = division->round;
    follow_line(division, branch, line_bps);
    branch->cap_share_bps = branch->leaf ? INFINITY : (float)branch->group->cap_bps;
    struct branch *parent = branch->parent;
    if (!parent) {
        take_whole(branch);
        return;
    }
    share_out(division, parent, line_bps);
    take_parts(branch, parent->share_bps, branch->share_bps, POINTS);
    float part_bps = INFINITY;
    if (isfinite(parent->cap_share_bps))
        take_parts(branch, &parent->cap_share_bps, &part_bps, 1);
    branch->cap_share_bps = MIN(branch->cap_share_bps, part_bps);
}

static void make_tvf(const struct division *division, const struct branch *branch)
{
    struct leaf *leaf = branch->leaf;
    size_t first = 0;
    while (first < POINTS - 1 && branch->share_bps[first] == 0)
        first++;
    for (size_t i = first; i < POINTS; i++)
        leaf->points[i] = (struct tvf_point){branch->share_bps[i], division->point_values[i]};
    struct policy_class *class = &leaf->portion.class;
    *class = *branch->class;
    class->tvf = (struct tvf){leaf->points + first, POINTS - first};
    class->guarantee_bps = tvf_rate_at(&class->tvf, 1.1 * TOP_WEIGHT_VALUE);
}

__attribute__((noinline)) static void renew_portion(const struct division *division,
                                                    struct branch *branch, double line_bps)
{
    struct leaf *leaf = branch->leaf;
    struct portion *portion = &leaf->portion;
    share_out(division, branch, line_bps);
    make_tvf(division, branch);
    portion->cap_bps = isinf(branch->cap_share_bps) ? 0 : MAX(branch->cap_share_bps, LEAST_CAP_BPS);
    if (!division->algorithm->prepare)
        return;
    const struct branch *top = branch;
    while (top->parent)
        top = top->parent;
    if (leaf->prepared_for_bps != top->guarantee_bps) {
        leaf->prepared_for_bps = top->guarantee_bps;
        free(portion->prepared);
        portion->prepared = division->algorithm->prepare(division->setup, top->class);
    }
    division->algorithm->narrow(portion->prepared, &portion->class.tvf);
}

const struct portion *division_portion(struct division *division, struct branch *branch,
                                       double line_bps)
{
    if (branch->round != division->round)
        renew_portion(division, branch, line_bps);
    return &branch->leaf->portion;
}

bool division_admits(struct branch *branch, uint32_t length, int64_t burst_ns, int64_t now_ns)
{
    for (const struct branch *above = branch->parent; above; above = above->parent) {
        if (above->group->paid_ns - now_ns > burst_ns)
            return false;
    }
    for (const struct branch *above = branch->parent; above; above = above->parent) {
        struct group *group = above->group;
        group->paid_ns = MAX(group->paid_ns, now_ns) + llround(8e9 * length / group->cap_bps);
    }
    return true;
}
