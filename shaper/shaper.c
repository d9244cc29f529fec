#include "shaper/shaper.h"

#include "marker/marker.h"
#include "resnode/node.h"
#include "resnode/node_report.h"

/* As often as a node publishes by default. */
#define FEEDBACK_PERIOD_NS (200 * NS_PER_MS)

static void take_marked(void *context, struct packet *packet, enum verdict verdict)
{
    struct shaper *shaper = context;
    if (verdict == VERDICT_PASS) {
        shaper->second->receive(shaper->second, packet, shaper->now_ns);
        return;
    }
    node_note_earlier_drop(shaper->node, packet, shaper->now_ns);
    shaper->sink.give(shaper->sink.context, packet, verdict);
}

static void receive(struct engine *engine, struct packet *packet, int64_t now_ns)
{
    struct shaper *shaper = CONTAINER_OF(engine, struct shaper, engine);
    shaper->now_ns = now_ns;
    shaper->first->receive(shaper->first, packet, now_ns);
}

static void feed_back(struct shaper *shaper, int64_t now_ns)
{
    struct feedback feedback = {.node = shaper->node_id};
    if (node_feedback(shaper->node, &feedback))
        marker_hear(shaper->marker, &feedback, now_ns);
    shaper->feedback_ns = now_ns + FEEDBACK_PERIOD_NS;
}

static int64_t advance(struct engine *engine, int64_t now_ns)
{
    struct shaper *shaper = CONTAINER_OF(engine, struct shaper, engine);
    shaper->first->advance(shaper->first, now_ns); /* which holds nothing */
    int64_t due_ns = shaper->second->advance(shaper->second, now_ns);
    if (now_ns >= shaper->feedback_ns)
        feed_back(shaper, now_ns);
    return due_ns;
}

static void release(struct engine *engine)
{
    struct shaper *shaper = CONTAINER_OF(engine, struct shaper, engine);
    shaper->second->release(shaper->second);
}

static struct engine_needs needs(const struct engine *engine)
{
    const struct shaper *shaper = CONTAINER_OF(engine, struct shaper, engine);
    struct engine_needs both = shaper->second->needs(shaper->second);
    both.header_bytes = MAX(both.header_bytes, shaper->first->needs(shaper->first).header_bytes);
    return both;
}

static void report(struct engine *engine, enum report_scope scope, int64_t duration_ns,
                   json_t *record)
{
    struct shaper *shaper = CONTAINER_OF(engine, struct shaper, engine);
    shaper->first->report(shaper->first, scope, duration_ns, record);
    shaper->second->report(shaper->second, scope, duration_ns, record);
}

struct verdict_sink shaper_init(struct shaper *shaper, struct verdict_sink sink)
{
    *shaper = (struct shaper){{receive, advance, release, needs, report}, sink};
    return (struct verdict_sink){take_marked, shaper};
}

void shaper_join(struct shaper *shaper, struct marker *marker, struct node *node, unsigned node_id)
{
    shaper->marker = marker;
    shaper->node = node;
    shaper->first = marker_engine(marker);
    shaper->second = node_engine(node);
    shaper->node_id = node_id;
}
