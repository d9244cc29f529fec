/*
 * The boundary between an engine and its driver. An engine is given packets and the time, gives
 * one verdict for each packet, at once or later, and says when it next needs to run. It does no
 * I/O and reads no clock, so a replay runs the very code that runs live.
 *
 * Time is in nanoseconds since the start, and never goes back.
 */
#ifndef PPV_ENGINE_H
#define PPV_ENGINE_H

#include <jansson.h>

#include "common/packet/packet.h"

/* No engine holds more; the kernel's queue is sized from this. */
#define MAX_HELD_PACKETS 1000000
/* No driver goes beyond this, so that sums of times stay within 64 bits. */
#define MAX_ENGINE_TIME_NS (INT64_C(4300000000) * NS_PER_S)

enum verdict {
    VERDICT_PASS,
    DROP_OVERFLOW,  /* no room */
    DROP_AQM,       /* the mode's own choice */
    DROP_CAP,       /* over a subscriber's rate cap */
    DROP_ADMISSION, /* of a flow that was refused or pre-empted */
    DROP_LOSS,      /* by an emulated bad line */
    DROP_FLUSHED,   /* by the kernel, while it was held; no engine gives this */
    VERDICT_COUNT,
};

/* A packet belongs to the engine from `receive` until it is given here. */
struct verdict_sink {
    void (*give)(void *context, struct packet *packet, enum verdict verdict);
    void *context;
};

/* Lets a driver copy no more than it must. May change with a command. */
struct engine_needs {
    uint32_t header_bytes; /* how far the engine reads */
    bool rewrites;         /* it may change a packet's bytes */
    bool holds;            /* a verdict may come after `receive` has returned */
    double rate_bps;       /* of its link; 0 if it has none */
};

enum report_scope {
    REPORT_INTERVAL, /* since the last such report */
    REPORT_TOTAL,
};

/* A member of every engine. */
struct engine {
    /* Takes a packet with a sound IP header. */
    void (*receive)(struct engine *engine, struct packet *packet, int64_t now_ns);
    /* Does all that is due. Returns when the next verdict is, or NEVER_NS. */
    int64_t (*advance)(struct engine *engine, int64_t now_ns);
    /* Passes every held packet at once, in order. */
    void (*release)(struct engine *engine);
    struct engine_needs (*needs)(const struct engine *engine);
    /* Adds the engine's own fields to a statistics record that covers `duration_ns`. */
    void (*report)(struct engine *engine, enum report_scope scope, int64_t duration_ns,
                   json_t *record);
};

#endif
