#include "marker/steering/bottlenecks.h"

#include "common/text/record.h"

#define MAX_EXPONENT   100
#define NEGLIGIBLE_BPS 1e-3

static double time_constants_since_heard(const struct bottleneck *node, int64_t now_ns)
{
    return (double)(now_ns - node->heard_ns) / (double)node->smoothing_ns;
}

/* With only a threshold and a rate to go by, take TVFs of slope -1: load = rate * ctv / value. */
static double guessed_load_bps(const struct feedback *feedback, size_t step)
{
    if (isinf(feedback->rate_bps))
        return 0;
    return feedback->rate_bps * feedback->ctv / code_to_value((double)(step * CODES_PER_LOAD_STEP));
}

/* A time t after a flow starts, the node's average still lacks the part e^(-t / smoothing). */
void bottlenecks_hear(struct bottlenecks *all, const struct feedback *feedback, int64_t now_ns)
{
    struct bottleneck *node = &all->nodes[feedback->node];
    bool known = all->heard & only_node(feedback->node);
    double lacking = known ? exp(-time_constants_since_heard(node, now_ns)) : 0;
    double load_bps = 0;
    for (size_t step = LOAD_STEPS; step-- > 0;) {
        double unseen_bps = node->unseen_bps[step] * lacking;
        node->unseen_bps[step] = fabs(unseen_bps) > NEGLIGIBLE_BPS ? unseen_bps : 0;
        load_bps = feedback->has_load ? load_bps + feedback->load_bps[step]
                                      : guessed_load_bps(feedback, step);
        node->above_bps[step] = load_bps + node->unseen_bps[step];
    }
    node->ctv = feedback->ctv;
    node->rate_bps = feedback->rate_bps;
    node->smoothing_ns = feedback->smoothing_ns;
    node->has_load = feedback->has_load;
    node->heard_ns = all->heard_ns = now_ns;
    all->heard |= only_node(feedback->node);
    all->messages[MESSAGE_ACCEPTED].total++;
}

void bottleneck_expect(struct bottleneck *node, unsigned code, double rate_bps, int64_t now_ns)
{
    /* The next feedback will age it from `heard_ns` on, and not from now. */
    double backdated_bps =
        rate_bps * exp(fmin(time_constants_since_heard(node, now_ns), MAX_EXPONENT));
    for (size_t step = 0; step <= MIN(code, CODE_MAX) / CODES_PER_LOAD_STEP; step++) {
        node->above_bps[step] += rate_bps;
        node->unseen_bps[step] += backdated_bps;
    }
}

double bottleneck_load_bps(const struct bottleneck *node, unsigned code)
{
    const double *above_bps = &node->above_bps[code / CODES_PER_LOAD_STEP];
    double part = (double)(code % CODES_PER_LOAD_STEP) / CODES_PER_LOAD_STEP;
    return fmax(above_bps[0] + part * (above_bps[1] - above_bps[0]), 0);
}

node_set bottlenecks_fresh(const struct bottlenecks *all, int64_t now_ns)
{
    node_set fresh = 0;
    for (unsigned id = 1; all->heard >> id; id++) {
        if (now_ns - all->nodes[id].heard_ns <= all->timeout_ns)
            fresh |= only_node(id);
    }
    return fresh & all->heard;
}

static json_t *report_nodes(const struct bottlenecks *all, int64_t now_ns)
{
    json_t *nodes = json_object();
    node_set fresh = bottlenecks_fresh(all, now_ns);
    for (unsigned id = 1; id <= MAX_FEEDBACK_NODES; id++) {
        if (!(all->heard & only_node(id)))
            continue;
        json_t *node = json_object();
        record_number(node, "ctv", all->nodes[id].ctv);
        record_number(node, "age_ms", ns_to_ms(now_ns - all->nodes[id].heard_ns));
        json_object_set_new(node, "stale", json_boolean(!(fresh & only_node(id))));
        record_numbered(nodes, id, node);
    }
    return nodes;
}

void bottlenecks_report(struct bottlenecks *all, const struct report *report, int64_t now_ns)
{
    static const char *const names[MESSAGE_OUTCOMES] = {"accepted", "malformed", "forged", "old"};
    json_t *feedback = json_object();
    for (size_t outcome = 0; outcome < MESSAGE_OUTCOMES; outcome++)
        record_count(feedback, names[outcome], counter_read(&all->messages[outcome], report));
    json_object_set_new(report->record, "feedback", feedback);
    json_object_set_new(report->record, "feedback_nodes", report_nodes(all, now_ns));
}
