/*
 * The smoothed Congestion Threshold Value (PPV paper, III-A and VI-A), measured the same way in
 * every mode: if the node has lately refused a part p of the arriving bytes, it is the value below
 * which p of them lay. "Lately" is an exponential average.
 */
#ifndef PPV_THRESHOLD_H
#define PPV_THRESHOLD_H

#include "common/feedback/feedback.h"

#define THRESHOLD_CODES_PER_BIN 16

/* Starts as all zeros, and then needs its smoothing. */
struct threshold_meter {
    double arrived_bytes[CODE_COUNT / THRESHOLD_CODES_PER_BIN];
    double refused_bytes; /* dropped or marked */
    int64_t aged_ns, last_refusal_ns;
    int64_t smoothing_ns; /* the time constant of the average */
};

/* The load and the threshold read the same just after a change as just before it. */
void threshold_set_smoothing(struct threshold_meter *meter, int64_t smoothing_ns, int64_t now_ns);

void threshold_note_arrival(struct threshold_meter *meter, unsigned code, double bytes,
                            int64_t now_ns);
void threshold_note_refusal(struct threshold_meter *meter, double bytes, int64_t now_ns);

/* 0 once nothing has been refused for three time constants. `code_step` is the carrier's. */
double threshold_smoothed(const struct threshold_meter *meter, unsigned code_step, int64_t now_ns);

/* What has lately arrived with a value in each step. A coarse code is spread over its steps. */
void threshold_load(const struct threshold_meter *meter, unsigned code_step, int64_t now_ns,
                    double load_bps[LOAD_STEPS]);

#endif
