#include "resnode/node_change.h"

#include <stdlib.h>
#include <string.h>

#include "resnode/node_state.h"

struct node_change node_prepare(struct node_config *config, struct capacity *capacity)
{
    return (struct node_change){config, capacity,
                                config && config->mode ? xcalloc(1, config->mode->size) : NULL};
}

static void swap_mode(struct node *node, struct node_change *change)
{
    const struct mode *mode = change->config->mode;
    const void *params = change->config->mode_params;
    if (mode != node->mode ||
        (mode->outdates && mode->outdates(params, node->config->mode_params))) {
        void *old = node->mode_state;
        node->mode_state = change->mode_state;
        change->mode_state = old;
        node->mode = mode;
        node->tick_ns = NEVER_NS;
        memset(&node->threshold, 0, sizeof node->threshold);
    }
    memcpy((char *)node->mode_state + mode->params_offset, params, mode->params_size);
    if (mode->tick)
        node->tick_ns =
            MIN(node->tick_ns, node->context.now_ns + mode->tick_period_ns(node->mode_state));
}

static void swap_config(struct node *node, struct node_change *change)
{
    struct node_config *config = change->config;
    if (config->mode) /* a node that has one never becomes a pure delay again */
        swap_mode(node, change);
    change->config = node->config;
    node->config = config;
    node->context.setup = &config->setup;
    node->unmarked_code = value_to_code(config->unmarked_value);
    threshold_set_smoothing(&node->threshold, config->smoothing_ns, node->context.now_ns);
}

/* The packet on the wire goes on at a higher rate, so a rate set far too low can be undone. */
static void hasten_transmission(struct node *node, double speed_up)
{
    int64_t left_ns = node->link.free_ns - node->context.now_ns;
    if (left_ns <= 0 || speed_up <= 1 || !node->line_first)
        return;
    int64_t saved_ns = left_ns - (int64_t)((double)left_ns / speed_up);
    node->link.free_ns -= saved_ns;
    node->line_last->due_ns -= saved_ns;
}

static void swap_capacity(struct node *node, struct node_change *change)
{
    int64_t now_ns = node->context.now_ns;
    struct capacity *old = node->capacity;
    double old_bps = old ? link_rate_bps(&node->link, now_ns) : INFINITY;
    node->capacity = change->capacity;
    change->capacity = old;
    link_set_capacity(&node->link, node->capacity);
    hasten_transmission(node, link_rate_bps(&node->link, now_ns) / old_bps);
    if (node->backlog.packets > 0)
        link_start(&node->link, now_ns);
}

void node_swap(struct node *node, struct node_change *change)
{
    if (change->config)
        swap_config(node, change);
    if (change->capacity)
        swap_capacity(node, change);
}

void node_change_free(struct node_change *change)
{
    node_config_destroy(change->config);
    capacity_destroy(change->capacity);
    free(change->mode_state);
}
