/* The node's options, checked and ready to run. */
#ifndef PPV_NODE_CONFIG_H
#define PPV_NODE_CONFIG_H

#include "common/packet/carrier.h"
#include "resnode/line/line.h"
#include "resnode/link.h"

struct node_config {
    struct link_config link;
    struct line_config line;
    bool clear;
    double unmarked_value;
    int64_t smoothing_ns;
    int64_t catch_up_ns;
};

extern const struct option_spec node_options[];

/* `has_link` says whether the settings give the link a capacity. */
struct node_config *node_config_create(const struct settings *settings,
                                       const struct carrier *carrier, bool has_link,
                                       struct error *error);
void node_config_destroy(struct node_config *config);

bool node_config_rewrites(const struct node_config *config, const struct carrier *carrier);

#endif
