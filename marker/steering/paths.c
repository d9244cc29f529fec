#include "marker/steering/paths.h"

#include "common/text/record.h"

/* Packets wait during a round, so it looks at only this many of the most recently active flows. */
#define FLOWS_PER_ROUND 4096
/* The part of its rate for which even the fullest path is given new flows. */
#define LEAST_ROOM 0.05

void paths_init(struct paths *paths, const struct steering_config *config,
                struct bottlenecks *bottlenecks)
{
    *paths = (struct paths){.config = config, .bottlenecks = bottlenecks};
    for (unsigned id = 1; id <= config->paths; id++) {
        paths->all |= only_node(id);
        paths->items[id].weight = 1.0 / (double)config->paths;
    }
    paths->usable = paths->all;
    paths->heard_ns = -bottlenecks->timeout_ns - 1;
}

void paths_release(struct paths *paths, struct flow *flow)
{
    if (flow->path)
        paths->items[flow->path].flows--;
    flow->path = 0;
}

static void put_on(struct paths *paths, struct flow *flow, unsigned id)
{
    paths->moves.total += flow->path && flow->path != id;
    paths_release(paths, flow);
    flow->path = id;
    paths->items[id].flows++;
}

/* In turns, by weight: flows that come faster than the feedback must not all pick one path. */
void paths_place(struct paths *paths, struct flow *flow, node_set choices)
{
    unsigned best = 0;
    double total = 0;
    for (unsigned id = 1; choices >> id; id++) {
        struct path *path = &paths->items[id];
        if (!(choices & only_node(id)))
            continue;
        path->credit += path->weight;
        total += path->weight;
        if (!best || path->credit > paths->items[best].credit)
            best = id;
    }
    paths->items[best].credit -= total;
    put_on(paths, flow, best);
}

void paths_route(struct paths *paths, struct flow *flow, struct packet *packet)
{
    if (!(paths->usable & only_node(flow->path)))
        paths_place(paths, flow, paths->usable);
    packet_set_mark(packet, (uint32_t)paths->config->path_mask, flow->path);
    paths->items[flow->path].bytes.total += packet->length;
}

/* What the node could take on top, before its threshold rose to `value`. */
static double room_bps(const struct bottleneck *node, double value)
{
    return node->rate_bps - bottleneck_load_bps(node, value_to_code(value));
}

/* When feedback starts, or comes back, every path has one time-out in which to be heard. */
static void find_usable(struct paths *paths, node_set fresh, int64_t now_ns)
{
    int64_t timeout_ns = paths->bottlenecks->timeout_ns;
    if (now_ns - paths->heard_ns > timeout_ns)
        paths->heard_since_ns = now_ns;
    paths->heard_ns = now_ns;
    paths->usable = now_ns - paths->heard_since_ns > timeout_ns ? fresh : paths->all;
}

/* By their room below the highest threshold; alike while one of them is yet to be heard. */
static void weigh(struct paths *paths, node_set fresh)
{
    const struct bottleneck *nodes = paths->bottlenecks->nodes;
    double highest = 0;
    for (unsigned id = 1; fresh >> id; id++)
        highest = fmax(highest, fresh & only_node(id) ? nodes[id].ctv : 0);

    double total = 0;
    for (unsigned id = 1; paths->all >> id; id++) {
        double weight = fmax(room_bps(&nodes[id], highest), LEAST_ROOM * nodes[id].rate_bps);
        if (!(paths->usable & only_node(id)))
            weight = 0;
        else if (fresh != paths->usable)
            weight = 1;
        total += paths->items[id].weight = weight;
    }
    for (unsigned id = 1; paths->all >> id; id++)
        paths->items[id].weight /= total;
}

struct round {
    node_set fresh;
    int64_t now_ns;
    double moved_off_bps[MAX_FEEDBACK_NODES + 1];
};

/* The path with the most room below `value`; 0 if all have a higher threshold. */
static unsigned roomiest(const struct paths *paths, node_set choices, double value)
{
    const struct bottleneck *nodes = paths->bottlenecks->nodes;
    unsigned best = 0;
    for (unsigned id = 1; choices >> id; id++) {
        if (choices & only_node(id) && nodes[id].ctv < value &&
            (!best || room_bps(&nodes[id], value) > room_bps(&nodes[best], value)))
            best = id;
    }
    return best;
}

struct move {
    unsigned to; /* 0 if the flow should stay */
    double rate_bps;
    double value; /* the flow has that rate above this */
};

/*
 * A path's threshold is taken to fall in proportion to the rate that leaves it, as under TVFs of
 * slope -1. Its load cannot tell, since TCP does not send what it would lose.
 */
static struct move find_move(const struct paths *paths, const struct round *round,
                             const struct flow *flow, const struct tvf *tvf)
{
    const struct bottleneck *nodes = paths->bottlenecks->nodes;
    const struct bottleneck *from = &nodes[flow->path];
    double ctv = from->ctv * (1 - round->moved_off_bps[flow->path] / from->rate_bps);
    double ceiling = ctv / (1 + paths->config->path_tolerance);
    unsigned to = roomiest(paths, round->fresh & ~only_node(flow->path), ceiling);
    if (!to)
        return (struct move){0};
    double rate_bps = fmin(flow_rate_bps(flow, round->now_ns), tvf_rate_at(tvf, ceiling));
    /* The move must also add value, which it does if it is still downhill when half done. */
    if (room_bps(&nodes[to], ceiling) < rate_bps ||
        room_bps(&nodes[to], ctv * (1 - rate_bps / 2 / from->rate_bps)) < rate_bps / 2)
        return (struct move){0};
    return (struct move){to, rate_bps, fmax(tvf_value_at(tvf, rate_bps), ceiling)};
}

static void carry_out(struct paths *paths, struct round *round, struct flow *flow, struct move move)
{
    struct bottleneck *nodes = paths->bottlenecks->nodes;
    unsigned code = value_to_code(move.value) + CODES_PER_LOAD_STEP; /* all of its step counts */
    round->moved_off_bps[flow->path] += move.rate_bps;
    bottleneck_expect(&nodes[flow->path], code, -move.rate_bps, round->now_ns);
    bottleneck_expect(&nodes[move.to], code, move.rate_bps, round->now_ns);
    put_on(paths, flow, move.to);
}

/* Returns true if a flow should move and has not. */
static bool run_round(struct paths *paths, struct round *round, struct flow_table *table,
                      const struct classes *classes, bool may_move)
{
    struct flow *flow = NULL;
    flow_table_begin_walk(table);
    for (size_t seen = 0; seen < FLOWS_PER_ROUND && (flow = flow_table_walk_on(table)); seen++) {
        uint32_t class_index = classes_index_of(classes, flow);
        if (round->fresh & only_node(flow->path) && class_index != NO_INDEX &&
            flow_rate_is_known(flow, round->now_ns) && flow_rate_bps(flow, round->now_ns) > 0) {
            struct move move =
                find_move(paths, round, flow, &classes->policy->classes[class_index].tvf);
            if (move.to && !may_move)
                return true;
            if (move.to)
                carry_out(paths, round, flow, move);
        }
    }
    return false;
}

/*
 * There is a round in every time constant, but flows move only when several in a row call for it.
 * By then the feedback shows the last change, and a chance swing of a threshold has passed.
 */
void paths_hear(struct paths *paths, unsigned node, struct flow_table *table,
                const struct classes *classes, int64_t now_ns)
{
    if (!(paths->all & only_node(node)))
        return;
    struct round round = {bottlenecks_fresh(paths->bottlenecks, now_ns) & paths->all, now_ns};
    find_usable(paths, round.fresh, now_ns);
    weigh(paths, round.fresh);
    if (now_ns < paths->round_ns)
        return;

    int64_t smoothing_ns = 0;
    for (unsigned id = 1; round.fresh >> id; id++) {
        if (round.fresh & only_node(id))
            smoothing_ns = MAX(smoothing_ns, paths->bottlenecks->nodes[id].smoothing_ns);
    }
    bool may_move = paths->uneven_rounds + 1 >= SETTLING_TIME_CONSTANTS;
    bool uneven = run_round(paths, &round, table, classes, may_move);
    paths->uneven_rounds = uneven ? paths->uneven_rounds + 1 : 0;
    paths->round_ns = now_ns + smoothing_ns;
}

void paths_report(struct paths *paths, const struct report *report)
{
    json_t *members = json_object();
    for (unsigned id = 1; paths->all >> id; id++) {
        struct path *path = &paths->items[id];
        json_t *member = json_object();
        record_count(member, "flows", path->flows);
        record_rate(member, "rate_bps", counter_read(&path->bytes, report), report->duration_ns);
        record_numbered(members, id, member);
    }
    record_count(report->record, "flows_moved", counter_read(&paths->moves, report));
    json_object_set_new(report->record, "paths", members);
}
