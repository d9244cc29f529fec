/*
 * The emulated line, a stage behind the link. It holds each packet until its last bit has been
 * sent, and then for the delay and the jitter. It may lose it, but keeps the order.
 */
#ifndef PPV_LINE_H
#define PPV_LINE_H

#include "common/engine/pipeline.h"
#include "resnode/line/impairment.h"
#include "resnode/meters/tally.h"

struct line_config {
    int64_t delay_ns;
    struct impairment_params impairment;
};

struct line {
    struct stage stage;
    struct line_config config;
    struct impairment impairment;
    struct tally *tally;
    struct packet *first, *last;
    int64_t stalled_ns; /* in all; is to be added to their `due_ns`, so a stall visits none */
};

struct line line_create(struct tally *tally, uint64_t seed);

#endif
