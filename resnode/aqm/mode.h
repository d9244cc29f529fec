/*
 * A mode decides which packets the node drops or marks. The node itself keeps the queue, the
 * link, the buffer limit and ECN. To add a mode, write one file in modes/ and one row in
 * modes/all.c.
 */
#ifndef PPV_MODE_H
#define PPV_MODE_H

#include "common/base/random.h"
#include "common/packet/carrier.h"
#include "common/text/options.h"
#include "common/text/units.h"
#include "resnode/queue/backlog.h"
#include "resnode/queue/link.h"
#include "resnode/queue/link_layer.h"

enum action {
    ACTION_KEEP,
    ACTION_SIGNAL, /* mark it if ECN allows, and else drop it */
    ACTION_DROP,
};

/* The node's options that a mode may depend on. */
struct mode_setup {
    struct carrier carrier;
    struct queue_size buffer;
    int64_t target_ns;
    struct link_layer layer;
    bool ecn;
};

/* What a mode sees of the node. */
struct mode_context {
    int64_t now_ns;
    const struct mode_setup *setup;
    const struct backlog *backlog;
    const struct link *link;
    struct random *random;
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
    bool value_aware;           /* it has a Congestion Threshold Value */
    bool drops_smallest;        /* when the buffer is full; else the newcomer is dropped */
    bool reads_implied_code;    /* see carrier_implied_code */
    bool heeds_delay_class;     /* else a packet that has one is counted, for a warning */
    bool relabels;              /* it rewrites the carrier's field */

    /* Adds defaults that depend on other options. */
    void (*preset)(const struct settings *given, struct settings *defaults);
    /* True if the state built up under the `old` parameters means nothing under these. */
    bool (*outdates)(const void *params, const void *old);
    /* Checks and completes the parameters, which are all that it is given. */
    bool (*configure)(void *params, const struct mode_setup *setup, struct error *error);

    /* Before a packet is queued. May choose its band and lane. */
    enum action (*arrive)(void *self, const struct mode_context *context, struct entry *entry);
    /* After a packet has joined the queue: neither `arrive` nor the buffer has refused it. */
    void (*enqueued)(void *self, const struct mode_context *context, const struct entry *entry);
    /* After an arrival or a tick: a queued packet to drop. Asked until it gives NULL. */
    struct entry *(*shed)(void *self, const struct mode_context *context);
    /* The queued packet to send next, if not the first of the most urgent band. */
    struct entry *(*choose)(const void *self, const struct mode_context *context);
    /* After a packet has left the queue, before it is sent. */
    enum action (*depart)(void *self, const struct mode_context *context, struct entry *entry);
    /* After the buffer's limit has cost a packet. */
    void (*overflow)(void *self, const struct mode_context *context);

    int64_t (*tick_period_ns)(const void *self);
    /* Returns false if further ticks would change nothing while the node stays empty. */
    bool (*tick)(void *self, const struct mode_context *context);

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

/* How long the backlog takes to send. */
static inline int64_t mode_queue_delay_ns(const struct mode_context *context)
{
    return link_time_for(context->link, context->now_ns, context->backlog->link_bytes);
}

#endif
