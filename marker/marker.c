#include "marker/marker.h"

#include <stdlib.h>

#include "common/text/record.h"
#include "marker/flows/fragments.h"
#include "marker/flows/recent.h"
#include "marker/metering/cap.h"
#include "marker/steering/admission.h"

/* Room for long chains of IPv6 extension headers before the ports. */
#define HEADER_BYTES 256
/* Expiry is spread out, so that many flows ending together hold up no packet. */
#define EXPIRIES_PER_RUN 1024

struct marker_counts {
    int64_t flows_created, flows_expired, packets_table_full, packets_saturated, reloads;
    int64_t bytes_lowest;
};

struct marker {
    struct engine engine;
    struct verdict_sink sink;
    const struct marker_config *config;
    size_t state_bytes;
    bool takes_acks;
    struct random random;
    struct hash_key key;
    struct connection_key connection_key;

    struct classes *classes;
    struct flow_table *flows;
    struct marker_counts counts, counts_reported;

    int64_t next_expiry_ns; /* no flow can expire sooner */
    int64_t now_ns;         /* of the last `advance` or feedback */
    struct paths paths;
    struct admission admission;
    struct bottlenecks bottlenecks;

    struct fragment_cache fragments;
    struct recent recent;
    struct connection_cache connections; /* as the algorithm sees them */
    struct connection_cache capped;      /* as the caps do */
};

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
        marker->counts.flows_expired++;
    }
}

/* A full table evicts nobody: established flows keep their quota, and new ones share one. */
__attribute__((noinline)) static struct finding
look_up(struct marker *marker, const struct packet_fields *fields, uint64_t hash, int64_t now_ns)
{
    if (marker->config->algorithm->knows_connections)
        connections_prefetch(&marker->connections, hash);
    struct classification found;
    policy_classify(marker->classes->policy, fields, &found);
    const struct class_state *class = &marker->classes->states[found.class_index];
    bool is_new = false;
    struct flow *flow = flow_table_get(marker->flows, &found.key, now_ns, &is_new);
    uint16_t class_index = (uint16_t)found.class_index;
    if (!flow) {
        marker->counts.packets_table_full++;
        /* It mixes many subscribers, so one's cap and guarantee cannot be applied to it. */
        return (struct finding){class->shared_flow, 0, class_index, class_index, found.important};
    }
    marker->counts.flows_created += is_new;
    struct finding finding = {flow, found.cap_bps, (uint32_t)found.variant_index, class_index,
                              found.important};
    if (flow->class_serial != class->serial)
        classes_move_flow(marker->classes, flow, class_index);

    /* Until then the flow cannot expire, and the table need not hear of it. */
    int64_t until_ns = MIN(now_ns + marker->config->idle_timeout_ns, flow_table_due_ns(now_ns));
    recent_note(&marker->recent, hash, fields, finding, until_ns);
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

static bool counts_as_ack(const struct marker *marker, const struct packet_headers *headers)
{
    return marker->takes_acks && headers->bare_ack;
}

/* An acknowledgement that counts as one is given to the flow that it acknowledges. */
static void parse(struct marker *marker, const struct packet *packet, int64_t now_ns,
                  struct packet_headers *headers)
{
    packet_parse(packet, headers);
    if (headers->fragment != FRAGMENT_NONE)
        fragments_unify(&marker->fragments, &marker->key, headers, now_ns);
    if (counts_as_ack(marker, headers))
        reverse(&headers->fields);
}

/* NULL if the algorithm knows no connections. */
static struct connection *connection_in(const struct marker *marker, struct connection_cache *cache,
                                        uint64_t hash)
{
    return marker->config->algorithm->knows_connections ? connections_find(cache, hash) : NULL;
}

static bool within_cap(struct marker *marker, const struct finding *found, uint64_t hash,
                       uint32_t length)
{
    return cap_admits((struct cap){found->cap_bps, marker->config->cap_burst_ns}, found->flow,
                      connection_in(marker, &marker->capped, hash), length);
}

static void *base_state_of(const struct marker *marker, const struct class_state *class,
                           struct flow *flow)
{
    return flow == class->shared_flow ? flow->state + marker->state_bytes
                                      : flow_table_second_state(marker->flows, flow);
}

static void write_value(struct marker *marker, struct packet *packet, const struct finding *found,
                        struct connection *connection, bool is_ack)
{
    struct flow *flow = found->flow;
    const struct marker_config *config = marker->config;
    const struct carrier *carrier = &config->setup.carrier;
    const struct class_state *state = &marker->classes->states[found->class_index];
    const struct policy_class *class = &marker->classes->policy->classes[found->variant_index];
    struct marking marking = {
        .setup = &config->setup,
        .random = &marker->random,
        .class = class,
        .prepared = marker->classes->states[found->variant_index].prepared,
        .packet = packet,
        .age_ns = flow->last_ns - flow->created_ns,
        .now_ns = flow->last_ns,
        .length = packet->length,
        .is_ack = is_ack,
        .important = found->important,
        .state = flow->state,
        .base_state = class->important ? base_state_of(marker, state, flow) : NULL,
        .connection = connection,
    };
    struct label label = {config->algorithm->mark(&marking), class->delay_class};
    if (config->reserve_zero)
        label.code = (uint16_t)MAX(label.code, carrier_step_for(carrier, packet));
    carrier_write(carrier, packet, label);
    marker->counts.packets_saturated += marking.saturated;
    marker->counts.bytes_lowest += label.code < DSCP_STEP ? packet->length : 0;
}

static enum verdict judge(struct marker *marker, struct packet *packet, int64_t now_ns)
{
    struct packet_headers headers;
    parse(marker, packet, now_ns, &headers);
    uint64_t hash = connection_hash(&marker->connection_key, &headers.fields);
    const struct finding *known = recent_find(&marker->recent, hash, &headers.fields, now_ns);
    struct finding found = known ? *known : look_up(marker, &headers.fields, hash, now_ns);
    struct connection *connection = connection_in(marker, &marker->connections, hash);
    struct flow *flow = found.flow;
    struct class_state *state = &marker->classes->states[found.class_index];
    flow_count_packet(flow, packet->length, now_ns);
    for (size_t i = 0; i < COUNT_OF(state->counts); i++) {
        state->counts[i].packets++;
        state->counts[i].bytes += packet->length;
    }
    if (flow->standing != FLOW_ADMITTED &&
        !admission_judge(&marker->admission, flow,
                         &marker->classes->policy->classes[found.class_index], now_ns))
        return DROP_ADMISSION;
    if (found.cap_bps > 0 && !within_cap(marker, &found, hash, packet->length))
        return DROP_CAP;
    bool is_ack = counts_as_ack(marker, &headers);
    write_value(marker, packet, &found, connection, is_ack);
    if (packet->value_aside && carrier_claims_more(&marker->config->setup.carrier, packet))
        return DROP_OVERFLOW;
    if (marker->paths.all && !is_ack)
        paths_route(&marker->paths, flow, packet);
    return VERDICT_PASS;
}

/* The usual packet's way is one piece of code, and what is rare is kept out of it. */
__attribute__((flatten)) static void receive(struct engine *engine, struct packet *packet,
                                             int64_t now_ns)
{
    struct marker *marker = CONTAINER_OF(engine, struct marker, engine);
    marker->sink.give(marker->sink.context, packet, judge(marker, packet, now_ns));
}

static int64_t advance(struct engine *engine, int64_t now_ns)
{
    struct marker *marker = CONTAINER_OF(engine, struct marker, engine);
    marker->now_ns = now_ns;
    if (now_ns >= marker->next_expiry_ns)
        expire_flows(marker, now_ns);
    return NEVER_NS;
}

static void release(struct engine *engine)
{
    (void)engine;
}

static struct engine_needs needs(const struct engine *engine)
{
    const struct marker *marker = CONTAINER_OF(engine, struct marker, engine);
    return (struct engine_needs){.header_bytes = HEADER_BYTES,
                                 .rewrites = carrier_rewrites(&marker->config->setup.carrier)};
}

static void report(struct engine *engine, enum report_scope scope, int64_t duration_ns,
                   json_t *record)
{
    struct marker *marker = CONTAINER_OF(engine, struct marker, engine);
    const struct marker_counts *now = &marker->counts;
    struct marker_counts then = {0};
    if (scope == REPORT_INTERVAL) {
        then = marker->counts_reported;
        marker->counts_reported = *now;
    }
    record_text(record, "algorithm", marker->config->algorithm->name);
    record_count(record, "flows", (int64_t)flow_table_count(marker->flows));
    record_count(record, "flows_created", now->flows_created - then.flows_created);
    record_count(record, "flows_expired", now->flows_expired - then.flows_expired);
    record_count(record, "packets_table_full", now->packets_table_full - then.packets_table_full);
    record_count(record, "packets_saturated", now->packets_saturated - then.packets_saturated);
    record_count(record, "bytes_lowest", now->bytes_lowest - then.bytes_lowest);
    record_count(record, "reloads", now->reloads - then.reloads);
    classes_report(marker->classes, scope, duration_ns, record);
    admission_report(&marker->admission, scope, record);
    paths_report(&marker->paths, scope, duration_ns, record);
    bottlenecks_report(&marker->bottlenecks, scope, marker->now_ns, record);
}

struct marker_change marker_prepare(const struct marker *marker, struct policy *policy)
{
    const struct marker_config *config = marker->config;
    struct classes *classes = classes_create(policy, marker->classes, 2 * marker->state_bytes);
    bool has_layers = false;
    for (size_t i = 0; i < policy->class_count + policy->variant_count; i++) {
        if (config->algorithm->prepare)
            classes->states[i].prepared =
                config->algorithm->prepare(&config->setup, &policy->classes[i]);
        has_layers |= policy->classes[i].important != NULL;
    }
    return (struct marker_change){
        classes, has_layers ? flow_table_allocate_second_states(marker->flows) : NULL};
}

void marker_swap(struct marker *marker, struct marker_change *change)
{
    struct classes *former = marker->classes;
    if (former) {
        classes_take_over(change->classes, former);
        for (size_t i = 0; i < former->policy->class_count; i++)
            paths_release(&marker->paths, former->states[i].shared_flow);
        marker->counts.reloads++;
    }
    if (change->base_states)
        flow_table_adopt_second_states(marker->flows, change->base_states);
    recent_forget_all(&marker->recent);
    marker->classes = change->classes;
    *change = (struct marker_change){.classes = former};
}

void marker_change_free(struct marker_change *change)
{
    classes_destroy(change->classes);
    free(change->base_states);
}

void marker_hear(struct marker *marker, const struct feedback *feedback, int64_t now_ns)
{
    marker->now_ns = now_ns;
    bottlenecks_hear(&marker->bottlenecks, feedback, now_ns);
    paths_hear(&marker->paths, feedback->node, marker->flows, marker->classes, now_ns);
    admission_hear(&marker->admission, feedback->node, marker->flows, marker->classes, now_ns);
}

void marker_count_ignored(struct marker *marker, enum message_outcome outcome)
{
    bottlenecks_count(&marker->bottlenecks, outcome);
}

struct marker *marker_create(const struct marker_config *config, struct verdict_sink sink,
                             uint64_t seed, const struct hash_key *key)
{
    const struct algorithm *algorithm = config->algorithm;
    struct marker *marker = xcalloc(1, sizeof *marker);
    marker->engine = (struct engine){receive, advance, release, needs, report};
    marker->sink = sink;
    marker->config = config;
    marker->state_bytes = algorithm->state_bytes(&config->setup);
    marker->takes_acks = algorithm->takes_acks && algorithm->takes_acks(&config->setup);
    marker->random.state = mix64(seed);
    marker->key = *key;
    marker->connection_key = connection_key_from(key);
    marker->flows = flow_table_create(config->max_flows, marker->state_bytes, key);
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
    flow_table_destroy(marker->flows);
    free(marker);
}

struct engine *marker_engine(struct marker *marker)
{
    return &marker->engine;
}

const struct classes *marker_classes(const struct marker *marker)
{
    return marker->classes;
}

const struct flow_table *marker_flows(const struct marker *marker)
{
    return marker->flows;
}
