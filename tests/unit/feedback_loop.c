#include "tests/unit/feedback_loop.h"

#include <stdlib.h>

#include "tests/unit/records.h"
#include "tests/unit/rig.h"

#define FEEDBACK_PERIOD_NS (200 * NS_PER_MS)
#define UDP_HEADERS_BYTES  28

struct sent_packet {
    struct packet packet;
    struct loop_source *source;
    uint8_t bytes[UDP_HEADERS_BYTES];
};

static void require(bool done, const struct error *error)
{
    if (!done)
        exit(error_report(error));
}

static struct settings parse_settings(const char *text)
{
    struct settings settings = {0};
    char *copy = xstrdup(text);
    for (char *rest = copy; rest && *rest;) {
        char *name = strsep(&rest, "=");
        settings_add(&settings, name, strsep(&rest, " "));
    }
    free(copy);
    return settings;
}

static void leave_node(void *context, struct packet *packet, enum verdict verdict)
{
    const struct loop *loop = context;
    struct sent_packet *sent = CONTAINER_OF(packet, struct sent_packet, packet);
    if (verdict == VERDICT_PASS)
        sent->source->received_bps += 8 * packet->length / ns_to_s(loop->span_ns);
    else
        sent->source->lost++;
    free(sent);
}

static void leave_marker(void *context, struct packet *packet, enum verdict verdict)
{
    struct loop *loop = context;
    struct sent_packet *sent = CONTAINER_OF(packet, struct sent_packet, packet);
    if (verdict != VERDICT_PASS) {
        sent->source->refused++;
        free(sent);
        return;
    }
    if (loop->config.steering.paths > 0)
        sent->source->node = (packet->mark & loop->config.steering.path_mask) - 1;
    struct pipeline *pipeline = &loop->nodes[sent->source->node].pipeline;
    pipeline_receive(pipeline, packet, loop->now_ns);
}

struct loop *loop_create(const char *policy, enum carrier_kind carrier, const char *options)
{
    struct loop *loop = xcalloc(1, sizeof *loop);
    struct settings settings = parse_settings(options);
    settings_add(&settings, "algorithm", "buckets");
    struct carrier chosen;
    struct error error;
    require(carrier_init(&chosen, carrier, 0xffff0000, &error) &&
                marker_config_init(&loop->config, &settings, &chosen, &error),
            &error);
    settings_free(&settings);
    struct policy *parsed = policy_parse("policy", (const uint8_t *)policy, strlen(policy), &error);
    require(parsed, &error);
    loop->marker = marker_create(&loop->config, 1, &(struct hash_key){{0}});
    loop->pipeline.sink = (struct verdict_sink){leave_marker, loop};
    loop->writer = carrier_writer_create(&chosen);
    pipeline_connect(&loop->pipeline,
                     (struct stage *[]){marker_stage(loop->marker), &loop->writer.stage, NULL});
    marker_set_policy(loop->marker, parsed, EXECUTOR_AT(0));
    return loop;
}

void loop_destroy(struct loop *loop)
{
    for (struct loop_node *each = loop->nodes; each < loop->nodes + loop->node_count; each++) {
        pipeline_release(&each->pipeline);
        node_destroy(each->node);
        pipeline_free(&each->pipeline);
    }
    marker_destroy(loop->marker);
    marker_config_free(&loop->config);
    free(loop);
}

void loop_set_rate(struct loop *loop, size_t node, double rate_bps)
{
    node_change(loop->nodes[node].node, NULL, capacity_constant(rate_bps),
                EXECUTOR_AT(loop->now_ns));
}

void loop_add_node(struct loop *loop, double rate_bps, const char *options)
{
    struct loop_node *added = &loop->nodes[loop->node_count++];
    struct settings settings = parse_settings(options);
    struct error error;
    struct node_config *config =
        node_config_create(&settings, &loop->config.setup.carrier, true, &error);
    require(config, &error);
    settings_free(&settings);
    added->pipeline.sink = (struct verdict_sink){leave_node, loop};
    added->node = rig_node(&added->pipeline, &loop->config.setup.carrier, loop->node_count);
    node_change(added->node, config, capacity_constant(rate_bps), EXECUTOR_AT(0));
}

struct loop_source *loop_add_source(struct loop *loop, double rate_bps, uint32_t packet_bytes)
{
    struct loop_source *source = &loop->sources[loop->source_count++];
    *source = (struct loop_source){rate_bps, packet_bytes, 0, loop->now_ns, loop->now_ns};
    return source;
}

struct feedback loop_feedback(const struct loop *loop, size_t node)
{
    struct feedback feedback = {.node = (unsigned)node + 1};
    node_feedback(loop->nodes[node].node, &feedback, EXECUTOR_AT(loop->now_ns));
    return feedback;
}

static void send_packet(struct loop *loop, struct loop_source *source)
{
    struct sent_packet *sent = xcalloc(1, sizeof *sent);
    *sent = (struct sent_packet){.source = source, .bytes = {0x45, [6] = 0x40, [8] = 64, 17}};
    store_be16(sent->bytes + 2, (uint16_t)source->packet_bytes);
    store_be16(sent->bytes + 22, (uint16_t)(LOOP_FIRST_PORT + (source - loop->sources)));
    packet_init(&sent->packet, sent->bytes, sizeof sent->bytes, source->packet_bytes);

    double gap_ns = 8e9 * source->packet_bytes / source->rate_bps;
    source->sent++;
    source->due_ns += (int64_t)gap_ns;
    source->next_ns = source->due_ns + (int64_t)(gap_ns * random_unit(&loop->random));
    pipeline_receive(&loop->pipeline, &sent->packet, loop->now_ns);
}

/* Every node runs at each of its deadlines, or it would count the time as a stall. */
static void advance_to(struct loop *loop, int64_t now_ns)
{
    for (size_t i = 0; i < loop->node_count; i++) {
        struct pipeline *pipeline = &loop->nodes[i].pipeline;
        for (int64_t next_ns = loop->now_ns; next_ns < now_ns;)
            next_ns = pipeline_advance(pipeline, next_ns);
        pipeline_advance(pipeline, now_ns);
    }
    pipeline_advance(&loop->pipeline, now_ns);
    loop->now_ns = now_ns;
}

static void give_feedback(struct loop *loop)
{
    for (size_t i = 0; i < loop->node_count; i++) {
        struct feedback feedback = loop_feedback(loop, i);
        if (!loop->nodes[i].muted)
            marker_hear(loop->marker, MESSAGE_ACCEPTED, &feedback, EXECUTOR_AT(loop->now_ns));
    }
    loop->feedback_ns += FEEDBACK_PERIOD_NS;
}

static struct loop_source *next_source(struct loop *loop)
{
    struct loop_source *next = NULL;
    for (size_t i = 0; i < loop->source_count; i++) {
        if (loop->sources[i].rate_bps > 0 && (!next || loop->sources[i].next_ns < next->next_ns))
            next = &loop->sources[i];
    }
    return next;
}

void loop_run(struct loop *loop, double seconds)
{
    loop->span_ns = llround(seconds * 1e9);
    for (struct loop_source *each = loop->sources; each < loop->sources + loop->source_count;
         each++)
        each->received_bps = (double)(each->sent = each->refused = each->lost = 0);
    for (int64_t end_ns = loop->now_ns + loop->span_ns; loop->now_ns < end_ns;) {
        struct loop_source *source = next_source(loop);
        advance_to(loop, MIN(MIN(source ? source->next_ns : end_ns, loop->feedback_ns), end_ns));
        if (loop->now_ns == loop->feedback_ns)
            give_feedback(loop);
        else if (source && loop->now_ns == source->next_ns)
            send_packet(loop, source);
    }
}

int64_t loop_count(struct loop *loop, const char *field)
{
    json_t *record = record_of(&loop->pipeline, REPORT_TOTAL);
    const json_t *member = json_object_get(record, field);
    int64_t count = json_is_integer(member) ? json_integer_value(member) : -1;
    json_decref(record);
    return count;
}
