#include "marker/flows/top_flows.h"

#include "common/text/record.h"

/* Packets wait while we look, so only this many of the most recently active flows are seen. */
#define MAX_FLOWS_SEEN 100000

struct ranked {
    const struct flow *flow;
    double rate_bps;
};

static json_t *describe(const struct ranked *ranked, const struct policy *policy)
{
    const struct flow *flow = ranked->flow;
    json_t *item = json_object();
    record_text(item, "flow", policy_describe_flow(policy, &flow->key).text);
    record_text(item, "class", policy->classes[flow->class_index].name);
    record_number(item, "rate_bps", ranked->rate_bps);
    record_count(item, "bytes", (int64_t)flow->bytes);
    return item;
}

json_t *top_flows(const struct flow_table *table, const struct policy *policy, size_t limit,
                  int64_t now_ns)
{
    struct ranked best[MAX_TOP_FLOWS + 1];
    size_t count = 0;
    const struct flow *flow = flow_table_newest(table);
    for (size_t seen = 0; flow && seen < MAX_FLOWS_SEEN; seen++) {
        struct ranked candidate = {flow, flow_rate_bps(flow, now_ns)};
        if (flow->class_index < policy->class_count) { /* else a reload removed its class */
            size_t place = count;
            for (; place > 0 && best[place - 1].rate_bps < candidate.rate_bps; place--)
                best[place] = best[place - 1];
            best[place] = candidate;
            count = MIN(count + 1, limit);
        }
        flow = flow_table_older(table, flow);
    }

    json_t *flows = json_array();
    for (size_t i = 0; i < count; i++)
        json_array_append_new(flows, describe(&best[i], policy));
    return flows;
}
