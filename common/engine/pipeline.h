/*
 * A program is a list of stages, behind a driver that brings packets and the time:
 *
 *     ppv-marker    marker -> carrier writer
 *     ppv-resnode             carrier reader -> link -> line
 *     ppv-shaper    marker -> ledger -> tree -> link -> line
 *
 * A stage passes each packet on or drops it, at once or later. Stages tell one another what they
 * know in the `struct packet`. None does I/O or reads a clock, so a replay runs the very code that
 * runs live. Time is in nanoseconds since the start, and never goes back.
 */
#ifndef PPV_PIPELINE_H
#define PPV_PIPELINE_H

#include <jansson.h>

#include "common/base/pool.h"
#include "common/packet/packet.h"
#include "common/text/memo.h"

#define MAX_STAGES 10
/* No pipeline holds more; the kernel's queue is sized from this. */
#define MAX_HELD_PACKETS 1000000
/* No driver goes beyond this, so that sums of times stay within 64 bits. */
#define MAX_ENGINE_TIME_NS (INT64_C(4300000000) * NS_PER_S)

enum verdict {
    VERDICT_PASS,
    DROP_OVERFLOW,  /* no room */
    DROP_AQM,       /* the mode's own choice */
    DROP_CAP,       /* over a flow's rate cap */
    DROP_ADMISSION, /* of a flow that was refused or pre-empted */
    DROP_LOSS,      /* by an emulated bad line */
    DROP_FLUSHED,   /* by the kernel, while it was held; no stage gives this */
    VERDICT_COUNT,
};

extern const char *const verdict_names[VERDICT_COUNT];

/* A packet belongs to the pipeline from pipeline_receive until it is given here. */
struct verdict_sink {
    void (*give)(void *context, struct packet *packet, enum verdict verdict);
    void *context;
};

/* Lets a driver copy no more than it must. May change with a command. */
struct pipeline_needs {
    uint32_t header_bytes; /* how far the stages read */
    bool rewrites;         /* they may change a packet's bytes */
    bool holds;            /* a verdict may come after pipeline_receive has returned */
    bool wants_segments;   /* the driver is to have aggregates cut up, even with --gso */
    double rate_bps;       /* of the link; 0 if there is none */
};

enum report_scope {
    REPORT_INTERVAL, /* since the last such report */
    REPORT_TOTAL,
};

/* A record of statistics in the making. */
struct report {
    enum report_scope scope;
    int64_t duration_ns;
    json_t *record;
};

/* Starts as all zeros. */
struct counter {
    int64_t total, at_interval_start;
};

/* What it has counted in the report's scope. Reading an interval begins the next. */
static inline int64_t counter_read(struct counter *counter, const struct report *report)
{
    if (report->scope == REPORT_TOTAL)
        return counter->total;
    int64_t count = counter->total - counter->at_interval_start;
    counter->at_interval_start = counter->total;
    return count;
}

/* Whose packet it is, for a log. Each is empty if no stage knows it. */
struct packet_names {
    char class[MEMO_TEXT_BYTES], flow[MEMO_TEXT_BYTES];
};

/* A member of every stage. Each function may be NULL. */
struct stage {
    /* Takes a packet with a sound IP header. Without it, packets go round the stage. */
    void (*receive)(struct stage *stage, struct packet *packet, int64_t now_ns);
    /* Is told every packet's verdict, whichever stage gave it, before the driver is. */
    void (*hear_verdict)(struct stage *stage, struct packet *packet, enum verdict verdict);
    /* Does all that is due. */
    void (*advance)(struct stage *stage, int64_t now_ns);

    /* For a stage that holds packets: when the next one leaves it, or NEVER_NS. */
    int64_t (*deadline)(const struct stage *stage);
    /* Puts off all that is to come by this much. */
    void (*stall)(struct stage *stage, int64_t stalled_ns);
    /* Gives every held packet a pass at once, in order. */
    void (*release)(struct stage *stage);

    void (*add_needs)(const struct stage *stage, struct pipeline_needs *needs);
    /* Between two packets: adds the fields that are few, and puts aside figures for the rest. */
    void (*begin_report)(struct stage *stage, const struct report *report);
    /* Then, while packets flow: adds the rest. */
    void (*finish_report)(struct stage *stage, const struct report *report);

    /* Of a packet that has just got its verdict. */
    void (*name_packet)(const struct stage *stage, const struct packet *packet,
                        struct packet_names *names);

    struct pipeline *pipeline;
    struct stage *next; /* that receives packets; NULL after the last */
};

/* Starts as all zeros, and then needs its sink and its stages. */
struct pipeline {
    struct verdict_sink sink;
    struct stage *stages[MAX_STAGES];
    size_t stage_count;
    int64_t now_ns;
    int64_t catch_up_ns; /* see pipeline_advance */
    size_t held;
    double line_bps;  /* the rate of which a policy's percentages are parts; 0 if it is not known */
    bool is_logged;   /* so stages note in each packet what only a log needs */
    struct pool pool; /* for all that the stages need only while packets come */
};

/* The list ends with NULL, and its first stage receives packets. */
void pipeline_connect(struct pipeline *pipeline, struct stage *const *stages);
/* Forgets the packets that it still holds. The stages are their owner's to free. */
void pipeline_free(struct pipeline *pipeline);

void pipeline_receive(struct pipeline *pipeline, struct packet *packet, int64_t now_ns);
/*
 * Does all that is due, and returns when the next packet leaves, or NEVER_NS. If the process could
 * not run for a while, sending all that is overdue would be a burst far above the rate. So beyond
 * `catch_up_ns`, the stages are taken to have stood still instead.
 */
int64_t pipeline_advance(struct pipeline *pipeline, int64_t now_ns);
/* Passes every held packet at once, in order. */
void pipeline_release(struct pipeline *pipeline);

struct pipeline_needs pipeline_needs(const struct pipeline *pipeline);
void pipeline_begin_report(struct pipeline *pipeline, const struct report *report);
void pipeline_finish_report(struct pipeline *pipeline, const struct report *report);

void pipeline_name_packet(const struct pipeline *pipeline, const struct packet *packet,
                          struct packet_names *names);

/* The two ways in which a packet leaves a stage. Past the last one, it has passed. */
void stage_give_verdict(const struct stage *stage, struct packet *packet, enum verdict verdict);

static inline void stage_pass_on(const struct stage *stage, struct packet *packet, int64_t now_ns)
{
    if (stage->next)
        stage->next->receive(stage->next, packet, now_ns);
    else
        stage_give_verdict(stage, packet, VERDICT_PASS);
}

#endif
