#include "marker/steering/admission.h"

#include <stdlib.h>

#include "common/text/record.h"

/* Pre-emption chooses among this many recently active flows. */
#define MAX_FLOWS_SEEN 65536
/* Packets wait during a step, so it looks at, or takes off, no more than this. */
#define FLOWS_PER_STEP 512
/* Cutting off a flow that has been silent this long frees nothing. */
#define SILENCE_NS NS_PER_S

/* What a flow of a class needs of a node. */
struct need {
    double value; /* V(min_rate) */
    /* The start of the carrier's step around that value: a node cannot tell its packets apart. */
    unsigned code;
    double rate_bps; /* what the flow adds from `code` on */
    double most_bps; /* what it can, if it sends more */
};

static struct need need_of(const struct admission *admission, const struct policy_class *class)
{
    unsigned step = MAX(admission->config->code_step, CODES_PER_LOAD_STEP);
    struct need need = {.value = tvf_value_at(&class->tvf, class->min_rate_bps),
                        .rate_bps = class->min_rate_bps,
                        .most_bps = INFINITY};
    need.code = value_to_code(need.value) / step * step;
    if (need.code > 0) {
        need.most_bps = tvf_rate_at(&class->tvf, fmin(code_to_value(need.code), need.value));
        need.rate_bps *= need.most_bps / fmax(tvf_rate_at(&class->tvf, need.value), need.rate_bps);
    }
    return need;
}

/* Negative if the node carries more than admission would have let in. */
static double room_bps(const struct admission *admission, const struct bottleneck *node,
                       const struct need *need)
{
    return admission->config->admission_limit * node->rate_bps -
           bottleneck_load_bps(node, need->code);
}

/* Those of `nodes` that would not give one more flow what it needs. */
static node_set too_full(const struct admission *admission, node_set nodes, const struct need *need)
{
    for (unsigned id = 1; nodes >> id; id++) {
        const struct bottleneck *node = &admission->bottlenecks->nodes[id];
        if (node->ctv <= need->value && room_bps(admission, node, need) >= need->rate_bps)
            nodes &= ~only_node(id);
    }
    return nodes;
}

/* A node that is on none of the parallel paths is on every flow's way. */
static node_set way_of(const struct admission *admission, const struct flow *flow)
{
    return ~admission->paths->all | only_node(flow->path);
}

static void expect_at(struct admission *admission, node_set nodes, const struct need *need,
                      double rate_bps, int64_t now_ns)
{
    nodes &= bottlenecks_fresh(admission->bottlenecks, now_ns);
    for (unsigned id = 1; nodes >> id; id++) {
        if (nodes & only_node(id))
            bottleneck_expect(&admission->bottlenecks->nodes[id], need->code, rate_bps, now_ns);
    }
}

/* Gives the flow a path that is not `full`, if there is one. */
static bool find_path(struct admission *admission, struct flow *flow, node_set full)
{
    node_set open = admission->paths->usable & ~full;
    if (open)
        paths_place(admission->paths, flow, open);
    return open;
}

static bool find_room(struct admission *admission, struct flow *flow,
                      const struct policy_class *class, int64_t now_ns)
{
    struct need need = need_of(admission, class);
    node_set parallel = admission->paths->all;
    node_set full = too_full(admission, bottlenecks_fresh(admission->bottlenecks, now_ns), &need);
    if (full & ~parallel || (parallel && !find_path(admission, flow, full)))
        return false;
    expect_at(admission, way_of(admission, flow), &need, need.rate_bps, now_ns);
    return true;
}

static void decide(struct flow *flow, enum standing standing, int64_t now_ns)
{
    flow->standing = standing;
    flow->decided_ms = (uint32_t)(now_ns / NS_PER_MS);
}

static int64_t since_decision_ns(const struct flow *flow, int64_t now_ns)
{
    return (uint32_t)((uint32_t)(now_ns / NS_PER_MS) - flow->decided_ms) * NS_PER_MS;
}

bool admission_judge(struct admission *admission, struct flow *flow,
                     const struct policy_class *class, int64_t now_ns)
{
    if (class->min_rate_bps == 0) {
        decide(flow, FLOW_ADMITTED, now_ns);
        return true;
    }
    if (flow->standing == FLOW_REFUSED &&
        since_decision_ns(flow, now_ns) < admission->config->admission_retry_ns &&
        !bottlenecks_all_stale(admission->bottlenecks, now_ns))
        return false;

    bool admitted = find_room(admission, flow, class, now_ns);
    admission->admitted.total += admitted;
    admission->refused.total += !admitted && flow->standing == FLOW_NEW;
    decide(flow, admitted ? FLOW_ADMITTED : FLOW_REFUSED, now_ns);
    return admitted;
}

/*
 * The threshold says that the class is losing packets of its minimum rate. It goes on saying so
 * for a while after flows have been cut off, so the load must agree.
 */
static bool is_starved(const struct bottleneck *node, const struct need *need)
{
    if (!node->has_load)
        return node->ctv > need->value;
    return node->ctv >= code_to_value(need->code) &&
           bottleneck_load_bps(node, need->code) > node->rate_bps;
}

struct candidate {
    struct flow *flow;
    const struct need *need;
    int64_t admitted_ns;
    size_t place; /* so that ties fall alike with every qsort */
};

/* The class of the least value first, and within it the flow that was admitted last. */
static int compare_candidates(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    if (a->need->value != b->need->value)
        return a->need->value < b->need->value ? -1 : 1;
    if (a->admitted_ns != b->admitted_ns)
        return a->admitted_ns > b->admitted_ns ? -1 : 1;
    return (a->place > b->place) - (a->place < b->place);
}

/* By class, with a rate of 0 for those that keep their flows. NULL if they all do. */
static struct need *find_starved(const struct admission *admission, const struct bottleneck *node,
                                 const struct policy *policy)
{
    struct need *needs = NULL;
    for (size_t i = 0; i < policy->class_count; i++) {
        if (!policy->classes[i].preempt)
            continue;
        struct need need = need_of(admission, &policy->classes[i]);
        if (!is_starved(node, &need))
            continue;
        if (!needs)
            needs = xcalloc(policy->class_count, sizeof *needs);
        needs[i] = need;
    }
    return needs;
}

/* One round: candidates are listed in steps, sorted beside packets, and taken off in steps. */
struct preemption {
    struct admission *admission;
    unsigned node;
    struct flow_table *table;
    const struct classes *classes;
    struct need *needs; /* from find_starved */
    struct candidate *candidates;
    size_t left_to_see, count, judged;
};

/* What the flow needs, if it is a candidate. */
static const struct need *need_at_stake(const struct preemption *round, const struct flow *flow)
{
    uint32_t index = classes_index_of(round->classes, flow);
    bool at_stake = flow->standing == FLOW_ADMITTED && index != NO_INDEX &&
                    round->needs[index].rate_bps > 0 &&
                    way_of(round->admission, flow) & only_node(round->node);
    return at_stake ? &round->needs[index] : NULL;
}

static void list_candidates(void *argument, int64_t now_ns)
{
    struct preemption *round = argument;
    for (int i = 0; i < FLOWS_PER_STEP && round->left_to_see > 0; i++) {
        struct flow *flow = flow_table_walk_on(round->table);
        const struct need *need = flow ? need_at_stake(round, flow) : NULL;
        round->left_to_see = flow ? round->left_to_see - 1 : 0;
        if (!need || now_ns - flow->last_ns >= SILENCE_NS)
            continue;
        int64_t admitted_ns = now_ns / NS_PER_MS * NS_PER_MS - since_decision_ns(flow, now_ns);
        round->candidates[round->count] = (struct candidate){flow, need, admitted_ns, round->count};
        round->count++;
    }
}

/* Some of the flows that this goes back for were seen before, and become candidates twice. */
static void go_back_for_missed(void *argument, int64_t now_ns)
{
    (void)now_ns;
    struct preemption *round = argument;
    size_t missed = flow_table_begin_walk(round->table);
    round->left_to_see = MIN(missed, MAX_FLOWS_SEEN);
}

static void see_flows(struct preemption *round, const struct executor *executor)
{
    round->candidates = xreallocarray(round->candidates, round->count + round->left_to_see,
                                      sizeof *round->candidates);
    while (round->left_to_see > 0)
        execute(executor, list_candidates, round);
}

/* Moves the flow to another path if that avoids the node and has room, and else cuts it off. */
static void take_off(struct admission *admission, unsigned node, const struct candidate *candidate,
                     int64_t now_ns)
{
    struct flow *flow = candidate->flow;
    const struct need *need = candidate->need;
    double rate_bps = need->rate_bps;
    if (flow_rate_is_known(flow, now_ns) && flow_rate_bps(flow, now_ns) > 0)
        rate_bps = fmin(flow_rate_bps(flow, now_ns), need->most_bps);

    node_set way = way_of(admission, flow);
    node_set fresh = bottlenecks_fresh(admission->bottlenecks, now_ns);
    if (flow->path == node &&
        find_path(admission, flow, too_full(admission, fresh, need) | only_node(node))) {
        expect_at(admission, only_node(node), need, -rate_bps, now_ns);
        expect_at(admission, only_node(flow->path), need, rate_bps, now_ns);
        return;
    }
    expect_at(admission, way, need, -rate_bps, now_ns);
    paths_release(admission->paths, flow);
    decide(flow, FLOW_REFUSED, now_ns);
    admission->preempted.total++;
}

/* Takes as many flows as the load calls for. Without the load it takes one, and waits to see. */
static void take_candidates(void *argument, int64_t now_ns)
{
    struct preemption *round = argument;
    const struct bottleneck *node = &round->admission->bottlenecks->nodes[round->node];
    size_t end = MIN(round->judged + FLOWS_PER_STEP, round->count);
    for (; round->judged < end; round->judged++) {
        const struct candidate *candidate = &round->candidates[round->judged];
        bool is_due = node->has_load ? room_bps(round->admission, node, candidate->need) < 0
                                     : round->judged == 0;
        if (is_due && need_at_stake(round, candidate->flow)) /* still */
            take_off(round->admission, round->node, candidate, now_ns);
    }
}

/*
 * Any packet of a shared flow may be the first of a new flow. So it stays admitted only while a new
 * flow would be, and otherwise its next packet is judged as one.
 */
static void review_shared_flows(const struct admission *admission, unsigned node,
                                const struct classes *classes)
{
    for (size_t i = 0; i < classes->policy->class_count; i++) {
        const struct policy_class *class = &classes->policy->classes[i];
        struct flow *flow = classes->states[i].shared_flow;
        if (class->min_rate_bps == 0 || flow->standing != FLOW_ADMITTED)
            continue;
        struct need need = need_of(admission, class);
        if (too_full(admission, way_of(admission, flow) & only_node(node), &need)) {
            paths_release(admission->paths, flow);
            flow->standing = FLOW_NEW;
        }
    }
}

static void begin_preemption(void *argument, int64_t now_ns)
{
    struct preemption *round = argument;
    struct admission *admission = round->admission;
    const struct bottleneck *node = &admission->bottlenecks->nodes[round->node];
    review_shared_flows(admission, round->node, round->classes);
    if (now_ns < admission->preempt_ns[round->node] ||
        !(round->needs = find_starved(admission, node, round->classes->policy)))
        return;
    admission->preempt_ns[round->node] =
        now_ns + node->smoothing_ns * (node->has_load ? 1 : SETTLING_TIME_CONSTANTS);
    round->left_to_see = MIN(flow_table_count(round->table), MAX_FLOWS_SEEN);
    flow_table_begin_walk(round->table);
}

void admission_hear(struct admission *admission, unsigned node, struct flow_table *table,
                    const struct classes *classes, const struct executor *executor)
{
    struct preemption round = {admission, node, table, classes};
    execute(executor, begin_preemption, &round);
    if (!round.needs)
        return;
    see_flows(&round, executor);
    execute(executor, go_back_for_missed, &round);
    see_flows(&round, executor);
    qsort(round.candidates, round.count, sizeof *round.candidates, compare_candidates);
    while (round.judged < round.count)
        execute(executor, take_candidates, &round);
    free(round.candidates);
    free(round.needs);
}

void admission_report(struct admission *admission, const struct report *report)
{
    record_count(report->record, "flows_admitted", counter_read(&admission->admitted, report));
    record_count(report->record, "flows_refused", counter_read(&admission->refused, report));
    record_count(report->record, "flows_preempted", counter_read(&admission->preempted, report));
}
