/*
 * What a node tells the edge (PPV paper, VI-A): its smoothed threshold. A threshold rises only
 * once the harm is done, so the node adds its load by value, from which the edge can tell what
 * the threshold would be with one more flow.
 */
#ifndef PPV_FEEDBACK_H
#define PPV_FEEDBACK_H

#include <jansson.h>

#include "common/packet/value.h"
#include "common/text/error.h"

/* Nodes are numbered from 1. */
#define MAX_FEEDBACK_NODES 16

/* The load is told in the steps of the papers' 8-bit code. */
#define LOAD_STEPS          256
#define CODES_PER_LOAD_STEP (CODE_COUNT >> 8)

struct feedback {
    unsigned node;
    bool has_load;
    double ctv;
    double rate_bps;             /* of the link; INFINITY if it is not known */
    int64_t smoothing_ns;        /* the time constant of `ctv` and of the load */
    double load_bps[LOAD_STEPS]; /* what arrives with a value in each step */
};

/* True if every field is in its range. */
bool feedback_is_sound(const struct feedback *feedback);

/* As the members of a control request or reply. Only "ctv" is required. */
void feedback_to_json(const struct feedback *feedback, json_t *object);
bool feedback_from_json(const json_t *object, struct feedback *feedback, struct error *error);

#endif
