#include "resnode/aqm/mode.h"

double mode_backlog_as(const struct mode_context *context, const struct queue_size *like,
                       double extra_bytes)
{
    double bytes = context->backlog->link_bytes + extra_bytes;
    switch (like->unit) {
    case SIZE_PACKETS:
        return (double)context->backlog->packets + (extra_bytes > 0);
    case SIZE_BYTES:
        return bytes;
    default:
        return 8e9 * bytes / link_rate_bps(context->link, context->now_ns);
    }
}
