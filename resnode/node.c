#include "resnode/node.h"

#include <stdlib.h>

#include "common/text/record.h"

static double rate_bps(const struct link *link)
{
    return link->mode ? mode_rate_bps(&link->context) : NAN;
}

static double smoothed_threshold(const struct link *link)
{
    if (!link->mode || !link->mode->value_aware)
        return NAN;
    return threshold_smoothed(&link->meters->threshold, link->config->setup.code_step,
                              link->context.now_ns);
}

struct measurement {
    const struct node *node;
    struct feedback *feedback;
};

static void measure_step(void *argument, int64_t now_ns)
{
    const struct node *node = ((struct measurement *)argument)->node;
    struct feedback *feedback = ((struct measurement *)argument)->feedback;
    feedback->ctv = smoothed_threshold(&node->link);
    feedback->rate_bps = rate_bps(&node->link);
    feedback->smoothing_ns = node->config->smoothing_ns;
    feedback->has_load = true;
    threshold_load(&node->meters.threshold, node->config->link.setup.code_step, now_ns,
                   feedback->load_bps);
}

bool node_feedback(const struct node *node, struct feedback *feedback,
                   const struct executor *executor)
{
    execute(executor, measure_step, &(struct measurement){node, feedback});
    return !isnan(feedback->ctv);
}

/* The mode's own filter, or else the highest value that was refused. */
static double threshold_for(const struct link *link, unsigned highest_refused_code)
{
    if (!link->mode || !link->mode->value_aware)
        return NAN;
    if (link->mode->threshold)
        return link->mode->threshold(link->mode_state);
    return highest_refused_code > 0 ? code_to_value(highest_refused_code) : 0;
}

static void begin_report(struct stage *stage, const struct report *report)
{
    struct node *node = CONTAINER_OF(stage, struct node, summary);
    for (size_t i = 0; i < COUNT_OF(node->tallies); i++)
        tally_merge(&node->tallies[i], &node->meters.tally);
    tally_clear(&node->meters.tally);

    const struct link *link = &node->link;
    const struct mode *mode = link->mode;
    json_t *record = report->record;
    record_text(record, "mode", mode ? mode->name : "delay");
    record_number(record, "rate_bps", rate_bps(link));
    record_number(record, "target_ms",
                  mode && mode->default_target ? ns_to_ms(link->config->setup.target_ns) : NAN);
    record_number(record, "delay_ms", ns_to_ms(node->line.config.delay_ns));
    record_text(record, "link", link_layer_names[link->config->setup.layer.kind]);
    json_object_set_new(record, "ingress", json_boolean(link->config->setup.ingress));
    record_number(record, "unmarked_value", node->config->unmarked_value);
    record_count(record, "backlog_packets", (int64_t)link->backlog.packets);
    record_count(record, "backlog_bytes", llround(link->backlog.link_bytes));
    record_number(record, "probability",
                  mode && mode->probability ? mode->probability(link->mode_state) : NAN);
    record_number(record, "ctv",
                  threshold_for(link, node->tallies[report->scope].counts.highest_refused_code));
    record_number(record, "ctv_smoothed", smoothed_threshold(link));
}

static void finish_report(struct stage *stage, const struct report *report)
{
    struct node *node = CONTAINER_OF(stage, struct node, summary);
    const struct link_config *config = &node->config->link;
    struct tally *tally = &node->tallies[report->scope];
    tally_report(tally, config->mode && config->setup.has_delay_class, report->record);
    if (report->scope == REPORT_INTERVAL)
        tally_clear(tally);
}

static void add_needs(const struct stage *stage, struct pipeline_needs *needs)
{
    const struct node *node = CONTAINER_OF(stage, struct node, summary);
    needs->header_bytes = MAX(needs->header_bytes, FINGERPRINT_BYTES);
    needs->rewrites |= node_config_rewrites(node->config, &node->reader.carrier);
    needs->holds = true;
    needs->rate_bps = node->capacity ? capacity_nominal_bps(node->capacity) : 0;
}

struct node *node_create(struct pipeline *pipeline, const struct carrier *carrier, uint64_t seed)
{
    struct node *node = xcalloc(1, sizeof *node);
    seed = mix64(~seed); /* not the marker's numbers, when both are given one seed */
    node->reader = carrier_reader_create(carrier, &node->link.random);
    link_init(&node->link, pipeline, &node->meters, seed);
    follower_init(&node->follower, &node->link);
    node->line = line_create(&node->meters.tally, mix64(seed));
    node->summary = (struct stage){.add_needs = add_needs, begin_report, finish_report};
    return node;
}

/* What is to come into force; and after the step, what it has replaced. */
struct change {
    struct node *node;
    struct node_config *config;
    struct capacity *capacity;
    void *mode_state; /* a fresh one, in case the present one cannot go on */
};

static void free_change(struct change change)
{
    node_config_destroy(change.config);
    capacity_destroy(change.capacity);
    free(change.mode_state);
}

void node_destroy(struct node *node)
{
    free_change((struct change){node, node->config, node->capacity, node->link.mode_state});
    tally_free(&node->meters.tally);
    for (size_t i = 0; i < COUNT_OF(node->tallies); i++)
        tally_free(&node->tallies[i]);
    free(node);
}

static void change_step(void *argument, int64_t now_ns)
{
    struct change *change = argument;
    struct node *node = change->node;
    struct link *link = &node->link;
    struct node_config *config = change->config;
    struct capacity *capacity = change->capacity;
    if (config) {
        if (link_configure(link, &config->link, &change->mode_state)) {
            node->meters.threshold = (struct threshold_meter){0};
            node->reader.reads_hidden_bits = link->mode->wants_fine_labels;
            node->reader.sound_paces = 0;
        }
        threshold_set_smoothing(&node->meters.threshold, config->smoothing_ns, now_ns);
        node->reader.clears = config->clear;
        node->line.config = config->line;
        link->stage.pipeline->catch_up_ns = config->catch_up_ns;
        change->config = node->config;
        node->config = config;
    }
    follower_configure(&node->follower, capacity ? capacity : node->capacity);
    if (capacity) {
        /* The packet on the wire goes on at a higher rate, so one set far too low can be undone. */
        double speed_up = link_set_capacity(link, capacity);
        if (speed_up > 1 && node->line.first)
            node->line.last->due_ns -= transmitter_hasten(&link->transmitter, now_ns, speed_up);
        change->capacity = node->capacity;
        node->capacity = capacity;
        link->stage.pipeline->line_bps = capacity_nominal_bps(capacity);
    }
}

void node_change(struct node *node, struct node_config *config, struct capacity *capacity,
                 const struct executor *executor)
{
    const struct mode *mode = config ? config->link.mode : NULL;
    struct change change = {node, config, capacity, mode ? xcalloc(1, mode->size) : NULL};
    execute(executor, change_step, &change);
    free_change(change);
}
