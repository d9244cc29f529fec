#include "marker/config.h"

#include <stdlib.h>

#include "marker/algorithms/all.h"

#define FIELD(name) offsetof(struct marker_config, name)

static bool option_algorithm(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    (void)spec;
    const struct algorithm **algorithm = field;
    *algorithm = algorithm_find(text, error);
    return *algorithm;
}

static bool option_moment(const struct option_spec *spec, const char *text, void *field,
                          struct error *error)
{
    (void)spec;
    *(uint32_t *)field = 0;
    return week_parse_moment(text, field, error);
}

static const char *const end_names[] = {"auto", "src", "dst", NULL};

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
     "how far a flow may run ahead of its rate cap", 0, 1e11},
    {"link-rate", "RATE", option_rate, FIELD(line_bps), NULL,
     "what a policy's percentages are parts of; a shaper takes its line's", 1e3, 1e12},
    {"reserve-zero", NULL, option_flag, FIELD(reserve_zero), NULL,
     "never write a field of zero, so that a node can tell unmarked packets"},
    {"device-end", "END", option_choice, FIELD(device_end), "auto",
     "whose packet it is, for a policy of devices: its src's, its dst's, or auto",
     .choices = end_names},
    {"start-time", "WHEN", option_moment, FIELD(start_week_s), NULL,
     "for trying rules with a time: begin as if it were, say, 'fri 17:59'"},
    {0},
};

bool marker_config_init(struct marker_config *config, const struct settings *settings,
                        const struct carrier *carrier, struct error *error)
{
    config->setup.carrier = *carrier;
    config->start_week_s = NO_START_TIME;
    if (!options_apply(marker_options, settings, config, error) ||
        !steering_config_init(&config->steering, settings, carrier, error))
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
