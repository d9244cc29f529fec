#include "marker/steering/admission.h"

#include <stdlib.h>

#include "common/text/record.h"

/* Packets wait while we look, so pre-emption chooses among this many recently active flows. */
#define MAX_FLOWS_SEEN 65536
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
    for (size_t scope = 0; scope < COUNT_OF(admission->counts); scope++) {
        admission->counts[scope].admitted += admitted;
        admission->counts[scope].refused += !admitted && flow->standing == FLOW_NEW;
    }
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
    int64_t admitted_for_ns;
    size_t place; /* so that ties fall alike with every qsort */
};

/* The class of the least value first, and within it the flow that was admitted last. */
static int compare_candidates(const void *left, const void *right)
{
    const struct candidate *a = left;
    const struct candidate *b = right;
    if (a->need->value != b->need->value)
        return a->need->value < b->need->value ? -1 : 1;
    if (a->admitted_for_ns != b->admitted_for_ns)
        return a->admitted_for_ns < b->admitted_for_ns ? -1 : 1;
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

static size_t list_candidates(const struct admission *admission, unsigned node,
                              const struct flow_table *table, const struct classes *classes,
                              const struct need *needs, int64_t now_ns,
                              struct candidate *candidates)
{
    size_t count = 0;
    struct flow *flow = flow_table_newest(table);
    for (size_t seen = 0; flow && seen < MAX_FLOWS_SEEN; seen++) {
        uint32_t class_index = classes_index_of(classes, flow);
        if (flow->standing == FLOW_ADMITTED && class_index != NO_INDEX &&
            needs[class_index].rate_bps > 0 && now_ns - flow->last_ns < SILENCE_NS &&
            way_of(admission, flow) & only_node(node))
            candidates[count++] = (struct candidate){flow, &needs[class_index],
                                                     since_decision_ns(flow, now_ns), seen};
        flow = flow_table_older(table, flow);
    }
    qsort(candidates, count, sizeof *candidates, compare_candidates);
    return count;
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
    for (size_t scope = 0; scope < COUNT_OF(admission->counts); scope++)
        admission->counts[scope].preempted++;
}

/* Takes as many flows as the load calls for. Without the load it takes one, and waits to see. */
static void preempt(struct admission *admission, unsigned node, const struct flow_table *table,
                    const struct classes *classes, int64_t now_ns)
{
    const struct bottleneck *bottleneck = &admission->bottlenecks->nodes[node];
    struct need *needs = now_ns >= admission->preempt_ns[node]
                             ? find_starved(admission, bottleneck, classes->policy)
                             : NULL;
    if (!needs)
        return;
    struct candidate *candidates =
        xcalloc(MIN(flow_table_count(table), MAX_FLOWS_SEEN) + 1, sizeof *candidates);
    size_t count = list_candidates(admission, node, table, classes, needs, now_ns, candidates);
    for (size_t i = 0; i < count; i++) {
        if (bottleneck->has_load ? room_bps(admission, bottleneck, candidates[i].need) < 0 : i == 0)
            take_off(admission, node, &candidates[i], now_ns);
    }
    admission->preempt_ns[node] =
        now_ns + bottleneck->smoothing_ns * (bottleneck->has_load ? 1 : SETTLING_TIME_CONSTANTS);
    free(candidates);
    free(needs);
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

void admission_hear(struct admission *admission, unsigned node, const struct flow_table *table,
                    const struct classes *classes, int64_t now_ns)
{
    review_shared_flows(admission, node, classes);
    preempt(admission, node, table, classes, now_ns);
}

void admission_report(struct admission *admission, enum report_scope scope, json_t *record)
{
    struct admission_counts *counts = &admission->counts[scope];
    record_count(record, "flows_admitted", counts->admitted);
    record_count(record, "flows_refused", counts->refused);
    record_count(record, "flows_preempted", counts->preempted);
    if (scope == REPORT_INTERVAL)
        *counts = (struct admission_counts){0};
}
