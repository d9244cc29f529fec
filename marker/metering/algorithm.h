/*
 * A marking algorithm turns a flow's class and its recent packets into the next packet's code.
 * To add one, write one file in algorithms/ and one row in algorithms/all.c.
 */
#ifndef PPV_ALGORITHM_H
#define PPV_ALGORITHM_H

#include "common/base/random.h"
#include "common/packet/carrier.h"
#include "common/text/options.h"
#include "marker/flows/connections.h"
#include "policy/policy.h"

#define PAPER_AVERAGING_DELAY_NS (40 * NS_PER_MS)
/* A member of a group counts in its division until it has been silent this long. */
#define MEMBER_SILENCE_S 1.0

/* The marker's options that an algorithm may depend on. */
struct algorithm_setup {
    struct carrier carrier;
    int64_t averaging_delay_ns;
    bool ingress;       /* in a shaper, as its link has it */
    const void *params; /* the algorithm's own */
};

/* One packet to be marked. */
struct marking {
    const struct algorithm_setup *setup;
    struct random *random;
    const struct policy_class *class;
    const void *prepared; /* for that class */

    const struct packet *packet;
    int64_t age_ns; /* of the flow: the clock of its state */
    int64_t now_ns; /* the clock of the connection, which a reload can move to another flow */
    uint32_t length;
    bool is_ack;    /* of the flow's reverse direction; see `takes_acks` */
    bool important; /* of the flow's base layer */
    bool is_back;   /* in its group, whose other members have had its share meanwhile */

    void *state;
    void *base_state; /* a second one, for the base layer; NULL if the class has none */
    struct connection *connection; /* see `knows_connections` */

    /* For the algorithm to set. */
    bool saturated; /* the carrier could not hold what was due */
    bool has_pace, is_seldom_refused;
    uint8_t pace;
};

/* The state of the packet's own layer. */
static inline void *marking_own_state(const struct marking *marking)
{
    return marking->important ? marking->base_state : marking->state;
}

/* What the packet's field held. */
static inline uint16_t marking_code_in(const struct marking *marking)
{
    return carrier_read(&marking->setup->carrier, marking->packet).code;
}

/*
 * A member's TVF bends wherever a sibling's demand or guarantee is met. A straight line across a
 * whole 8-bit step would give it up to 2% of the group's rate too much.
 */
#define PARTS_OF_STEP 4
#define PART_STEP     (TOS_STEP / PARTS_OF_STEP)

struct algorithm {
    const char *name;
    const char *summary;
    const struct option_spec *options; /* may be NULL */
    size_t params_size;
    int64_t averaging_delay_ns; /* its default; 0 for the paper's */
    bool knows_connections;     /* it is given the packet's connection as well as its flow */

    /* Of one flow's state. That starts as zeros, and outlives a change of class or of policy. */
    size_t state_bytes;
    size_t (*state_bytes_for)(const struct algorithm_setup *setup); /* instead, if that varies */
    /* Optional: what it works out once for each class, in one block to be freed. */
    void *(*prepare)(const struct algorithm_setup *setup, const struct policy_class *class);
    /*
     * With `prepare`: turns what that gave for a parent into that for a member's part of its TVF,
     * again and again. The part has a point at every PART_STEP from some code down to 0.
     */
    void (*narrow)(void *prepared, const struct tvf *part);
    /* Optional: if true, a bare TCP acknowledgement belongs to the flow that it acknowledges. */
    bool (*takes_acks)(const struct algorithm_setup *setup);

    uint16_t (*mark)(struct marking *marking);
    /* Optional, and only in a shaper: the link has dropped a packet of this flow, or marked it. */
    void (*hear_refusal)(void *state, const struct packet *packet);
};

static inline size_t algorithm_state_bytes(const struct algorithm *algorithm,
                                           const struct algorithm_setup *setup)
{
    return algorithm->state_bytes_for ? algorithm->state_bytes_for(setup) : algorithm->state_bytes;
}

#endif
