#include "marker/top_flows.h"

#include <stdlib.h>

#include "common/text/record.h"

#define SLOTS_PER_STEP 4096

/* A copy, since the flow may be gone by the end of the search. */
struct ranked {
    struct flow_key key;
    uint32_t class_index;
    double rate_bps;
    int64_t last_ns;
    uint64_t bytes;
    struct flow_outcome outcome; /* if the table keeps any */
};

struct search {
    const struct flow_table *table;
    const struct classes *classes;
    bool has_outcomes;
    uint32_t slots_left;
    size_t limit, count;
    /* The best so far in order, and then those that the latest step has added. */
    struct ranked found[MAX_TOP_FLOWS + SLOTS_PER_STEP];
};

/* The faster first, and of equally fast ones the more recently active. */
static int compare_ranked(const void *left, const void *right)
{
    const struct ranked *a = left;
    const struct ranked *b = right;
    if (a->rate_bps != b->rate_bps)
        return a->rate_bps > b->rate_bps ? -1 : 1;
    return (a->last_ns < b->last_ns) - (a->last_ns > b->last_ns);
}

static void search_some_slots(void *argument, int64_t now_ns)
{
    struct search *search = argument;
    const struct ranked *to_beat =
        search->count == search->limit ? &search->found[search->limit - 1] : NULL;
    search->slots_left = MIN(search->slots_left, flow_table_slots_used(search->table));
    for (size_t seen = 0; seen < SLOTS_PER_STEP && search->slots_left > 0; seen++) {
        const struct flow *flow = flow_table_in_slot(search->table, search->slots_left--);
        struct ranked candidate = {flow->key, classes_index_of(search->classes, flow),
                                   flow_rate_bps(flow, now_ns), flow->last_ns, flow->bytes};
        if (candidate.class_index == NO_INDEX ||
            (to_beat && compare_ranked(&candidate, to_beat) >= 0))
            continue;
        const struct flow_outcome *outcome = flow_table_outcome(search->table, flow);
        search->has_outcomes = outcome;
        if (outcome)
            candidate.outcome = *outcome;
        flow_outcome_advance(&candidate.outcome, now_ns);
        search->found[search->count++] = candidate;
    }
}

static json_t *describe(const struct ranked *ranked, const struct policy *policy, bool with_outcome)
{
    json_t *item = json_object();
    record_text(item, "flow", policy_describe_flow(policy, &ranked->key).text);
    record_text(item, "class", policy->classes[ranked->class_index].name);
    record_number(item, "rate_bps", ranked->rate_bps);
    record_count(item, "bytes", (int64_t)ranked->bytes);
    struct outcome total = flow_outcome_total(&ranked->outcome);
    if (with_outcome)
        outcome_report(&total, &ranked->outcome.last_second, NS_PER_S, item);
    return item;
}

json_t *top_flows(const struct flow_table *table, const struct classes *classes, size_t limit,
                  const struct executor *executor)
{
    struct search *search = xcalloc(1, sizeof *search);
    search->table = table;
    search->classes = classes;
    search->limit = limit;
    for (search->slots_left = UINT32_MAX; search->slots_left > 0;) {
        execute(executor, search_some_slots, search);
        qsort(search->found, search->count, sizeof *search->found, compare_ranked);
        search->count = MIN(search->count, limit);
    }

    json_t *flows = json_array();
    for (size_t i = 0; i < search->count; i++)
        json_array_append_new(flows,
                              describe(&search->found[i], classes->policy, search->has_outcomes));
    free(search);
    return flows;
}
