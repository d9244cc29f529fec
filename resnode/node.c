#include "resnode/node.h"

#include <stdlib.h>

#include "resnode/node_report.h"
#include "resnode/node_state.h"

static void give(struct node *node, struct entry *entry, enum verdict verdict)
{
    struct packet *packet = entry->packet;
    if (verdict == VERDICT_PASS && node->config->clear)
        carrier_write(&node->config->setup.carrier, packet, BLANK_LABEL);
    pool_return(&node->entries, entry, sizeof *entry);
    node->held--;
    node->sink.give(node->sink.context, packet, verdict);
}

static void note_refusal(struct node *node, const struct entry *entry, bool marked)
{
    threshold_note_refusal(&node->threshold, entry->link_bytes, node->context.now_ns);
    for (size_t i = 0; i < COUNT_OF(node->tallies); i++)
        tally_refusal(&node->tallies[i], entry->code, marked);
}

static void charge_for_drop(struct node *node, double link_bytes)
{
    if (node->config->ingress && node->mode)
        link_owe(&node->link, node->context.now_ns, link_bytes);
}

static void drop(struct node *node, struct entry *entry, enum verdict cause)
{
    note_refusal(node, entry, false);
    charge_for_drop(node, entry->link_bytes);
    give(node, entry, cause);
    if (cause == DROP_OVERFLOW && node->mode && node->mode->overflow)
        node->mode->overflow(node->mode_state, &node->context);
}

/* Marks alone cannot hold back a sender that ignores them, so above a limit they are drops. */
static bool may_mark(const struct node *node, const struct entry *entry)
{
    const struct mode *mode = node->mode;
    double (*pressure)(const void *) = mode->pressure ? mode->pressure : mode->probability;
    return node->config->setup.ecn && packet_can_mark(entry->packet) &&
           (!pressure || pressure(node->mode_state) <= node->config->ecn_limit);
}

/* Carries out the mode's decision. Returns false if the packet is gone. */
static bool survives(struct node *node, struct entry *entry, enum action action)
{
    if (action == ACTION_KEEP)
        return true;
    if (action == ACTION_SIGNAL && may_mark(node, entry)) {
        packet_mark_congested(entry->packet);
        note_refusal(node, entry, true);
        return true;
    }
    drop(node, entry, DROP_AQM);
    return false;
}

static void enter_delay_line(struct node *node, struct entry *entry, int64_t sent_ns)
{
    entry->next = NULL;
    entry->due_ns =
        sent_ns + node->config->delay_ns +
        impairment_extra_delay_ns(&node->impairment, &node->config->impairment, sent_ns);
    if (node->line_first) {
        entry->due_ns = MAX(entry->due_ns, node->line_last->due_ns); /* if the delay was cut */
        node->line_last->next = entry;
    } else {
        node->line_first = entry;
    }
    node->line_last = entry;
}

static void leave_delay_line(struct node *node, enum verdict verdict)
{
    struct entry *entry = node->line_first;
    node->line_first = entry->next;
    if (entry->next) { /* a long line has left the cache */
        __builtin_prefetch(entry->next->next);
        __builtin_prefetch(entry->next->packet);
    }
    give(node, entry, verdict);
}

static void transmit_next(struct node *node)
{
    int64_t now_ns = node->context.now_ns;
    struct entry *entry = node->mode->choose ? node->mode->choose(node->mode_state, &node->context)
                                             : backlog_first(&node->backlog);
    backlog_remove(&node->backlog, entry);
    if (node->mode->depart &&
        !survives(node, entry, node->mode->depart(node->mode_state, &node->context, entry)))
        return;
    for (size_t i = 0; i < COUNT_OF(node->tallies); i++) {
        struct tally *tally = &node->tallies[i];
        delay_histogram_add(&tally->queue_delay, now_ns - entry->arrival_ns);
        tally->delay_class_ignored +=
            entry->delay_class != LAST_DELAY_CLASS && !node->mode->heeds_delay_class;
        if (node->config->setup.carrier.has_delay_class)
            delay_histogram_add(&tally->class_delays[entry->delay_class],
                                now_ns - entry->arrival_ns);
    }
    enter_delay_line(node, entry, link_send(&node->link, now_ns, entry->link_bytes));
}

/* One packet may always wait, or a slow link would idle behind a buffer smaller than a packet. */
static bool overflows(const struct node *node, double extra_bytes)
{
    const struct queue_size *buffer = &node->config->setup.buffer;
    return node->backlog.packets + (extra_bytes > 0) > 1 &&
           mode_backlog_as(&node->context, buffer, extra_bytes) > buffer->amount;
}

static void shed(struct node *node)
{
    const struct mode *mode = node->mode;
    struct entry *entry = NULL;
    while (mode->shed && (entry = mode->shed(node->mode_state, &node->context))) {
        backlog_remove(&node->backlog, entry);
        drop(node, entry, DROP_AQM);
    }
    while (mode->drops_smallest && node->backlog.packets > 0 &&
           (overflows(node, 0) || node->held > MAX_HELD_PACKETS)) {
        entry = backlog_smallest(&node->backlog, LAST_BAND);
        backlog_remove(&node->backlog, entry);
        drop(node, entry, DROP_OVERFLOW);
    }
}

/* A mode that has come to rest in an empty node skips the ticks up to `until_ns`. */
static void tick(struct node *node, int64_t until_ns)
{
    int64_t period_ns = node->mode->tick_period_ns(node->mode_state);
    bool resting =
        !node->mode->tick(node->mode_state, &node->context) && node->backlog.packets == 0;
    node->tick_ns += period_ns * (1 + (resting ? (until_ns - node->tick_ns) / period_ns : 0));
    shed(node);
}

static int64_t next_transmission_ns(const struct node *node)
{
    return node->backlog.packets > 0 ? link_ready_at(&node->link, node->context.now_ns) : NEVER_NS;
}

static int64_t next_deadline_ns(const struct node *node)
{
    return node->line_first ? node->line_first->due_ns : next_transmission_ns(node);
}

/*
 * If the process could not run for a while, sending all that is overdue would be a burst far above
 * the rate. Beyond --catch-up, the link is taken to have stood still instead.
 */
static void absorb_stall(struct node *node, int64_t now_ns)
{
    int64_t deadline_ns = next_deadline_ns(node);
    if (deadline_ns >= now_ns - node->config->catch_up_ns)
        return;
    int64_t stalled_ns = now_ns - node->config->catch_up_ns - deadline_ns;
    for (struct entry *entry = node->line_first; entry; entry = entry->next)
        entry->due_ns += stalled_ns;
    node->link.free_ns = MAX(node->link.free_ns, node->context.now_ns) + stalled_ns;
    if (node->tick_ns != NEVER_NS)
        node->tick_ns += stalled_ns;
    for (size_t i = 0; i < COUNT_OF(node->tallies); i++)
        node->tallies[i].stalled_ns += stalled_ns;
}

static void run_link(struct node *node, int64_t now_ns)
{
    for (;;) {
        int64_t transmission_ns = next_transmission_ns(node);
        node->context.now_ns = MIN(MIN(transmission_ns, node->tick_ns), now_ns);
        if (node->context.now_ns == transmission_ns)
            transmit_next(node);
        else if (node->context.now_ns == node->tick_ns)
            tick(node, now_ns);
        else
            return;
    }
}

static int64_t advance(struct engine *engine, int64_t now_ns)
{
    struct node *node = CONTAINER_OF(engine, struct node, engine);
    absorb_stall(node, now_ns);
    run_link(node, now_ns);
    while (node->line_first && node->line_first->due_ns <= now_ns) {
        for (size_t i = 0; i < COUNT_OF(node->tallies); i++)
            tally_departure(&node->tallies[i], now_ns - node->line_first->due_ns);
        bool lost = impairment_loses(&node->impairment, &node->config->impairment);
        leave_delay_line(node, lost ? DROP_LOSS : VERDICT_PASS);
    }
    return next_deadline_ns(node);
}

/* Identical packets would all imply the same bits, and so are spread over their code by chance. */
static unsigned implied_code(struct node *node, const struct packet *packet)
{
    uint64_t fingerprint = packet_fingerprint(packet);
    uint32_t *seen = &node->fingerprints[fingerprint % COUNT_OF(node->fingerprints)];
    bool repeats = *seen == fingerprint >> 32;
    *seen = (uint32_t)(fingerprint >> 32);
    return carrier_implied_code(repeats ? random_bits(&node->random) : fingerprint);
}

static struct entry *make_entry(struct node *node, struct packet *packet)
{
    const struct node_config *config = node->config;
    struct label label = carrier_read(&config->setup.carrier, packet);
    struct cost cost = cost_of(&config->costs, packet);
    bool unmarked = label.code == 0 && label.delay_class == LAST_DELAY_CLASS;
    int code = (unmarked ? node->unmarked_code : label.code) - cost.code_shift;
    if (node->mode && node->mode->reads_implied_code && !unmarked &&
        carrier_step_for(&config->setup.carrier, packet) == DSCP_STEP)
        code += (int)implied_code(node, packet);

    for (size_t i = 0; (unmarked || packet->is_own) && i < COUNT_OF(node->tallies); i++)
        tally_arrival(&node->tallies[i], packet, unmarked);

    struct entry *entry = pool_take(&node->entries, sizeof *entry);
    *entry = (struct entry){
        .packet = packet,
        .arrival_ns = node->context.now_ns,
        .link_bytes = link_layer_packet_bytes(&config->setup.layer, packet) * cost.factor,
        .code = (uint16_t)MIN(MAX(code, 0), CODE_MAX),
        .tag = (uint16_t)(label.code / config->setup.carrier.code_step),
        .delay_class = label.delay_class,
        .band = LAST_BAND,
    };
    node->held++;
    return entry;
}

static void admit(struct node *node, struct entry *entry)
{
    const struct mode *mode = node->mode;
    int64_t now_ns = node->context.now_ns;
    link_start(&node->link, now_ns);
    if (mode->value_aware)
        threshold_note_arrival(&node->threshold, entry->code, entry->link_bytes, now_ns);
    if (mode->arrive &&
        !survives(node, entry, mode->arrive(node->mode_state, &node->context, entry)))
        return;
    bool can_make_room = mode->drops_smallest && node->backlog.packets > 0;
    if (!can_make_room && (overflows(node, entry->link_bytes) || node->held > MAX_HELD_PACKETS)) {
        drop(node, entry, DROP_OVERFLOW);
        return;
    }
    backlog_add(&node->backlog, entry);
    if (mode->enqueued)
        mode->enqueued(node->mode_state, &node->context, entry);
    run_link(node, now_ns);
    shed(node);
}

static void receive(struct engine *engine, struct packet *packet, int64_t now_ns)
{
    struct node *node = CONTAINER_OF(engine, struct node, engine);
    if (now_ns != node->context.now_ns)
        advance(engine, now_ns);
    struct entry *entry = make_entry(node, packet);
    if (node->mode)
        admit(node, entry);
    else if (node->held > MAX_HELD_PACKETS)
        drop(node, entry, DROP_OVERFLOW);
    else
        enter_delay_line(node, entry, now_ns);
}

void node_note_earlier_drop(struct node *node, const struct packet *packet, int64_t now_ns)
{
    const struct node_config *config = node->config;
    advance(&node->engine, now_ns);
    charge_for_drop(node, link_layer_packet_bytes(&config->setup.layer, packet) *
                              cost_of(&config->costs, packet).factor);
}

static void release(struct engine *engine)
{
    struct node *node = CONTAINER_OF(engine, struct node, engine);
    while (node->line_first)
        leave_delay_line(node, VERDICT_PASS);
    for (struct entry *entry; (entry = backlog_first(&node->backlog));) {
        backlog_remove(&node->backlog, entry);
        give(node, entry, VERDICT_PASS);
    }
}

static struct engine_needs needs(const struct engine *engine)
{
    const struct node *node = CONTAINER_OF(engine, struct node, engine);
    return (struct engine_needs){
        .header_bytes = FINGERPRINT_BYTES,
        .rewrites = node_config_rewrites(node->config),
        .holds = true,
        .rate_bps = node->capacity ? capacity_nominal_bps(node->capacity) : 0,
    };
}

struct node *node_create(struct verdict_sink sink, uint64_t seed)
{
    struct node *node = xcalloc(1, sizeof *node);
    node->engine = (struct engine){receive, advance, release, needs, node_report};
    node->sink = sink;
    /* Not the marker's numbers, when both are given one seed. */
    node->random.state = mix64(~seed);
    node->impairment = impairment_create(mix64(node->random.state));
    node->tick_ns = NEVER_NS;
    node->context = (struct mode_context){
        .backlog = &node->backlog, .link = &node->link, .random = &node->random};
    return node;
}

void node_destroy(struct node *node)
{
    pool_destroy(&node->entries);
    capacity_destroy(node->capacity);
    node_config_destroy(node->config);
    free(node->mode_state);
    free(node);
}

struct engine *node_engine(struct node *node)
{
    return &node->engine;
}
