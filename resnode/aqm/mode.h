/*
 * A mode decides which packets a link drops or marks. The link itself keeps the queue, the
 * rate, the buffer limit and ECN. To add a mode, write one file in modes/ and one row in
 * modes/all.c.
 */
#ifndef PPV_MODE_H
#define PPV_MODE_H

#include "common/base/pool.h"
#include "common/base/random.h"
#include "common/text/options.h"
#include "common/text/units.h"
#include "resnode/queue/backlog.h"
#include "resnode/queue/debt.h"
#include "resnode/queue/link_layer.h"

enum action {
    ACTION_KEEP,
    ACTION_SIGNAL, /* mark it if ECN allows, and else drop it */
    ACTION_DROP,
};

/* The node's options that a mode may depend on. */
struct mode_setup {
    unsigned code_step;   /* labels have only codes that are multiples of this, */
    bool has_delay_class; /* and a Delay Class only if the carrier has room for one */
    struct queue_size buffer;
    int64_t target_ns;
    struct link_layer layer;
    bool ecn, ingress;
    bool starts_full; /* the link is there only while it is busy, as those of a shaper's tree */
};

/* What a mode sees of its link. */
struct mode_context {
    int64_t now_ns;
    const struct mode_setup *setup;
    const struct backlog *backlog;
    const struct transmitter *transmitter;
    const struct debt *debt;
    struct random *random;
    struct pool *pool; /* for what is too large to keep in an idle link: see `forget` */
};

/* For a `struct mode` whose state is a `type` with a member `params`. */
#define MODE_STATE(type)                                                                           \
    .size = sizeof(type), .params_offset = offsetof(type, params),                                 \
    .params_size = sizeof(((type *)0)->params)

/*
 * `self` is the mode's state, zeroed at the start. `options` fill in its parameters, which a `set`
 * command may replace while the rest goes on. So the rest must not hold anything that was worked
 * out from a parameter, and would outlast a change of it. Every function may be NULL.
 */
struct mode {
    const char *name;
    const char *summary;
    const struct option_spec *options;
    size_t size, params_offset, params_size; /* see MODE_STATE */

    const char *default_buffer;
    const char *default_target; /* NULL if the mode has no target */
    const char *shapers_target; /* if it is made for a shaper, where its link `only_spaces` */
    bool value_aware;           /* it has a Congestion Threshold Value */
    bool drops_smallest;        /* when the buffer is full; else the newcomer is dropped */
    bool wants_fine_labels;     /* paces, and the bits that a coarse carrier only implies */
    bool heeds_delay_class;     /* else a packet that has one is counted, for a warning */
    bool relabels;              /* it changes packets' labels */

    /* Adds defaults that depend on other options. */
    void (*preset)(const struct settings *given, struct settings *defaults);
    /* True if the state built up under the `old` parameters means nothing under these. */
    bool (*outdates)(const void *params, const void *old);
    /* Checks and completes the parameters, which are all that it is given. */
    bool (*configure)(void *params, const struct mode_setup *setup, struct error *error);

    /* Before a packet is queued. May choose its lane. */
    enum action (*arrive)(void *self, const struct mode_context *context, struct entry *entry);
    /* After a packet has joined the queue: neither `arrive` nor the buffer has refused it. */
    void (*enqueued)(void *self, const struct mode_context *context, const struct entry *entry);
    /* After an arrival or a tick: a queued packet to drop. Asked until it gives NULL. */
    struct entry *(*shed)(void *self, const struct mode_context *context);
    /* The queued packet to send next, if not backlog_next with the strict lanes alone. */
    struct entry *(*choose)(const void *self, const struct mode_context *context);
    /* After a packet has left the queue, before it is sent. */
    enum action (*depart)(void *self, const struct mode_context *context, struct entry *entry);
    /* After the buffer's limit has cost a packet. */
    void (*overflow)(void *self, const struct mode_context *context);
    /* In an empty link: gives memory back to the pool. With NEVER_NS it is the state's end. */
    void (*forget)(void *self, struct pool *pool, int64_t since_arrival_ns);

    int64_t (*tick_period_ns)(const void *self);
    /* Returns false if further ticks would change nothing while the link stays empty. */
    bool (*tick)(void *self, const struct mode_context *context);

    /* With --ingress: what part of a dropped packet costs link time, if not all of it. */
    double (*charged_part)(const void *self, struct packet *packet);

    /* The part of the packets it is signalling. Above --ecn-limit, signals are drops. */
    double (*probability)(const void *self);
    /* What is compared with --ecn-limit, if not the probability. */
    double (*pressure)(const void *self);
    /* The value that it filters by, if it does. */
    double (*threshold)(const void *self);
};

/* The backlog, and `extra_bytes` in one more packet unless that is 0, in the unit of `like`. */
double mode_backlog_as(const struct mode_context *context, const struct queue_size *like,
                       double extra_bytes);

/* The link's rate at this moment; for a trace, its mean. */
static inline double mode_rate_bps(const struct mode_context *context)
{
    return transmitter_rate_bps(context->transmitter, context->now_ns);
}

/* How long `bytes` take to send, with their part of the debt. */
int64_t mode_time_for(const struct mode_context *context, double bytes);

/* How long the backlog takes to send. */
static inline int64_t mode_queue_delay_ns(const struct mode_context *context)
{
    return mode_time_for(context, context->backlog->link_bytes);
}

/* The rate, or what a trace gives over about `span_ns`. */
double mode_bytes_per_s(const struct mode_context *context, double span_ns);

#endif
