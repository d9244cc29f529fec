#include "resnode/config.h"

#include <stdlib.h>

#include "resnode/modes/all.h"

#define FIELD(name) offsetof(struct node_config, name)

static bool option_mode(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    (void)spec;
    const struct mode **mode = field;
    *mode = mode_find(text, error);
    return *mode;
}

const struct option_spec node_options[] = {
    {"mode", "MODE", option_mode, FIELD(link.mode), NULL,
     "how to choose what to drop: see below (default steady)"},
    {"buffer", "SIZE", option_queue_size, FIELD(link.setup.buffer), NULL,
     "the longest queue, as 40ms, 200kB or 200p (default: the mode's)"},
    {"target", "TIME", option_time, FIELD(link.setup.target_ns), NULL,
     "the queue delay to aim at, in modes that have one (default: the mode's)", 1e4, 1e11},
    {"delay", "TIME", option_time, FIELD(line.delay_ns), "0ms",
     "propagation delay after the link; may be used alone", 0, 1e11},
    {"jitter", "TIME", option_time, FIELD(line.impairment.jitter_ns), "0ms",
     "a further delay that wanders between 0 and this; the order is kept", 0, 1e10},
    {"loss", "PART", option_number, FIELD(line.impairment.loss), "0",
     "lose this part of the packets at random after the link, as 0.01 or 1%", 0, 1},
    {"loss-burst", "N", option_number, FIELD(line.impairment.loss_burst), "0",
     "lose them in runs of N packets on average; 0 makes each loss independent", 0, 1e6},
    {"link", "NAME", option_choice, FIELD(link.setup.layer.kind), "raw",
     "count the framing of this kind of line: ethernet, docsis, pppoe-ptm, bridged-ptm; on ATM "
     "pppoa-vcmux, pppoa-llc, pppoe-vcmux, pppoe-llcsnap, bridged-vcmux, bridged-llcsnap, "
     "ipoa-vcmux, ipoa-llcsnap, conservative; or raw for none",
     .choices = link_layer_names},
    {"overhead", "BYTES", option_bytes, FIELD(link.setup.layer.overhead_bytes), "0",
     "framing added to each packet, beside that of --link: 4 for a VLAN tag", 0, 1000},
    {"ingress", NULL, option_flag, FIELD(link.setup.ingress), NULL,
     "the node is behind the real bottleneck, so what it drops has used the link too"},
    {"ecn", NULL, option_flag, FIELD(link.setup.ecn), NULL,
     "mark ECN-capable packets in place of a drop"},
    {"ecn-limit", "PART", option_number, FIELD(link.ecn_limit), "0.1",
     "above this probability, drop them all the same", 0, 1},
    {"cost", "PREFIX=R", option_cost, FIELD(link.costs), NULL,
     "packets to PREFIX take R times the link time, and compete with value / R; repeatable, and R "
     "may be none"},
    {"clear", NULL, option_flag, FIELD(clear), NULL, "zero the carrier's field on the way out"},
    {"unmarked-value", "V", option_number, FIELD(unmarked_value), "0",
     "the value of packets whose field is zero; give the marker --reserve-zero"},
    {"smoothing", "TIME", option_time, FIELD(smoothing_ns), "1s",
     "time constant of the smoothed threshold", 1e6, 1e12},
    {"catch-up", "TIME", option_time, FIELD(catch_up_ns), "10ms",
     "the most link time that is made up for in a burst after the process could not run", 5e6,
     1e10},
    {0},
};

static bool check_kind(const struct mode *mode, const struct settings *settings, bool has_link,
                       struct error *error)
{
    if (mode && !has_link)
        return error_usage(error, "--mode needs the link's --rate, as in --rate 10mbit");
    if (!mode && !settings_get(settings, "delay") && !settings_get(settings, "jitter") &&
        !settings_get(settings, "loss"))
        return error_see_help(error, "give the link's --rate, or --delay alone");
    struct alternative chosen = {mode ? mode->name : "a pure delay", mode ? mode->options : NULL};
    return choice_refuse_foreign(&mode_choice, chosen, settings, error);
}

static bool is_made_for_shaper(const struct mode *mode, const struct carrier *carrier)
{
    return mode && mode->shapers_target && carrier->kind == CARRIER_MEMORY;
}

/* The mode's defaults, followed by what was given. */
static struct settings with_defaults(const struct mode *mode, const struct settings *given,
                                     const struct carrier *carrier)
{
    struct settings settings = {0};
    if (mode)
        settings_add(&settings, "buffer", mode->default_buffer);
    if (mode && mode->default_target)
        settings_add(&settings, "target", mode->default_target);
    if (is_made_for_shaper(mode, carrier))
        settings_add(&settings, "target", mode->shapers_target);
    if (mode && mode->preset)
        mode->preset(given, &settings);
    settings_add_all(&settings, given);
    return settings;
}

static bool check_loss(const struct impairment_params *params, struct error *error)
{
    double burst = params->loss_burst;
    if (burst > 0 && burst < 1)
        return error_usage(error, "--loss-burst must be at least 1, or 0 for independent losses");
    if (burst > 0 && params->loss > impairment_most_loss(burst))
        return error_usage(error, "with --loss-burst %g, --loss can be at most %.4g", burst,
                           impairment_most_loss(burst));
    return true;
}

static bool fill(struct node_config *config, const struct settings *settings,
                 const struct carrier *carrier, struct error *error)
{
    if (!options_apply(node_options, settings, config, error) ||
        !check_loss(&config->line.impairment, error))
        return false;
    if (config->link.setup.ecn && carrier->kind == CARRIER_TOS)
        return error_usage(error, "--ecn does not go with --carrier tos, whose value fills the ECN "
                                  "bits; use dscp, wide or mark");
    config->link.unmarked_code = value_to_code(config->unmarked_value);
    const struct mode *mode = config->link.mode;
    if (!mode)
        return true;
    if (config->link.setup.buffer.amount == 0)
        return error_usage(error, "--buffer must be above 0");
    config->link.mode_params = xcalloc(1, mode->params_size);
    return options_apply(mode->options, settings, config->link.mode_params, error) &&
           (!mode->configure ||
            mode->configure(config->link.mode_params, &config->link.setup, error));
}

struct node_config *node_config_create(const struct settings *settings,
                                       const struct carrier *carrier, bool has_link,
                                       struct error *error)
{
    const char *mode_name = settings_get(settings, "mode");
    if (!mode_name && has_link)
        mode_name = modes[0]->name;
    const struct mode *mode = mode_name ? mode_find(mode_name, error) : NULL;
    if ((mode_name && !mode) || !check_kind(mode, settings, has_link, error))
        return NULL;

    struct node_config *config = xcalloc(1, sizeof *config);
    struct settings all = with_defaults(mode, settings, carrier);
    config->link.mode = mode;
    config->link.setup = (struct mode_setup){carrier->code_step, carrier->has_delay_class};
    config->link.only_spaces = is_made_for_shaper(mode, carrier);
    if (!fill(config, &all, carrier, error)) {
        node_config_destroy(config);
        config = NULL;
    }
    settings_free(&all);
    return config;
}

bool node_config_rewrites(const struct node_config *config, const struct carrier *carrier)
{
    bool writes_field = config->clear || (config->link.mode && config->link.mode->relabels);
    return config->link.setup.ecn || (writes_field && carrier_rewrites(carrier));
}

void node_config_destroy(struct node_config *config)
{
    if (!config)
        return;
    costs_free(&config->link.costs);
    free(config->link.mode_params);
    free(config);
}
