#include "common/engine/pipeline.h"

#include <assert.h>

/* Calls a function of each stage that has it, in the packets' order. */
#define CALL_EACH(pipeline, function, ...)                                                         \
    for (size_t i = 0; i < (pipeline)->stage_count; i++) {                                         \
        if ((pipeline)->stages[i]->function)                                                       \
            (pipeline)->stages[i]->function((pipeline)->stages[i], __VA_ARGS__);                   \
    }

const char *const verdict_names[VERDICT_COUNT] = {
    [VERDICT_PASS] = "pass",    [DROP_OVERFLOW] = "overflow",   [DROP_AQM] = "aqm",
    [DROP_CAP] = "cap",         [DROP_ADMISSION] = "admission", [DROP_LOSS] = "loss",
    [DROP_FLUSHED] = "flushed",
};

void pipeline_connect(struct pipeline *pipeline, struct stage *const *stages)
{
    for (struct stage *previous = NULL; *stages; stages++) {
        assert(pipeline->stage_count < MAX_STAGES);
        struct stage *stage = pipeline->stages[pipeline->stage_count++] = *stages;
        stage->pipeline = pipeline;
        if (!stage->receive)
            continue;
        if (previous)
            previous->next = stage;
        previous = stage;
    }
}

void pipeline_free(struct pipeline *pipeline)
{
    pool_destroy(&pipeline->pool);
}

void pipeline_receive(struct pipeline *pipeline, struct packet *packet, int64_t now_ns)
{
    if (now_ns != pipeline->now_ns)
        pipeline_advance(pipeline, now_ns);
    pipeline->held++;
    pipeline->stages[0]->receive(pipeline->stages[0], packet, now_ns);
}

void stage_give_verdict(const struct stage *stage, struct packet *packet, enum verdict verdict)
{
    struct pipeline *pipeline = stage->pipeline;
    CALL_EACH(pipeline, hear_verdict, packet, verdict)
    pipeline->held--;
    pipeline->sink.give(pipeline->sink.context, packet, verdict);
}

/* No packet passes the last stage that holds any, and those before it can catch up later. */
static int64_t next_deadline_ns(const struct pipeline *pipeline)
{
    int64_t deadline_ns = NEVER_NS;
    for (size_t i = pipeline->stage_count; pipeline->held && deadline_ns == NEVER_NS && i-- > 0;) {
        if (pipeline->stages[i]->deadline)
            deadline_ns = pipeline->stages[i]->deadline(pipeline->stages[i]);
    }
    return deadline_ns;
}

int64_t pipeline_advance(struct pipeline *pipeline, int64_t now_ns)
{
    int64_t deadline_ns = next_deadline_ns(pipeline), limit_ns = now_ns - pipeline->catch_up_ns;
    if (deadline_ns < limit_ns)
        CALL_EACH(pipeline, stall, limit_ns - deadline_ns)
    pipeline->now_ns = now_ns;
    CALL_EACH(pipeline, advance, now_ns)
    return next_deadline_ns(pipeline);
}

void pipeline_release(struct pipeline *pipeline)
{
    for (size_t i = pipeline->stage_count; i-- > 0;) {
        if (pipeline->stages[i]->release)
            pipeline->stages[i]->release(pipeline->stages[i]);
    }
}

struct pipeline_needs pipeline_needs(const struct pipeline *pipeline)
{
    struct pipeline_needs needs = {0};
    CALL_EACH(pipeline, add_needs, &needs)
    return needs;
}

void pipeline_begin_report(struct pipeline *pipeline, const struct report *report)
{
    CALL_EACH(pipeline, begin_report, report)
}

void pipeline_finish_report(struct pipeline *pipeline, const struct report *report)
{
    CALL_EACH(pipeline, finish_report, report)
}

void pipeline_name_packet(const struct pipeline *pipeline, const struct packet *packet,
                          struct packet_names *names)
{
    names->class[0] = names->flow[0] = '\0';
    if (packet->version != 0)
        CALL_EACH(pipeline, name_packet, packet, names)
}
