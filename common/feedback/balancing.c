#include "common/feedback/balancing.h"

#include "common/feedback/feedback.h"
#include "common/text/units.h"

#define DEFAULT_MIN_PART 0.1 /* of an even share */

#define FIELD(name) offsetof(struct balance_options, name)

const struct option_spec balance_option_table[] = {
    {"budget", "RATE", option_rate, FIELD(budget_bps), NULL, "the sum of the nodes' rates"},
    {"min-rate", "RATE", option_rate, FIELD(min_rate_bps), NULL,
     "the least that a node keeps (default: a tenth of an even share)"},
    {"tolerance", "PART", option_number, FIELD(tolerance), "10%",
     "thresholds this close count as equal", 0, 10},
    {"interval", "TIME", option_time, FIELD(interval_ns), "2s",
     "time between rounds; at least twice the nodes' --smoothing", 10 * NS_PER_MS, 3600 * NS_PER_S},
    {"count", "N", option_count, FIELD(count), NULL, "stop after N rounds", 1, 1e15},
    {"json", NULL, option_flag, FIELD(json), NULL,
     "print every round as a line of JSON, and not just the changes as text"},
    {0},
};

bool balance_configure(struct balance *law, const struct balance_options *options,
                       struct error *error)
{
    double even_bps = floor(options->budget_bps / (double)law->count);
    law->budget_bps = options->budget_bps;
    law->tolerance = options->tolerance;
    law->min_rate_bps = ceil(options->min_rate_bps > 0 ? options->min_rate_bps
                                                       : fmax(DEFAULT_MIN_PART * even_bps, 1));
    return law->min_rate_bps <= even_bps ||
           error_usage(error, "a --budget of %s cannot give %zu nodes a --min-rate of %s each",
                       format_rate(law->budget_bps).text, law->count,
                       format_rate(law->min_rate_bps).text);
}

bool balance_hear(struct balanced_node *node, const json_t *reply, struct error *error)
{
    struct feedback feedback;
    node->answered = reply && feedback_from_json(reply, &feedback, error) &&
                     (feedback.has_load || error_failure(error, "the reply has no \"load\""));
    if (!node->answered)
        return false;
    node->rate_bps = feedback.rate_bps;
    node->ctv = feedback.ctv;
    node->load_bps = 0;
    for (size_t step = 0; step < LOAD_STEPS; step++)
        node->load_bps += feedback.load_bps[step];
    return true;
}

json_t *balance_request(const struct balanced_node *node)
{
    return json_pack("{ss s{so}}", "command", "set", "settings", "rate",
                     json_sprintf("%.0fbit", node->next_bps));
}
