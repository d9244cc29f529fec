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
        return 8e9 * bytes / mode_rate_bps(context);
    }
}

int64_t mode_time_for(const struct mode_context *context, double bytes)
{
    bytes += debt_share(context->debt, context->transmitter, context->now_ns, bytes);
    return transmitter_time_for(context->transmitter, context->now_ns, bytes);
}

double mode_bytes_per_s(const struct mode_context *context, double span_ns)
{
    double bytes = mode_rate_bps(context) / 8e9 * span_ns;
    int64_t taken_ns = transmitter_time_for(context->transmitter, context->now_ns, bytes);
    return bytes / ns_to_s(MAX(taken_ns, 1));
}
