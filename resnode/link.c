#include "resnode/link.h"

#include <string.h>

static struct packet *dismiss(struct link *link, struct entry *entry)
{
    struct packet *packet = entry->packet;
    int64_t waited_ns = link->last_wait_ns = link->context.now_ns - entry->arrival_ns;
    packet->queue_delay_ns += waited_ns;
    if ((float)waited_ns > packet->longest_wait_ns) {
        packet->longest_wait_ns = (float)waited_ns;
        packet->held_by = link->number;
    }
    pool_return(link->context.pool, entry, sizeof *entry);
    return packet;
}

static void note_refusal(struct link *link, const struct entry *entry, bool marked)
{
    threshold_note_refusal(&link->meters->threshold, entry->link_bytes, link->context.now_ns);
    tally_refusal(&link->meters->tally, entry->code, marked);
}

static void charge_for_drop(struct link *link, struct packet *packet, double link_bytes)
{
    if (!link->config->setup.ingress || !link->mode)
        return;
    double part = link->mode->charged_part ? link->mode->charged_part(link->mode_state, packet) : 1;
    debt_charge(&link->debt, &link->transmitter, link->context.now_ns, part * link_bytes);
}

static void drop(struct link *link, struct entry *entry, enum verdict cause)
{
    note_refusal(link, entry, false);
    charge_for_drop(link, entry->packet, entry->link_bytes);
    struct packet *packet = dismiss(link, entry);
    packet->held_by = link->number;
    stage_give_verdict(&link->stage, packet, link->number == OWN_CAP ? DROP_CAP : cause);
    if (cause == DROP_OVERFLOW && link->mode && link->mode->overflow)
        link->mode->overflow(link->mode_state, &link->context);
}

/* Marks alone cannot hold back a sender that ignores them, so above a limit they are drops. */
static bool may_mark(const struct link *link, const struct entry *entry)
{
    const struct mode *mode = link->mode;
    double (*pressure)(const void *) = mode->pressure ? mode->pressure : mode->probability;
    return link->config->setup.ecn && packet_can_mark(entry->packet) &&
           (!pressure || pressure(link->mode_state) <= link->config->ecn_limit);
}

/* Carries out the mode's decision. Returns false if the packet is gone. */
static bool survives(struct link *link, struct entry *entry, enum action action)
{
    if (action == ACTION_KEEP)
        return true;
    if (action == ACTION_SIGNAL && may_mark(link, entry)) {
        packet_mark_congested(entry->packet);
        entry->packet->was_marked = true;
        note_refusal(link, entry, true);
        return true;
    }
    drop(link, entry, DROP_AQM);
    return false;
}

static void pass_on(struct link *link, struct entry *entry, int64_t sent_ns)
{
    entry->packet->due_ns = sent_ns;
    stage_pass_on(&link->stage, dismiss(link, entry), link->context.now_ns);
}

static void transmit_next(struct link *link)
{
    const struct mode *mode = link->mode;
    int64_t now_ns = link->context.now_ns;
    struct entry *entry = mode->choose ? mode->choose(link->mode_state, &link->context)
                                       : backlog_next(&link->backlog, 0);
    backlog_remove(&link->backlog, entry);
    if (mode->depart &&
        !survives(link, entry, mode->depart(link->mode_state, &link->context, entry)))
        return;
    struct tally *tally = &link->meters->tally;
    delay_histogram_add(&tally->queue_delays[entry->delay_class], now_ns - entry->arrival_ns);
    tally->counts.delay_class_ignored +=
        entry->delay_class != LAST_DELAY_CLASS && !mode->heeds_delay_class;
    double repaid_bytes = debt_repay(&link->debt, &link->transmitter, now_ns, entry->link_bytes);
    int64_t sent_ns =
        transmitter_send(&link->transmitter, now_ns, entry->link_bytes + repaid_bytes);
    pass_on(link, entry, link->config->only_spaces ? now_ns : sent_ns);
}

static bool holds_too_many(const struct link *link)
{
    return link->stage.pipeline->held > MAX_HELD_PACKETS;
}

/* One packet may always wait, or a slow link would idle behind a buffer smaller than a packet. */
static bool overflows(const struct link *link, double extra_bytes)
{
    const struct queue_size *buffer = &link->config->setup.buffer;
    return holds_too_many(link) ||
           (link->backlog.packets + (extra_bytes > 0) > 1 &&
            mode_backlog_as(&link->context, buffer, extra_bytes) > buffer->amount);
}

static void shed(struct link *link)
{
    const struct mode *mode = link->mode;
    struct entry *entry = NULL;
    while (mode->shed && (entry = mode->shed(link->mode_state, &link->context))) {
        backlog_remove(&link->backlog, entry);
        drop(link, entry, DROP_AQM);
    }
    while (mode->drops_smallest && link->backlog.packets > 0 && overflows(link, 0)) {
        entry = backlog_smallest(&link->backlog, ALL_LANES);
        backlog_remove(&link->backlog, entry);
        drop(link, entry, DROP_OVERFLOW);
    }
}

/* A mode that has come to rest in an empty link skips the ticks up to `until_ns`. */
static void tick(struct link *link, int64_t until_ns)
{
    int64_t period_ns = link->mode->tick_period_ns(link->mode_state);
    bool resting =
        !link->mode->tick(link->mode_state, &link->context) && link->backlog.packets == 0;
    link->tick_ns += period_ns * (1 + (resting ? (until_ns - link->tick_ns) / period_ns : 0));
    shed(link);
}

static int64_t deadline(const struct stage *stage)
{
    const struct link *link = CONTAINER_OF(stage, struct link, stage);
    return link->backlog.packets > 0
               ? transmitter_ready_at(&link->transmitter, link->context.now_ns)
               : NEVER_NS;
}

static void run_until(struct link *link, int64_t now_ns)
{
    for (;;) {
        int64_t transmission_ns = deadline(&link->stage);
        link->context.now_ns = MIN(MIN(transmission_ns, link->tick_ns), now_ns);
        if (link->context.now_ns == transmission_ns)
            transmit_next(link);
        else if (link->context.now_ns == link->tick_ns)
            tick(link, now_ns);
        else
            return;
    }
}

static void let_mode_forget(struct link *link, int64_t since_arrival_ns)
{
    if (link->mode && link->mode->forget)
        link->mode->forget(link->mode_state, link->context.pool, since_arrival_ns);
}

static void advance(struct stage *stage, int64_t now_ns)
{
    struct link *link = CONTAINER_OF(stage, struct link, stage);
    run_until(link, now_ns);
    if (link->backlog.packets == 0)
        let_mode_forget(link, now_ns - link->last_arrival_ns);
}

static double link_bytes_of(const struct link *link, const struct packet *packet, struct cost cost)
{
    return link_layer_packet_bytes(&link->config->setup.layer, packet) * cost.factor;
}

static struct entry *make_entry(struct link *link, struct packet *packet)
{
    const struct link_config *config = link->config;
    struct label label = packet->label;
    struct cost cost = cost_of(&config->costs, packet);
    bool unmarked = label.code == 0 && label.delay_class == LAST_DELAY_CLASS;
    int code = (unmarked ? config->unmarked_code : label.code) - cost.code_shift;
    tally_arrival(&link->meters->tally, packet, unmarked);

    struct entry *entry = pool_take(link->context.pool, sizeof *entry);
    *entry = (struct entry){
        .packet = packet,
        .arrival_ns = link->context.now_ns,
        .link_bytes = link_bytes_of(link, packet, cost),
        .code = (uint16_t)MIN(MAX(code, 0), CODE_MAX),
        .tag = (uint16_t)(label.code / config->setup.code_step),
        .delay_class = label.delay_class,
    };
    return entry;
}

static void admit(struct link *link, struct entry *entry)
{
    const struct mode *mode = link->mode;
    int64_t now_ns = link->last_arrival_ns = link->context.now_ns;
    transmitter_start(&link->transmitter, now_ns);
    if (mode->value_aware)
        threshold_note_arrival(&link->meters->threshold, entry->code, entry->link_bytes, now_ns);
    if (link->stage.pipeline->is_logged && mode->threshold)
        entry->packet->threshold = (float)mode->threshold(link->mode_state);
    if (mode->arrive &&
        !survives(link, entry, mode->arrive(link->mode_state, &link->context, entry)))
        return;
    bool can_make_room = mode->drops_smallest && link->backlog.packets > 0;
    if (!can_make_room && overflows(link, entry->link_bytes)) {
        drop(link, entry, DROP_OVERFLOW);
        return;
    }
    backlog_add(&link->backlog, entry);
    if (mode->enqueued)
        mode->enqueued(link->mode_state, &link->context, entry);
    run_until(link, now_ns);
    shed(link);
}

static void receive(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    struct link *link = CONTAINER_OF(stage, struct link, stage);
    if (now_ns != link->context.now_ns) /* a link before this one is catching up */
        run_until(link, now_ns);
    struct entry *entry = make_entry(link, packet);
    if (link->mode)
        admit(link, entry);
    else if (holds_too_many(link))
        drop(link, entry, DROP_OVERFLOW);
    else
        pass_on(link, entry, now_ns);
}

/* What a shaper drops just before the link has used the line too. */
static void hear_verdict(struct stage *stage, struct packet *packet, enum verdict verdict)
{
    struct link *link = CONTAINER_OF(stage, struct link, stage);
    bool is_dropped_within = verdict == DROP_AQM || verdict == DROP_OVERFLOW;
    if (verdict == DROP_CAP || verdict == DROP_ADMISSION ||
        (is_dropped_within && packet->held_by != THE_LINE))
        charge_for_drop(link, packet,
                        link_bytes_of(link, packet, cost_of(&link->config->costs, packet)));
}

static void stall(struct stage *stage, int64_t stalled_ns)
{
    struct link *link = CONTAINER_OF(stage, struct link, stage);
    link->transmitter.free_ns = MAX(link->transmitter.free_ns, link->context.now_ns) + stalled_ns;
    if (link->tick_ns != NEVER_NS)
        link->tick_ns += stalled_ns;
    link->meters->tally.counts.stalled_ns += stalled_ns;
}

static void release(struct stage *stage)
{
    struct link *link = CONTAINER_OF(stage, struct link, stage);
    for (struct entry *entry; (entry = backlog_next(&link->backlog, 0));) {
        backlog_remove(&link->backlog, entry);
        stage_give_verdict(stage, dismiss(link, entry), VERDICT_PASS);
    }
}

void link_init(struct link *link, struct pipeline *pipeline, struct link_meters *meters,
               uint64_t seed)
{
    *link = (struct link){
        .stage = {receive, hear_verdict, advance, deadline, stall, release, .pipeline = pipeline},
        .meters = meters,
        .context = {.backlog = &link->backlog,
                    .transmitter = &link->transmitter,
                    .debt = &link->debt,
                    .random = &link->random,
                    .pool = &pipeline->pool},
        .tick_ns = NEVER_NS,
        .random = {seed},
        .backlog.pool = &pipeline->pool,
    };
}

bool link_configure(struct link *link, const struct link_config *config, void **mode_state)
{
    const struct mode *mode = config->mode;
    bool begins_anew =
        mode != link->mode ||
        (mode && mode->outdates && mode->outdates(config->mode_params, link->config->mode_params));
    if (begins_anew) {
        let_mode_forget(link, NEVER_NS);
        void *old = link->mode_state;
        link->mode_state = *mode_state;
        *mode_state = old;
        link->mode = mode;
        link->tick_ns = NEVER_NS;
    }
    link->config = config;
    link->context.setup = &config->setup;
    if (mode)
        memcpy((char *)link->mode_state + mode->params_offset, config->mode_params,
               mode->params_size);
    if (mode && mode->tick)
        link->tick_ns =
            MIN(link->tick_ns, link->context.now_ns + mode->tick_period_ns(link->mode_state));
    return begins_anew;
}

double link_set_capacity(struct link *link, const struct capacity *capacity)
{
    double old_bps = link->transmitter.capacity ? mode_rate_bps(&link->context) : INFINITY;
    transmitter_set_capacity(&link->transmitter, capacity);
    if (link->backlog.packets > 0)
        transmitter_start(&link->transmitter, link->context.now_ns);
    double factor = mode_rate_bps(&link->context) / old_bps;
    debt_follow_rate(&link->debt, factor);
    return factor;
}
