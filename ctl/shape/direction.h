/* One direction of a shaped interface: an instance with a shaper, and its rules. */
#ifndef PPV_DIRECTION_H
#define PPV_DIRECTION_H

#include "common/daemon/queue_range.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/shape/plan.h"

struct direction {
    const char *interface;
    enum plan_key key; /* PLAN_UP or PLAN_DOWN */
    struct short_text instance;

    /* Of the last `direction_change`, in words. */
    const char *outcome;
    struct queue_range queues;
};

struct direction direction_of(const char *interface, enum plan_key key);

/* Whether a shaper would start by this plan. Changes nothing, and prints the shaper's warnings. */
bool direction_check(const struct direction *direction, const struct plan *plan, bool warn,
                     struct error *error);

/*
 * Makes `to` true, from whatever state, and loses no packet. A shaper that was started by `from` is
 * changed in place if it can be. A policy that is `given` is read again even if it is in use.
 */
bool direction_change(struct direction *direction, const struct plan *from, const struct plan *to,
                      const struct plan *given, struct error *error);

/* Sets `*found` if there was anything to remove. */
bool direction_remove(const struct direction *direction, bool *found, struct error *error);

/* Prints one row. */
void direction_describe(const struct direction *direction, const struct plan *plan);

#endif
