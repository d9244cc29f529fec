#include "shaper/tree.h"

#include <stdlib.h>
#include <string.h>

#include "shaper/queues.h"

/* Enough for packets that were read together, and too little for the real link to notice. */
#define LINK_BURST_NS (2 * NS_PER_MS)

/* One direction of a link. It outlasts reloads. */
struct way {
    struct gate gate;
    struct link_counts counts;
    int64_t second; /* of its latest packet */
    struct link_counts before_second, before_last_second;
};

struct tree_link {
    struct way *ways; /* by direction */
    struct policy_rate rates[DIRECTION_COUNT];
};

/* The links of one policy. */
struct plan {
    const struct link_set *set;
    struct tree_link *links;
    size_t count;
    uint16_t *successors; /* each link's number in the next plan; THE_LINE if it is gone */
};

struct link_tree {
    struct stage stage;
    struct queues queues;
    struct link *line;

    struct plan plan, next;

    const struct flow_table *flows;
    struct gate *caps; /* by the flow's slot */
    const struct marker_config *config;
};

static struct limit limit_of(const struct link_tree *tree, uint16_t link, enum direction direction)
{
    double line_bps = tree->stage.pipeline->line_bps;
    return (struct limit){policy_rate_bps(tree->plan.links[link].rates[direction], line_bps),
                          LINK_BURST_NS, link};
}

static struct way *way_at(const struct link_tree *tree, uint16_t link, enum direction direction,
                          int64_t now_ns)
{
    struct way *way = &tree->plan.links[link].ways[direction];
    int64_t second = now_ns / NS_PER_S;
    if (second != way->second) {
        way->before_last_second = second == way->second + 1 ? way->before_second : way->counts;
        way->before_second = way->counts;
        way->second = second;
    }
    return way;
}

static void count_out(struct way *way, const struct packet *packet, int64_t waited_ns)
{
    way->counts.packets_out++;
    way->counts.bytes_out += packet->length;
    way->counts.waited_ns += waited_ns;
}

/* Up the rest of its route, until it has to wait. */
static void climb(struct link_tree *tree, struct packet *packet, int64_t now_ns)
{
    struct route *route = &packet->route;
    for (uint16_t link = 0; (link = links_take_next(tree->plan.set, route)) != THE_LINE;) {
        struct way *way = way_at(tree, link, route->direction, now_ns);
        struct limit limit = limit_of(tree, link, route->direction);
        way->counts.packets_in++;
        way->counts.bytes_in += packet->length;
        if (!gate_admits(&way->gate, limit, packet->length, now_ns)) {
            queues_hold(&tree->queues, &way->gate, limit, packet, now_ns);
            return;
        }
        count_out(way, packet, 0);
    }
    stage_pass_on(&tree->stage, packet, now_ns);
}

static void take_back(struct queues *queues, struct packet *packet, uint16_t number,
                      int64_t waited_ns, int64_t now_ns)
{
    struct link_tree *tree = CONTAINER_OF(queues, struct link_tree, queues);
    if (number != OWN_CAP && number != THE_LINE)
        count_out(way_at(tree, number, packet->route.direction, now_ns), packet, waited_ns);
    climb(tree, packet, now_ns);
}

static void receive(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    struct link_tree *tree = CONTAINER_OF(stage, struct link_tree, stage);
    struct route *route = &packet->route;
    if (route->direction == DIRECTION_UNKNOWN)
        route->direction = (uint8_t)tree_direction(tree);
    if (route->cap_bps > 0) {
        struct gate *gate = &tree->caps[flow_table_slot_of(tree->flows, packet->origin.flow)];
        struct limit cap = {route->cap_bps, tree->config->cap_burst_ns, OWN_CAP};
        if (!gate_admits(gate, cap, packet->length, now_ns)) {
            queues_hold(&tree->queues, gate, cap, packet, now_ns);
            return;
        }
    }
    climb(tree, packet, now_ns);
}

static void advance(struct stage *stage, int64_t now_ns)
{
    queues_advance(&CONTAINER_OF(stage, struct link_tree, stage)->queues, now_ns);
}

static int64_t deadline(const struct stage *stage)
{
    return queues_deadline(&CONTAINER_OF(stage, struct link_tree, stage)->queues);
}

static void stall(struct stage *stage, int64_t stalled_ns)
{
    queues_stall(&CONTAINER_OF(stage, struct link_tree, stage)->queues, stalled_ns);
}

/* A flow's older packets are further up. */
static void release(struct stage *stage)
{
    struct link_tree *tree = CONTAINER_OF(stage, struct link_tree, stage);
    for (unsigned depth = 1; depth <= MAX_LINK_DEPTH; depth++) {
        for (size_t link = 1; link < tree->plan.count; link++) {
            for (size_t i = 0; tree->plan.set->items[link].depth == depth && i < DIRECTION_COUNT;
                 i++)
                gate_release(&tree->plan.links[link].ways[i].gate);
        }
    }
    queues_release(&tree->queues);
}

/* Marks count for the node, wherever they are made. */
static void begin_report(struct stage *stage, const struct report *report)
{
    (void)report;
    struct link_tree *tree = CONTAINER_OF(stage, struct link_tree, stage);
    int64_t *marks = &tree->queues.meters.tally.counts.ecn_marks;
    tree->line->meters->tally.counts.ecn_marks += *marks;
    *marks = 0;
}

void tree_follow_line(struct link_tree *tree, bool has_chosen_target, int64_t now_ns)
{
    struct link_config like = *tree->line->config;
    if (!has_chosen_target && like.mode->shapers_target)
        parse_time(like.mode->default_target, &like.setup.target_ns, &(struct error){0});
    queues_configure(&tree->queues, &like, now_ns);
}

enum direction tree_direction(const struct link_tree *tree)
{
    return marker_config_direction(tree->config);
}

void tree_set_rate(struct link_tree *tree, uint16_t link, enum direction direction, double rate_bps,
                   int64_t now_ns)
{
    tree->plan.links[link].rates[direction] = rate_bps == POLICY_RATE
                                                  ? tree->plan.set->items[link].rates[direction]
                                                  : (struct policy_rate){rate_bps};
    gate_change(&tree->plan.links[link].ways[direction].gate, limit_of(tree, link, direction),
                now_ns);
}

struct link_view tree_view(struct link_tree *tree, uint16_t link, enum direction direction,
                           int64_t now_ns)
{
    const struct way *way = way_at(tree, link, direction, now_ns);
    const struct link_counts *from = &way->before_last_second, *to = &way->before_second;
    return (struct link_view){
        limit_of(tree, link, direction).rate_bps,
        policy_rate_bps(tree->plan.set->items[link].rates[direction],
                        tree->stage.pipeline->line_bps),
        gate_backlog(&way->gate),
        way->counts,
        {to->packets_in - from->packets_in, to->bytes_in - from->bytes_in,
         to->packets_out - from->packets_out, to->bytes_out - from->bytes_out,
         to->waited_ns - from->waited_ns},
    };
}

/* A rate that was set by command stays, unless the file's has changed. */
static void inherit(struct tree_link *link, const struct tree_link *former,
                    const struct policy_link *formerly)
{
    link->ways = former->ways;
    for (size_t i = 0; i < DIRECTION_COUNT; i++) {
        if (link->rates[i].bps == formerly->rates[i].bps &&
            link->rates[i].part == formerly->rates[i].part)
            link->rates[i] = former->rates[i];
    }
}

static void prepare_plan(void *self, const struct policy *policy)
{
    struct link_tree *tree = self;
    const struct link_set *links = &policy->links;
    struct plan *plan = &tree->plan;
    struct index_table *numbers = index_table_create(sizeof(uint64_t));
    for (uint32_t i = 1; i < plan->count; i++)
        index_table_put(numbers, &plan->set->items[i].fingerprint, i);
    plan->successors = xcalloc(plan->count + 1, sizeof *plan->successors);

    tree->next = (struct plan){links, xcalloc(links->count, sizeof *plan->links), links->count};
    for (size_t i = 1; i < links->count; i++) {
        struct tree_link *link = &tree->next.links[i];
        memcpy(link->rates, links->items[i].rates, sizeof link->rates);
        uint32_t former = index_table_find(numbers, &links->items[i].fingerprint);
        if (former == NO_INDEX || plan->successors[former] != THE_LINE) {
            link->ways = xcalloc(DIRECTION_COUNT, sizeof *link->ways);
            continue;
        }
        inherit(link, &plan->links[former], &plan->set->items[former]);
        plan->successors[former] = (uint16_t)i;
    }
    index_table_destroy(numbers);
}

/* The link's number in the next plan. For one that is gone, that of the first above it that stays.
 */
static uint16_t heir_of(const struct plan *plan, uint16_t link)
{
    while (link != THE_LINE && plan->successors[link] == THE_LINE)
        link = plan->set->items[link].parent;
    return plan->successors[link];
}

static void renumber(struct packet *packet, void *context)
{
    const struct plan *plan = context;
    packet->route.class_link = heir_of(plan, packet->route.class_link);
    packet->route.network_link = heir_of(plan, packet->route.network_link);
    if (packet->held_by != OWN_CAP)
        packet->held_by = plan->successors[packet->held_by];
}

/* The plan that this replaces is left in `next`. */
static void change_plan(void *self, int64_t now_ns)
{
    struct link_tree *tree = self;
    struct plan former = tree->plan;
    queues_visit_packets(&tree->queues, renumber, &former);
    tree->plan = tree->next;
    tree->next = former;
    for (size_t i = DIRECTION_COUNT; i < DIRECTION_COUNT * former.count; i++) {
        uint16_t link = former.successors[i / DIRECTION_COUNT];
        struct gate *gate = &former.links[i / DIRECTION_COUNT].ways[i % DIRECTION_COUNT].gate;
        if (link == THE_LINE)
            gate_abandon(gate, now_ns);
        else if (gate->queue)
            gate_change(gate, limit_of(tree, link, i % DIRECTION_COUNT), now_ns);
    }
}

static void free_plan(struct plan *plan)
{
    for (size_t i = 1; i < plan->count; i++) {
        if (!plan->successors || plan->successors[i] == THE_LINE)
            free(plan->links[i].ways);
    }
    free(plan->links);
    free(plan->successors);
    *plan = (struct plan){0};
}

static void free_former_plan(void *self)
{
    free_plan(&((struct link_tree *)self)->next);
}

struct link_tree *tree_create(struct marker *marker, const struct marker_config *config,
                              struct link *line, uint64_t seed)
{
    struct link_tree *tree = xcalloc(1, sizeof *tree);
    tree->stage =
        (struct stage){receive, NULL, advance, deadline, stall, release, NULL, begin_report};
    tree->queues.take_back = take_back;
    tree->queues.pipeline = line->stage.pipeline;
    tree->queues.random.state = mix64(mix64(seed) + 1); /* not the numbers of marker or node */
    tree->line = line;
    tree->flows = marker_flows(marker);
    tree->caps = xcalloc(config->max_flows + 1, sizeof *tree->caps);
    tree->config = config;

    prepare_plan(tree, marker_classes(marker)->policy);
    change_plan(tree, 0);
    free_former_plan(tree);
    marker_add_follower(
        marker, (struct policy_follower){prepare_plan, change_plan, free_former_plan, tree});
    return tree;
}

void tree_destroy(struct link_tree *tree)
{
    if (!tree)
        return;
    queues_free(&tree->queues);
    free_plan(&tree->plan);
    free(tree->caps);
    free(tree);
}

struct stage *tree_stage(struct link_tree *tree)
{
    return &tree->stage;
}
