/* The node's options, checked and ready to run. */
#ifndef PPV_NODE_CONFIG_H
#define PPV_NODE_CONFIG_H

#include "resnode/aqm/mode.h"
#include "resnode/costs.h"
#include "resnode/queue/impairment.h"

struct node_config {
    const struct mode *mode; /* NULL for a pure delay */
    void *mode_params;
    struct mode_setup setup;
    int64_t delay_ns;
    struct impairment_params impairment;
    double ecn_limit;
    bool clear, ingress;
    double unmarked_value;
    int64_t smoothing_ns;
    int64_t catch_up_ns;
    struct costs costs;
};

extern const struct option_spec node_options[];

/* `has_link` says whether the settings give the link a capacity. */
struct node_config *node_config_create(const struct settings *settings,
                                       const struct carrier *carrier, bool has_link,
                                       struct error *error);
void node_config_destroy(struct node_config *config);

bool node_config_rewrites(const struct node_config *config);

#endif
