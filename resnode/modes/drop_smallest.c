/*
 * Drop smallest (PPV paper, IV-B): while the buffer is over its limit, the packet with the
 * smallest value goes, wherever it stands. Of equal ones the oldest goes, so equal values give
 * head drop. The link does that for any mode with `drops_smallest`.
 *
 * The paper has no ECN. A mark frees no room, so marking has to start before the buffer is full:
 * from half of it on, a departing packet is marked if it is the one that would be dropped next.
 * Senders that ignore the marks meet the full buffer as before.
 */
#include "resnode/aqm/mode.h"

#define MARKING_FILL 0.5

static enum action depart(void *self, const struct mode_context *context, struct entry *entry)
{
    (void)self;
    const struct queue_size *buffer = &context->setup->buffer;
    if (!context->setup->ecn || !packet_can_mark(entry->packet) ||
        mode_backlog_as(context, buffer, 0) <= MARKING_FILL * buffer->amount)
        return ACTION_KEEP;
    const struct entry *smallest = backlog_smallest(context->backlog, ALL_LANES);
    return smallest && entry->code <= smallest->code ? ACTION_SIGNAL : ACTION_KEEP;
}

const struct mode drop_smallest_mode = {
    .name = "drop-smallest",
    .summary = "drops the smallest values from anywhere in a full buffer (PPV paper)",
    .default_buffer = "40ms",
    .value_aware = true,
    .drops_smallest = true,
    .depart = depart,
};
