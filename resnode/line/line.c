#include "resnode/line/line.h"

static void receive(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    (void)now_ns;
    struct line *line = CONTAINER_OF(stage, struct line, stage);
    const struct line_config *config = &line->config;
    packet->due_ns +=
        config->delay_ns - line->stalled_ns +
        impairment_extra_delay_ns(&line->impairment, &config->impairment, packet->due_ns);
    if (line->first) /* the delay may have been cut */
        packet->due_ns = MAX(packet->due_ns, line->last->due_ns);
    packet->next = NULL;
    line->last = *(line->first ? &line->last->next : &line->first) = packet;
}

static void give_first(struct line *line, enum verdict verdict)
{
    struct packet *packet = line->first;
    line->first = packet->next;
    if (line->first) /* a long line has left the cache */
        __builtin_prefetch(line->first->next);
    stage_give_verdict(&line->stage, packet, verdict);
}

static int64_t deadline(const struct stage *stage)
{
    const struct line *line = CONTAINER_OF(stage, struct line, stage);
    return line->first ? line->first->due_ns + line->stalled_ns : NEVER_NS;
}

static void advance(struct stage *stage, int64_t now_ns)
{
    struct line *line = CONTAINER_OF(stage, struct line, stage);
    while (line->first && deadline(stage) <= now_ns) {
        tally_departure(line->tally, now_ns - deadline(stage));
        bool lost = impairment_loses(&line->impairment, &line->config.impairment);
        give_first(line, lost ? DROP_LOSS : VERDICT_PASS);
    }
}

static void stall(struct stage *stage, int64_t stalled_ns)
{
    CONTAINER_OF(stage, struct line, stage)->stalled_ns += stalled_ns;
}

static void release(struct stage *stage)
{
    struct line *line = CONTAINER_OF(stage, struct line, stage);
    while (line->first)
        give_first(line, VERDICT_PASS);
}

struct line line_create(struct tally *tally, uint64_t seed)
{
    return (struct line){{receive, NULL, advance, deadline, stall, release},
                         .impairment = impairment_create(seed),
                         .tally = tally};
}
