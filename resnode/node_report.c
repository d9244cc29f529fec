#include "resnode/node_report.h"

#include "common/text/record.h"
#include "resnode/node_state.h"

static double node_rate_bps(const struct node *node)
{
    return node->mode ? link_rate_bps(&node->link, node->context.now_ns) : NAN;
}

static double node_smoothed_threshold(const struct node *node)
{
    if (!node->mode || !node->mode->value_aware)
        return NAN;
    return threshold_smoothed(&node->threshold, node->config->setup.carrier.code_step,
                              node->context.now_ns);
}

bool node_feedback(const struct node *node, struct feedback *feedback)
{
    feedback->ctv = node_smoothed_threshold(node);
    feedback->rate_bps = node_rate_bps(node);
    feedback->smoothing_ns = node->config->smoothing_ns;
    feedback->has_load = true;
    threshold_load(&node->threshold, node->config->setup.carrier.code_step, node->context.now_ns,
                   feedback->load_bps);
    return !isnan(feedback->ctv);
}

/* The mode's own filter, or else the highest value that was refused. */
static double threshold_for(const struct node *node, const struct tally *tally)
{
    if (!node->mode || !node->mode->value_aware)
        return NAN;
    if (node->mode->threshold)
        return node->mode->threshold(node->mode_state);
    return tally->highest_refused_code > 0 ? code_to_value(tally->highest_refused_code) : 0;
}

void node_report(struct engine *engine, enum report_scope scope, int64_t duration_ns,
                 json_t *record)
{
    (void)duration_ns;
    struct node *node = CONTAINER_OF(engine, struct node, engine);
    const struct mode *mode = node->mode;
    struct tally *tally = &node->tallies[scope];
    record_text(record, "mode", mode ? mode->name : "delay");
    record_number(record, "rate_bps", node_rate_bps(node));
    record_number(record, "target_ms",
                  mode && mode->default_target ? ns_to_ms(node->config->setup.target_ns) : NAN);
    record_number(record, "delay_ms", ns_to_ms(node->config->delay_ns));
    record_text(record, "link", link_layer_names[node->config->setup.layer.kind]);
    json_object_set_new(record, "ingress", json_boolean(node->config->ingress));
    record_number(record, "unmarked_value", node->config->unmarked_value);
    record_count(record, "backlog_packets", (int64_t)node->backlog.packets);
    record_count(record, "backlog_bytes", llround(node->backlog.link_bytes));
    record_number(record, "probability",
                  mode && mode->probability ? mode->probability(node->mode_state) : NAN);
    record_number(record, "ctv", threshold_for(node, tally));
    record_number(record, "ctv_smoothed", node_smoothed_threshold(node));
    tally_report(tally, mode && node->config->setup.carrier.has_delay_class, record);
    if (scope == REPORT_INTERVAL)
        tally_reset(tally);
}
