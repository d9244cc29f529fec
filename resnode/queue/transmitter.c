#include "resnode/queue/transmitter.h"

#include <math.h>

#include "common/text/units.h"

static bool follows_trace(const struct transmitter *transmitter)
{
    return transmitter->capacity->opportunity_count > 0;
}

void transmitter_set_capacity(struct transmitter *transmitter, const struct capacity *capacity)
{
    *transmitter = (struct transmitter){.capacity = capacity, .free_ns = transmitter->free_ns};
}

void transmitter_start(struct transmitter *transmitter, int64_t now_ns)
{
    if (!transmitter->started)
        transmitter->origin_ns = now_ns;
    transmitter->started = true;
}

static size_t step_at(const struct transmitter *transmitter, int64_t time_ns)
{
    size_t low = 0;
    for (size_t high = transmitter->capacity->step_count; high - low > 1 && transmitter->started;) {
        size_t middle = (low + high) / 2;
        if (transmitter->capacity->steps[middle].from_ns <= time_ns - transmitter->origin_ns)
            low = middle;
        else
            high = middle;
    }
    return low;
}

static int64_t trace_period_ns(const struct capacity *trace)
{
    return trace->opportunities_ms[trace->opportunity_count - 1] * NS_PER_MS;
}

static int64_t opportunity_time(const struct transmitter *transmitter, uint64_t index)
{
    const struct capacity *trace = transmitter->capacity;
    return transmitter->origin_ns +
           (int64_t)(index / trace->opportunity_count) * trace_period_ns(trace) +
           trace->opportunities_ms[index % trace->opportunity_count] * NS_PER_MS;
}

/* Moves on to the first opportunity from `time_ns` on that has room; those passed are lost. */
static void seek_opportunity(struct transmitter *transmitter, int64_t time_ns)
{
    if (transmitter->opportunity_bytes_used >= OPPORTUNITY_BYTES) {
        transmitter->opportunity++;
        transmitter->opportunity_bytes_used = 0;
    }
    if (opportunity_time(transmitter, transmitter->opportunity) >= time_ns)
        return;
    const struct capacity *trace = transmitter->capacity;
    uint64_t repeats = (uint64_t)((time_ns - transmitter->origin_ns - 1) / trace_period_ns(trace));
    uint64_t low = repeats * trace->opportunity_count;
    for (uint64_t high = low + trace->opportunity_count - 1; low < high;) {
        uint64_t middle = low + (high - low) / 2;
        if (opportunity_time(transmitter, middle) < time_ns)
            low = middle + 1;
        else
            high = middle;
    }
    transmitter->opportunity = low;
    transmitter->opportunity_bytes_used = 0;
}

int64_t transmitter_ready_at(const struct transmitter *transmitter, int64_t now_ns)
{
    int64_t ready_ns = MAX(now_ns, transmitter->free_ns);
    if (!follows_trace(transmitter))
        return ready_ns;
    struct transmitter ahead = *transmitter;
    seek_opportunity(&ahead, ready_ns);
    return opportunity_time(&ahead, ahead.opportunity);
}

static int64_t send_by_trace(struct transmitter *transmitter, int64_t start_ns, double bytes)
{
    seek_opportunity(transmitter, start_ns);
    double used = transmitter->opportunity_bytes_used + bytes;
    double further = MAX(ceil(used / OPPORTUNITY_BYTES) - 1, 0);
    /* A packet holds the link for at most MAX_TIME_NS or one repeat, so no time overflows. */
    double most = (double)transmitter->capacity->opportunity_count *
                  (double)MAX(MAX_TIME_NS / trace_period_ns(transmitter->capacity), 1);
    transmitter->opportunity += (uint64_t)MIN(further, most);
    transmitter->opportunity_bytes_used = used - further * OPPORTUNITY_BYTES;
    return opportunity_time(transmitter, transmitter->opportunity);
}

static double transmission_ns(double bytes, double rate_bps)
{
    return MIN(8e9 * bytes / rate_bps, (double)MAX_TIME_NS);
}

/* A packet that is on the wire when the rate steps goes on at the new rate. */
static int64_t send_by_rate(struct transmitter *transmitter, int64_t start_ns, double bytes)
{
    const struct capacity *schedule = transmitter->capacity;
    double carry_ns = start_ns == transmitter->free_ns ? transmitter->carry_ns : 0;
    for (size_t i = step_at(transmitter, start_ns);; i++) {
        double rate_bps = schedule->steps[i].rate_bps;
        double needed_ns = carry_ns + transmission_ns(bytes, rate_bps);
        int64_t step_end_ns = i + 1 < schedule->step_count
                                  ? transmitter->origin_ns + schedule->steps[i + 1].from_ns
                                  : NEVER_NS;
        if (start_ns + (int64_t)needed_ns < step_end_ns) {
            transmitter->carry_ns = needed_ns - (double)(int64_t)needed_ns;
            return start_ns + (int64_t)needed_ns;
        }
        bytes -= ((double)(step_end_ns - start_ns) - carry_ns) * rate_bps / 8e9;
        start_ns = step_end_ns;
        carry_ns = 0;
    }
}

int64_t transmitter_send(struct transmitter *transmitter, int64_t start_ns, double bytes)
{
    transmitter->free_ns =
        (follows_trace(transmitter) ? send_by_trace : send_by_rate)(transmitter, start_ns, bytes);
    return transmitter->free_ns;
}

int64_t transmitter_hasten(struct transmitter *transmitter, int64_t now_ns, double speed_up)
{
    int64_t left_ns = MAX(transmitter->free_ns - now_ns, 0);
    int64_t saved_ns = left_ns - (int64_t)((double)left_ns / speed_up);
    transmitter->free_ns -= saved_ns;
    return saved_ns;
}

double transmitter_rate_bps(const struct transmitter *transmitter, int64_t now_ns)
{
    return follows_trace(transmitter)
               ? capacity_nominal_bps(transmitter->capacity)
               : transmitter->capacity->steps[step_at(transmitter, now_ns)].rate_bps;
}

int64_t transmitter_time_for(const struct transmitter *transmitter, int64_t now_ns, double bytes)
{
    if (!follows_trace(transmitter) || bytes == 0)
        return (int64_t)transmission_ns(bytes, transmitter_rate_bps(transmitter, now_ns));
    struct transmitter ahead = *transmitter;
    return send_by_trace(&ahead, now_ns, bytes) - now_ns;
}
