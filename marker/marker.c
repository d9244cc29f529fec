#include "marker/marker.h"

#include <stdlib.h>

#include "common/text/record.h"
#include "marker/metering/cap.h"
#include "marker/state.h"

/* Room for long chains of IPv6 extension headers before the ports. */
#define HEADER_BYTES 256
/* Expiry is spread out, so that many flows ending together hold up no packet. */
#define EXPIRIES_PER_RUN 1024

__attribute__((noinline)) static void expire_flows(struct marker *marker, int64_t now_ns)
{
    for (int i = 0; i < EXPIRIES_PER_RUN; i++) {
        struct flow *flow = flow_table_oldest(marker->flows);
        int64_t expiry_ns = (flow ? flow->last_ns : now_ns) + marker->config->idle_timeout_ns;
        if (now_ns < expiry_ns) {
            marker->next_expiry_ns = expiry_ns - NS_PER_S; /* the order is only that exact */
            return;
        }
        classes_move_flow(marker->classes, flow, NO_INDEX);
        paths_release(&marker->paths, flow);
        flow_table_remove(marker->flows, flow);
        marker->flows_expired.total++;
    }
}

/* Not for connections: the kernel gives the MAC with some of a connection's packets only. */
static uint64_t finding_hash(const struct marker *marker, const struct packet *packet,
                             uint64_t hash)
{
    return marker->observes ? hash ^ envelope_hash(packet->envelope) : hash;
}

/* Devices that may be made up leave the last part of the table to those that are known. */
static void classify_observed(struct marker *marker, struct packet *packet,
                              const struct packet_fields *fields, int64_t now_ns, int64_t *until_ns,
                              struct classification *found)
{
    const struct policy *policy = marker->classes->policy;
    struct circumstances circumstances =
        observe(&marker->observer, marker->config, policy, packet,
                marker->takes_acks && packet_headers(packet)->bare_ack, now_ns, until_ns);
    policy_classify_under(policy, fields, &circumstances, found);
    if (found->key.device_kind != DEVICE_NONE && circumstances.crowd.kind != DEVICE_NONE &&
        flow_table_would_crowd(marker->flows, &found->key)) {
        flow_key_set_device(&found->key, &circumstances.crowd);
        marker->packets_table_full.total++;
        *until_ns = now_ns; /* so that each is counted */
    }
}

/* A full table evicts nobody: established flows keep their quota, and new ones share one. */
__attribute__((noinline)) static struct finding look_up(struct marker *marker,
                                                        struct packet *packet,
                                                        const struct packet_fields *fields,
                                                        uint64_t hash, int64_t now_ns)
{
    if (marker->config->algorithm->knows_connections)
        connections_prefetch(&marker->connections, hash);
    /* Until then the flow cannot expire, and the table need not hear of it. */
    int64_t until_ns = MIN(now_ns + marker->config->idle_timeout_ns, flow_table_due_ns(now_ns));
    struct classification found;
    if (marker->observes)
        classify_observed(marker, packet, fields, now_ns, &until_ns, &found);
    else
        policy_classify(marker->classes->policy, fields, &found);
    classes_follow_line(marker->classes, found.class_index, marker->stage.pipeline->line_bps);
    const struct class_state *class = &marker->classes->states[found.class_index];
    bool is_new = false;
    struct flow *flow = flow_table_get(marker->flows, &found.key, now_ns, &is_new);
    uint16_t class_index = (uint16_t)found.class_index;
    if (!flow) {
        marker->packets_table_full.total++;
        /* It mixes many subscribers, so one's cap and guarantee cannot be applied to it. */
        return (struct finding){class->shared_flow, 0,          class_index, class_index,
                                found.important,    found.route};
    }
    marker->flows_created.total += is_new;
    double cap_bps =
        policy_cap_bps(marker->classes->policy, &found, marker->stage.pipeline->line_bps);
    found.route.cap_bps = (float)cap_bps;
    struct finding finding = {flow,        cap_bps,         (uint32_t)found.variant_index,
                              class_index, found.important, found.route};
    if (flow->class_serial != class->serial)
        classes_move_flow(marker->classes, flow, class_index);
    recent_note(&marker->recent, finding_hash(marker, packet, hash), fields, finding, until_ns);
    return finding;
}

__attribute__((noinline)) static void reverse(struct packet_fields *fields)
{
    struct packet_fields forward = *fields;
    fields->src = forward.dst;
    fields->dst = forward.src;
    fields->sport = forward.dport;
    fields->dport = forward.sport;
}

/*
 * The fields to classify by: the packet's own, or a changed `copy`. An acknowledgement that counts
 * as one is given to the flow that it acknowledges.
 */
static const struct packet_fields *fields_of(struct marker *marker,
                                             const struct packet_headers *headers, bool is_ack,
                                             int64_t now_ns, struct packet_headers *copy)
{
    if (headers->fragment == FRAGMENT_NONE && !is_ack)
        return &headers->fields;
    *copy = *headers;
    if (headers->fragment != FRAGMENT_NONE)
        fragments_unify(&marker->fragments, &marker->key, copy, now_ns);
    if (is_ack)
        reverse(&copy->fields);
    return &copy->fields;
}

/* NULL if the algorithm knows no connections. */
static struct connection *connection_in(const struct marker *marker, struct connection_cache *cache,
                                        uint64_t hash)
{
    return marker->config->algorithm->knows_connections ? connections_find(cache, hash) : NULL;
}

static bool within_caps(struct marker *marker, const struct finding *found,
                        const struct membership *membership, uint64_t hash, uint32_t length)
{
    struct cap cap = {found->cap_bps, marker->config->cap_burst_ns};
    bool shares_one = membership->portion && membership->portion->cap_bps > 0;
    if (shares_one && (cap.rate_bps == 0 || membership->portion->cap_bps < cap.rate_bps))
        cap.rate_bps = membership->portion->cap_bps;
    return cap.rate_bps == 0 ||
           (cap_admits(cap, found->flow, connection_in(marker, &marker->capped, hash), length) &&
            (!shares_one || members_admit(membership, found->flow, cap.burst_ns, length)));
}

static void *base_state_of(const struct marker *marker, const struct class_state *class,
                           struct flow *flow)
{
    return flow == class->shared_flow ? flow->state + marker->state_bytes
                                      : flow_table_second_state(marker->flows, flow);
}

static void give_label(struct marker *marker, struct packet *packet, const struct finding *found,
                       const struct membership *membership, struct connection *connection,
                       bool is_ack)
{
    struct flow *flow = found->flow;
    const struct marker_config *config = marker->config;
    const struct carrier *carrier = &config->setup.carrier;
    const struct class_state *state = &marker->classes->states[found->class_index];
    const struct portion *portion = membership->portion;
    const struct policy_class *class =
        portion ? &portion->class : &marker->classes->policy->classes[found->variant_index];
    struct marking marking = {
        .setup = &config->setup,
        .random = &marker->random,
        .class = class,
        .prepared =
            portion ? portion->prepared : marker->classes->states[found->variant_index].prepared,
        .packet = packet,
        .age_ns = flow->last_ns - flow->created_ns,
        .now_ns = flow->last_ns,
        .length = packet->length,
        .is_ack = is_ack,
        .important = found->important,
        .is_back = membership->is_back,
        .state = flow->state,
        .base_state = class->important ? base_state_of(marker, state, flow) : NULL,
        .connection = connection,
    };
    struct label label = {config->algorithm->mark(&marking), class->delay_class};
    if (marking.has_pace) {
        label.pace = marking.pace;
        label.pace_trust = PACE_TRUSTED;
        label.is_exact = carrier->kind == CARRIER_MEMORY;
        label.is_seldom_refused =
            label.is_exact && marking.is_seldom_refused && packet->origin.flow;
        if (!label.is_exact)
            label.code = carrier_code_with_pace(packet, label);
    }
    if (config->reserve_zero)
        label.code = (uint16_t)MAX(label.code, carrier_step_for(carrier, packet));
    packet->label = label;
    marker->packets_saturated.total += marking.saturated;
    marker->bytes_lowest.total += label.code < DSCP_STEP ? packet->length : 0;
}

static enum verdict judge(struct marker *marker, struct packet *packet, int64_t now_ns)
{
    const struct packet_headers *headers = packet_headers(packet);
    struct packet_headers copy;
    bool is_ack = marker->takes_acks && headers->bare_ack;
    const struct packet_fields *fields = fields_of(marker, headers, is_ack, now_ns, &copy);
    uint64_t hash = connection_hash(&marker->connection_key, fields);
    const struct finding *known =
        recent_find(&marker->recent, finding_hash(marker, packet, hash), fields, now_ns);
    struct finding found = known ? *known : look_up(marker, packet, fields, hash, now_ns);
    struct connection *connection = connection_in(marker, &marker->connections, hash);
    struct flow *flow = found.flow;
    struct class_state *state = &marker->classes->states[found.class_index];
    flow_count_packet(flow, packet->length, now_ns);
    state->books.fresh.packets++;
    state->books.fresh.bytes += packet->length;
    packet->origin = (struct packet_origin){flow == state->shared_flow ? NULL : flow, now_ns,
                                            state->serial, found.class_index};
    packet->route = found.route;
    if (flow->standing != FLOW_ADMITTED &&
        !admission_judge(&marker->admission, flow,
                         &marker->classes->policy->classes[found.class_index], now_ns))
        return DROP_ADMISSION;
    struct membership membership = {0};
    if (marker->classes->policy->classes[found.variant_index].parent)
        membership = members_count(&marker->members, marker->classes, &found, packet->length,
                                   marker->stage.pipeline->line_bps);
    bool polices = !marker->stage.hear_verdict; /* a shaper queues what exceeds a cap */
    if (polices && !within_caps(marker, &found, &membership, hash, packet->length))
        return DROP_CAP;
    give_label(marker, packet, &found, &membership, connection, is_ack);
    if (marker->paths.all && !is_ack)
        paths_route(&marker->paths, flow, packet);
    return VERDICT_PASS;
}

/* The usual packet's way is one piece of code, and what is rare is kept out of it. */
__attribute__((flatten)) static void receive(struct stage *stage, struct packet *packet,
                                             int64_t now_ns)
{
    enum verdict verdict = judge(CONTAINER_OF(stage, struct marker, stage), packet, now_ns);
    if (verdict == VERDICT_PASS)
        stage_pass_on(stage, packet, now_ns);
    else
        stage_give_verdict(stage, packet, verdict);
}

/* While the packet was held, a reload may have moved its class, or removed it: NO_INDEX. */
static uint32_t class_now(const struct classes *classes, const struct packet_origin *origin)
{
    uint32_t index = origin->class_index;
    bool has_stayed = index < classes->policy->class_count &&
                      classes->states[index].serial == origin->class_serial;
    return has_stayed ? index : index_table_find(classes->by_serial, &origin->class_serial);
}

static void copy_name(char to[MEMO_TEXT_BYTES], const char *name)
{
    *(char *)mempcpy(to, name, strnlen(name, MEMO_TEXT_BYTES - 1)) = '\0';
}

static void name_packet(const struct stage *stage, const struct packet *packet,
                        struct packet_names *names)
{
    const struct classes *classes = CONTAINER_OF(stage, struct marker, stage)->classes;
    uint32_t index = class_now(classes, &packet->origin);
    if (index != NO_INDEX)
        copy_name(names->class, classes->policy->classes[index].name);
    if (!flow_is_left(&packet->origin))
        return;
    const struct flow_key *key = &packet->origin.flow->key;
    char *text = memo_find(classes->flow_names, key, sizeof *key);
    if (!*text)
        copy_name(text, policy_describe_flow(classes->policy, key).text);
    copy_name(names->flow, text);
}

static void hear_verdict(struct stage *stage, struct packet *packet, enum verdict verdict)
{
    struct marker *marker = CONTAINER_OF(stage, struct marker, stage);
    const struct packet_origin *origin = &packet->origin;
    uint32_t index = class_now(marker->classes, origin);
    if (index != NO_INDEX)
        outcome_count(&marker->classes->states[index].books.fresh.outcome, packet, verdict);
    if (!flow_is_left(origin))
        return;
    const struct algorithm *algorithm = marker->config->algorithm;
    if (algorithm->hear_refusal &&
        (verdict == DROP_AQM || verdict == DROP_CAP || packet_is_congested(packet)))
        algorithm->hear_refusal(origin->flow->state, packet);
    bool is_dropped = verdict == DROP_AQM || verdict == DROP_OVERFLOW;
    if (index != NO_INDEX && (is_dropped || packet_is_congested(packet)))
        members_hear_refusal(&marker->members, marker->classes->policy, index, packet, is_dropped);
    struct flow_outcome *outcome = flow_table_outcome(marker->flows, origin->flow);
    flow_outcome_advance(outcome, stage->pipeline->now_ns);
    outcome_count(&outcome->this_second, packet, verdict);
}

static void advance(struct stage *stage, int64_t now_ns)
{
    struct marker *marker = CONTAINER_OF(stage, struct marker, stage);
    if (now_ns >= marker->next_expiry_ns)
        expire_flows(marker, now_ns);
    if (now_ns >= marker->members.due_ns)
        members_step(&marker->members, marker->classes, stage->pipeline->line_bps, now_ns);
}

static void add_needs(const struct stage *stage, struct pipeline_needs *needs)
{
    (void)stage;
    needs->header_bytes = MAX(needs->header_bytes, HEADER_BYTES);
}

static void begin_report(struct stage *stage, const struct report *report)
{
    struct marker *marker = CONTAINER_OF(stage, struct marker, stage);
    json_t *record = report->record;
    record_text(record, "algorithm", marker->config->algorithm->name);
    record_count(record, "flows", (int64_t)flow_table_count(marker->flows));
    record_count(record, "flows_created", counter_read(&marker->flows_created, report));
    record_count(record, "flows_expired", counter_read(&marker->flows_expired, report));
    record_count(record, "packets_table_full", counter_read(&marker->packets_table_full, report));
    record_count(record, "packets_saturated", counter_read(&marker->packets_saturated, report));
    record_count(record, "bytes_lowest", counter_read(&marker->bytes_lowest, report));
    record_count(record, "reloads", counter_read(&marker->reloads, report));
    classes_close_books(marker->classes);
    json_object_set_new(record, "classes", json_object());
    admission_report(&marker->admission, report);
    paths_report(&marker->paths, report);
    bottlenecks_report(&marker->bottlenecks, report, stage->pipeline->now_ns);
}

static void finish_report(struct stage *stage, const struct report *report)
{
    classes_report(CONTAINER_OF(stage, struct marker, stage)->classes, report, stage->hear_verdict,
                   json_object_get(report->record, "classes"));
}

struct marker *marker_create(const struct marker_config *config, uint64_t seed,
                             const struct hash_key *key)
{
    const struct algorithm *algorithm = config->algorithm;
    struct marker *marker = xcalloc(1, sizeof *marker);
    bool hears_verdicts = config->setup.carrier.kind == CARRIER_MEMORY;
    marker->stage = (struct stage){receive,      hears_verdicts ? hear_verdict : NULL,
                                   advance,      .add_needs = add_needs,
                                   begin_report, finish_report,
                                   name_packet};
    marker->config = config;
    marker->state_bytes = algorithm_state_bytes(algorithm, &config->setup);
    marker->takes_acks = algorithm->takes_acks && algorithm->takes_acks(&config->setup);
    marker->random.state = mix64(seed);
    marker->key = *key;
    marker->connection_key = connection_key_from(key);
    marker->flows = flow_table_create(config->max_flows, marker->state_bytes, hears_verdicts, key);
    members_init(&marker->members, marker->flows, config->max_flows, !hears_verdicts);
    marker->bottlenecks.timeout_ns = config->steering.feedback_timeout_ns;
    paths_init(&marker->paths, &config->steering, &marker->bottlenecks);
    marker->admission = (struct admission){&config->steering, &marker->bottlenecks, &marker->paths};
    return marker;
}

void marker_destroy(struct marker *marker)
{
    if (!marker)
        return;
    classes_destroy(marker->classes);
    members_free(&marker->members);
    flow_table_destroy(marker->flows);
    free(marker);
}

struct stage *marker_stage(struct marker *marker)
{
    return &marker->stage;
}

const struct classes *marker_classes(const struct marker *marker)
{
    return marker->classes;
}

const struct flow_table *marker_flows(const struct marker *marker)
{
    return marker->flows;
}

const struct hash_key *marker_hash_key(const struct marker *marker)
{
    return &marker->key;
}
