#include "resnode/follower.h"

#include <string.h>

#include "common/base/random.h"
#include "common/text/record.h"

/* Most lines carry this, so the first sightings are of an empty one. */
#define START_BPS 5e6
/* Less is a game, or the chatter of an idle home. */
#define BUSY_BPS 200e3
/* Of the traffic's rate, and of the delay that is shown. */
#define MEMORY_S 0.1
/* Enough to find a host that answers. */
#define BLIND_NS (3 * NS_PER_S)
/* A warning outlasts TCP's sawtooth. */
#define ADVICE_NS (10 * NS_PER_S)

/* Two probes span one of the governor's windows. The slow ones only keep the least delay known. */
#define PROBE_NS      (30 * NS_PER_MS)
#define SLOW_PROBE_NS (500 * NS_PER_MS)

static struct follower *follower_at(const struct stage *stage)
{
    return CONTAINER_OF(stage, struct follower, stage);
}

bool follower_is_learning(const struct follower *follower)
{
    return rate_is_learnt(follower->governor.range);
}

static bool is_watching(const struct follower *follower)
{
    return follower->governor.rate_bps > 0 &&
           (!follower->witnesses.is_outbound || follower->is_helped ||
            follower_is_learning(follower));
}

static uint32_t host_of(const struct address *address)
{
    uint64_t halves[2];
    memcpy(halves, address, sizeof halves);
    return (uint32_t)mix64(halves[0] ^ mix64(halves[1])) | 1;
}

static struct witness *admit_sender(struct follower *follower, struct packet *packet,
                                    int64_t now_ns)
{
    const struct packet_fields *fields = &packet_headers(packet)->fields;
    return witnesses_admit(&follower->witnesses, host_of(&fields->src),
                           (uint32_t)fields->sport << 16 | fields->dport, now_ns);
}

static void count(struct follower *follower, const struct packet *packet,
                  const struct address *peer)
{
    if (follower->bytes == follower->ticked_bytes)
        follower->peer = *peer;
    follower->bytes += link_layer_packet_bytes(&follower->link->config->setup.layer, packet);
}

static void watch_arrival(struct follower *follower, struct packet *packet, int64_t now_ns)
{
    struct stamps stamps;
    bool is_stamped = stamps_read(packet, &stamps);
    if (follower->witnesses.is_outbound) { /* only data is sure to be answered at once */
        packet->stamp = is_stamped && !packet->headers.bare_ack ? stamps.own : 0;
        return;
    }
    count(follower, packet, &packet->headers.fields.src);
    struct witness *witness = is_stamped ? admit_sender(follower, packet, now_ns) : NULL;
    if (witness)
        witness_hear_clock(&follower->witnesses, witness, stamps.own,
                           (struct crossing){now_ns, follower->bytes}, now_ns);
}

static void receive(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    if (is_watching(follower_at(stage)))
        watch_arrival(follower_at(stage), packet, now_ns);
    stage_pass_on(stage, packet, now_ns);
}

static void hear_verdict(struct stage *stage, struct packet *packet, enum verdict verdict)
{
    struct follower *follower = follower_at(stage);
    if (verdict != VERDICT_PASS || !follower->witnesses.is_outbound || !is_watching(follower) ||
        !packet->parsed)
        return;
    const struct address *peer = &packet->headers.fields.dst;
    count(follower, packet, peer);
    uint32_t host = packet->stamp ? host_of(peer) : 0;
    if (host && witnesses_find(&follower->witnesses, host))
        departures_note(
            &follower->departures,
            (struct departure){host, packet->stamp, stage->pipeline->now_ns, follower->bytes});
}

/* After a loss a receiver repeats its echo, ever later. So only a new one counts. */
void follower_overhear(struct follower *follower, struct packet *packet, int64_t now_ns)
{
    struct stamps stamps;
    if (!follower->witnesses.is_outbound || !stamps_read(packet, &stamps))
        return;
    struct witness *witness = admit_sender(follower, packet, now_ns);
    if (!witness || witness->echo == stamps.echo)
        return;
    witness->echo = stamps.echo;
    const struct departure *left =
        departures_find(&follower->departures, host_of(&packet->headers.fields.src), stamps.echo);
    if (left)
        witness_hear_clock(&follower->witnesses, witness, stamps.own,
                           (struct crossing){left->time_ns, left->bytes}, now_ns);
}

bool follower_is_busy(const struct follower *follower)
{
    return follower->traffic_bps > fmin(BUSY_BPS, follower->governor.rate_bps / 2);
}

bool follower_take_probe(struct follower *follower, int64_t now_ns, uint16_t *number)
{
    const struct governor *governor = &follower->governor;
    bool is_needed = governor->episode.is_open ||
                     (governor_is_loaded(governor, follower->traffic_bps) &&
                      witnesses_count_servers(&follower->witnesses, now_ns) < ENOUGH_SERVERS);
    bool is_due = follower->last_probe == 0 ||
                  now_ns - follower->probed_ns >= (is_needed ? PROBE_NS : SLOW_PROBE_NS);
    bool is_wanted =
        follower_is_learning(follower) || follower->probes_fixed_rate || governor->episode.is_open;
    if (!follower->may_probe || !is_wanted || !follower_is_busy(follower) || !is_due)
        return false;
    *number = ++follower->last_probe;
    follower->probed_ns = now_ns;
    follower->probes[*number % KEPT_PROBES] = (struct crossing){now_ns, follower->bytes};
    return true;
}

void follower_hear_answer(struct follower *follower, uint16_t number, int64_t round_trip_ns,
                          int64_t stamp_ms, int64_t now_ns)
{
    struct witnesses *witnesses = &follower->witnesses;
    struct crossing crossing = follower->probes[number % KEPT_PROBES];
    if ((uint16_t)(follower->last_probe - number) >= KEPT_PROBES || crossing.bytes == 0)
        return;
    struct crossing counted = crossing;
    if (!witnesses->is_outbound) { /* it is the answer that crosses */
        crossing.time_ns += round_trip_ns;
        counted = (struct crossing){now_ns, follower->bytes};
    }
    witnesses_hear_round_trip(witnesses, round_trip_ns, counted, now_ns);
    if (stamp_ms == NO_STAMP)
        return;
    witness_hear_clock(witnesses, &witnesses->probe_clock, (uint32_t)stamp_ms, crossing, now_ns);
    if (!witnesses->is_outbound)
        witnesses->probe_clock.latest.crossing = counted;
}

void follower_forget_probed(struct follower *follower)
{
    follower->witnesses.probe_clock = follower->witnesses.probe_round_trip = (struct witness){0};
}

static void apply_rate(struct follower *follower)
{
    if (!follower_is_learning(follower))
        return;
    follower->capacity->steps->rate_bps = follower->governor.rate_bps;
    follower->stage.pipeline->line_bps = follower->governor.rate_bps;
}

static void show(struct follower *follower, double delay_s, int64_t now_ns)
{
    double weight = fmin(ns_to_s(now_ns - follower->sighted_ns) / MEMORY_S, 1);
    follower->shown_delay_s += weight * (delay_s - follower->shown_delay_s);
    follower->sighted_ns = now_ns;
    double advice_bps = governor_advice_bps(&follower->governor, now_ns);
    if (advice_bps > 0) {
        follower->advice_bps = advice_bps;
        follower->advised_ns = now_ns;
    }
}

/* A line that has never shown a rate within the range is not held back on a guess. */
static void go_blind(struct follower *follower, int64_t now_ns)
{
    struct governor *governor = &follower->governor;
    governor_hold(governor, now_ns);
    if (governor->line_bps < governor->range.least_bps && follower->blind_ns >= BLIND_NS)
        governor_set_rate(governor, INFINITY);
}

static void advance(struct stage *stage, int64_t now_ns)
{
    struct follower *follower = follower_at(stage);
    int64_t elapsed_ns = now_ns - follower->tick_ns;
    if (elapsed_ns < GOVERNOR_TICK_NS || !is_watching(follower))
        return;
    double traffic_bps = 8 * (follower->bytes - follower->ticked_bytes) / ns_to_s(elapsed_ns);
    follower->traffic_bps +=
        fmin(ns_to_s(elapsed_ns) / MEMORY_S, 1) * (traffic_bps - follower->traffic_bps);
    follower->ticked_bytes = follower->bytes;
    follower->tick_ns = now_ns;

    struct sighting sighting;
    if (witnesses_judge(&follower->witnesses, now_ns, &sighting)) {
        struct governor_view view = {now_ns, sighting, follower->traffic_bps,
                                     follower->link->backlog.packets > 0};
        if (governor_tick(&follower->governor, view))
            witnesses_forgive(&follower->witnesses);
        show(follower, sighting.delay_s, now_ns);
        follower->blind_ns = 0;
    } else {
        follower->blind_ns = follower_is_busy(follower) ? follower->blind_ns + elapsed_ns : 0;
        if (now_ns - follower->sighted_ns >= BLIND_NS)
            go_blind(follower, now_ns);
    }
    apply_rate(follower);
}

static const char *state_name(const struct follower *follower)
{
    if (!follower_is_learning(follower))
        return "fixed";
    if (follower->blind_ns >= BLIND_NS)
        return "held";
    return follower->governor.line_bps > 0 ? "following" : "learning";
}

static double if_known(bool is_known, double number)
{
    return is_known ? number : NAN;
}

static void begin_report(struct stage *stage, const struct report *report)
{
    const struct follower *follower = follower_at(stage);
    const struct governor *governor = &follower->governor;
    int64_t now_ns = stage->pipeline->now_ns;
    bool is_sighted = follower->sighted_ns > 0 && now_ns - follower->sighted_ns < BLIND_NS;
    bool advises = follower->advice_bps > 0 && now_ns - follower->advised_ns < ADVICE_NS;
    json_t *record = report->record;
    record_text(record, "rate_state", state_name(follower));
    record_number(record, "rate_least_bps",
                  if_known(follower_is_learning(follower), governor->range.least_bps));
    record_number(record, "rate_most_bps",
                  if_known(follower_is_learning(follower), governor->range.most_bps));
    record_number(record, "line_delay_ms", if_known(is_sighted, 1e3 * follower->shown_delay_s));
    record_number(record, "line_rate_bps", if_known(governor->line_bps > 0, governor->line_bps));
    record_number(record, "advised_rate_bps", if_known(advises, follower->advice_bps));
}

static void add_needs(const struct stage *stage, struct pipeline_needs *needs)
{
    const struct follower *follower = follower_at(stage);
    needs->wants_segments =
        follower_is_learning(follower) && follower->governor.rate_bps < WHOLE_AGGREGATES_BPS;
}

void follower_init(struct follower *follower, struct link *link)
{
    follower->stage =
        (struct stage){receive, hear_verdict, advance, .add_needs = add_needs, begin_report};
    follower->stage.pipeline = link->stage.pipeline;
    follower->link = link;
}

void follower_configure(struct follower *follower, struct capacity *capacity)
{
    struct governor *governor = &follower->governor;
    bool is_outbound = !follower->link->config->setup.ingress;
    if (is_outbound != follower->witnesses.is_outbound)
        follower->witnesses = (struct witnesses){.is_outbound = is_outbound};
    struct rate_range range = capacity ? capacity->range : (struct rate_range){0};
    if (range.least_bps != governor->range.least_bps) {
        governor->episode = (struct episode){0};
        follower->advice_bps = 0;
    }
    follower->capacity = capacity;
    governor->range = range;
    governor_set_rate(governor, governor->rate_bps > 0 ? governor->rate_bps : INFINITY);
    apply_rate(follower);
}

void follower_expect_help(struct follower *follower)
{
    follower->is_helped = true;
    governor_set_rate(&follower->governor, START_BPS);
    apply_rate(follower);
}

struct follower *follower_of(const struct pipeline *pipeline)
{
    return pipeline->stages[0]->receive == receive ? follower_at(pipeline->stages[0]) : NULL;
}
