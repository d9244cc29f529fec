#include "marker/steering/steering_config.h"

#include "common/feedback/feedback.h"

#define FIELD(name) offsetof(struct steering_config, name)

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

static bool check_path_mask(const struct steering_config *config, const struct carrier *carrier,
                            struct error *error)
{
    uint32_t mask = (uint32_t)config->path_mask;
    uint32_t largest = mask >> __builtin_ctz(mask);
    if ((largest & (largest + 1)) != 0 || largest < config->paths)
        return error_usage(error, "--path-mask: %#x is not adjacent bits that can hold %u", mask,
                           (unsigned)config->paths);
    return carrier->kind != CARRIER_MARK || (mask & carrier->mark_mask) == 0 ||
           error_usage(error, "--path-mask %#x shares bits with --mark-mask %#x", mask,
                       carrier->mark_mask);
}

bool steering_config_init(struct steering_config *config, const struct settings *settings,
                          const struct carrier *carrier, struct error *error)
{
    config->code_step = carrier->code_step;
    return options_apply(steering_options, settings, config, error) &&
           (config->paths == 0 || check_path_mask(config, carrier, error));
}
