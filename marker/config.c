#include "marker/config.h"

#include <stdlib.h>

#include "common/feedback/feedback.h"

#define FIELD(name) offsetof(struct marker_config, name)

static bool option_algorithm(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    (void)spec;
    const struct algorithm **algorithm = field;
    *algorithm = algorithm_find(text, error);
    return *algorithm;
}

const struct option_spec marker_options[] = {
    {"algorithm", "NAME", option_algorithm, FIELD(algorithm), "credit", "how to mark: see below"},
    {"averaging-delay", "TIME", option_time, FIELD(setup.averaging_delay_ns), NULL,
     "the time over which a flow's rate is judged: the paper's d (default 40ms, or 3s with credit)",
     1e5, 1e11},
    {"max-flows", "N", option_count, FIELD(max_flows), "65536",
     "the flow table's size; when it is full, a class's new flows count as one", 1, 1e7},
    {"idle-timeout", "TIME", option_time, FIELD(idle_timeout_ns), "30s",
     "forget a flow that has been silent this long", 1e8, 86400e9},
    {"cap-burst", "TIME", option_time, FIELD(cap_burst_ns), "200ms",
     "how far a subscriber may run ahead of its rate cap", 0, 1e11},
    {"reserve-zero", NULL, option_flag, FIELD(reserve_zero), NULL,
     "never write a field of zero, so that a node can tell unmarked packets"},
    {0},
};

const struct option_spec steering_options[] = {
    {"feedback-timeout", "TIME", option_time, FIELD(feedback_timeout_ns), "2s",
     "feedback older than this is stale, and refuses nobody", 1e7, 86400e9},
    {"admission-limit", "PART", option_number, FIELD(admission_limit), "95%",
     "the part of a link that flows with a min_rate may fill", 0.01, 1},
    {"admission-retry", "TIME", option_time, FIELD(admission_retry_ns), "5s",
     "how long a refused or pre-empted flow waits before it is judged again", 1e6, 86400e9},
    {"paths", "N", option_count, FIELD(paths), NULL,
     "spread the flows over N paths, by a netfilter mark from 1 to N", 2, MAX_FEEDBACK_NODES},
    {"path-mask", "MASK", option_count, FIELD(path_mask), "0xff",
     "the bits of the netfilter mark that name the path", 1, UINT32_MAX},
    {"path-tolerance", "PART", option_number, FIELD(path_tolerance), "5%",
     "move a flow only to a threshold that will be this much lower than its own", 0, 10},
    {0},
};

static bool check_path_mask(const struct marker_config *config, struct error *error)
{
    const struct carrier *carrier = &config->setup.carrier;
    uint32_t mask = (uint32_t)config->path_mask;
    uint32_t largest = mask >> __builtin_ctz(mask);
    if ((largest & (largest + 1)) != 0 || largest < config->paths)
        return error_usage(error, "--path-mask: %#x is not adjacent bits that can hold %u", mask,
                           (unsigned)config->paths);
    return carrier->kind != CARRIER_MARK || (mask & carrier->mark_mask) == 0 ||
           error_usage(error, "--path-mask %#x shares bits with --mark-mask %#x", mask,
                       carrier->mark_mask);
}

bool marker_config_init(struct marker_config *config, const struct settings *settings,
                        const struct carrier *carrier, struct error *error)
{
    config->setup.carrier = *carrier;
    if (!options_apply(marker_options, settings, config, error) ||
        !options_apply(steering_options, settings, config, error) ||
        (config->paths > 0 && !check_path_mask(config, error)))
        return false;
    struct alternative chosen = {config->algorithm->name, config->algorithm->options};
    if (!choice_refuse_foreign(&algorithm_choice, chosen, settings, error))
        return false;
    if (config->setup.averaging_delay_ns == 0)
        config->setup.averaging_delay_ns = config->algorithm->averaging_delay_ns
                                               ? config->algorithm->averaging_delay_ns
                                               : PAPER_AVERAGING_DELAY_NS;
    void *params = xcalloc(1, config->algorithm->params_size);
    config->setup.params = params;
    return options_apply(config->algorithm->options, settings, params, error);
}

void marker_config_free(struct marker_config *config)
{
    free((void *)config->setup.params);
}
