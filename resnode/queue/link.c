#include "resnode/queue/link.h"

#include <math.h>

#include "common/text/units.h"

/* Of a packet's own bytes. */
#define MOST_REPAID_PART 0.5
/* A longer debt is forgiven: the line's own queue, which it stands for, is no longer either. */
#define MOST_OWED_S 0.25
/* Charges fade over this time. A shorter one would take a burst's losses for a slower link. */
#define CHARGE_MEMORY_S 2.0

static bool follows_trace(const struct link *link)
{
    return link->capacity->opportunity_count > 0;
}

void link_set_capacity(struct link *link, const struct capacity *capacity)
{
    *link = (struct link){.capacity = capacity, .free_ns = link->free_ns};
}

void link_start(struct link *link, int64_t now_ns)
{
    if (!link->started)
        link->origin_ns = now_ns;
    link->started = true;
}

static size_t step_at(const struct link *link, int64_t time_ns)
{
    size_t low = 0;
    for (size_t high = link->capacity->step_count; high - low > 1 && link->started;) {
        size_t middle = (low + high) / 2;
        if (link->capacity->steps[middle].from_ns <= time_ns - link->origin_ns)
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

static int64_t opportunity_time(const struct link *link, uint64_t index)
{
    const struct capacity *trace = link->capacity;
    return link->origin_ns + (int64_t)(index / trace->opportunity_count) * trace_period_ns(trace) +
           trace->opportunities_ms[index % trace->opportunity_count] * NS_PER_MS;
}

/* Moves on to the first opportunity from `time_ns` on that has room; those passed are lost. */
static void seek_opportunity(struct link *link, int64_t time_ns)
{
    if (link->opportunity_bytes_used >= OPPORTUNITY_BYTES) {
        link->opportunity++;
        link->opportunity_bytes_used = 0;
    }
    if (opportunity_time(link, link->opportunity) >= time_ns)
        return;
    const struct capacity *trace = link->capacity;
    uint64_t repeats = (uint64_t)((time_ns - link->origin_ns - 1) / trace_period_ns(trace));
    uint64_t low = repeats * trace->opportunity_count;
    for (uint64_t high = low + trace->opportunity_count - 1; low < high;) {
        uint64_t middle = low + (high - low) / 2;
        if (opportunity_time(link, middle) < time_ns)
            low = middle + 1;
        else
            high = middle;
    }
    link->opportunity = low;
    link->opportunity_bytes_used = 0;
}

int64_t link_ready_at(const struct link *link, int64_t now_ns)
{
    int64_t ready_ns = MAX(now_ns, link->free_ns);
    if (!follows_trace(link))
        return ready_ns;
    struct link ahead = *link;
    seek_opportunity(&ahead, ready_ns);
    return opportunity_time(&ahead, ahead.opportunity);
}

static int64_t send_by_trace(struct link *link, int64_t start_ns, double bytes)
{
    seek_opportunity(link, start_ns);
    double used = link->opportunity_bytes_used + bytes;
    double further = MAX(ceil(used / OPPORTUNITY_BYTES) - 1, 0);
    /* A packet holds the link for at most MAX_TIME_NS or one repeat, so no time overflows. */
    double most = (double)link->capacity->opportunity_count *
                  (double)MAX(MAX_TIME_NS / trace_period_ns(link->capacity), 1);
    link->opportunity += (uint64_t)MIN(further, most);
    link->opportunity_bytes_used = used - further * OPPORTUNITY_BYTES;
    return opportunity_time(link, link->opportunity);
}

static double transmission_ns(double bytes, double rate_bps)
{
    return MIN(8e9 * bytes / rate_bps, (double)MAX_TIME_NS);
}

/* A packet that is on the wire when the rate steps goes on at the new rate. */
static int64_t send_by_rate(struct link *link, int64_t start_ns, double bytes)
{
    const struct capacity *schedule = link->capacity;
    double carry_ns = start_ns == link->free_ns ? link->carry_ns : 0;
    for (size_t i = step_at(link, start_ns);; i++) {
        double rate_bps = schedule->steps[i].rate_bps;
        double needed_ns = carry_ns + transmission_ns(bytes, rate_bps);
        int64_t step_end_ns = i + 1 < schedule->step_count
                                  ? link->origin_ns + schedule->steps[i + 1].from_ns
                                  : NEVER_NS;
        if (start_ns + (int64_t)needed_ns < step_end_ns) {
            link->carry_ns = needed_ns - (double)(int64_t)needed_ns;
            return start_ns + (int64_t)needed_ns;
        }
        bytes -= ((double)(step_end_ns - start_ns) - carry_ns) * rate_bps / 8e9;
        start_ns = step_end_ns;
        carry_ns = 0;
    }
}

static double owed_at(const struct link *link, int64_t now_ns)
{
    int64_t idle_ns = now_ns - MAX(link->free_ns, link->owed_ns);
    if (link->owed_bytes == 0 || idle_ns <= 0)
        return link->owed_bytes;
    return MAX(link->owed_bytes - link_rate_bps(link, now_ns) / 8 * ns_to_s(idle_ns), 0);
}

static double repaid_with(const struct link *link, int64_t now_ns, double bytes)
{
    double owed_bytes = owed_at(link, now_ns);
    return MIN(owed_bytes, MOST_REPAID_PART * bytes);
}

static double charged_at(const struct link *link, int64_t now_ns)
{
    return link->charged_bytes * exp(-ns_to_s(MAX(now_ns - link->owed_ns, 0)) / CHARGE_MEMORY_S);
}

void link_owe(struct link *link, int64_t now_ns, double bytes)
{
    double most_bytes = fmax(link_rate_bps(link, now_ns) / 8 * MOST_OWED_S, bytes);
    link->owed_bytes = fmin(owed_at(link, now_ns) + bytes, most_bytes);
    link->charged_bytes = charged_at(link, now_ns) + bytes;
    link->owed_ns = now_ns;
}

int64_t link_send(struct link *link, int64_t start_ns, double bytes)
{
    double repaid_bytes = repaid_with(link, start_ns, bytes);
    link->owed_bytes = owed_at(link, start_ns) - repaid_bytes;
    bytes += repaid_bytes;
    link->free_ns = (follows_trace(link) ? send_by_trace : send_by_rate)(link, start_ns, bytes);
    return link->free_ns;
}

double link_rate_bps(const struct link *link, int64_t now_ns)
{
    return follows_trace(link) ? capacity_nominal_bps(link->capacity)
                               : link->capacity->steps[step_at(link, now_ns)].rate_bps;
}

static int64_t sending_time(const struct link *link, int64_t now_ns, double bytes)
{
    if (!follows_trace(link) || bytes == 0)
        return (int64_t)transmission_ns(bytes, link_rate_bps(link, now_ns));
    struct link ahead = *link;
    return send_by_trace(&ahead, now_ns, bytes) - now_ns;
}

int64_t link_time_for(const struct link *link, int64_t now_ns, double bytes)
{
    return sending_time(link, now_ns, bytes + repaid_with(link, now_ns, bytes));
}

double link_net_bytes_per_s(const struct link *link, int64_t now_ns, double span_ns)
{
    double bytes = link_rate_bps(link, now_ns) / 8e9 * span_ns;
    double gross = bytes / ns_to_s(MAX(sending_time(link, now_ns, bytes), 1));
    return fmax(gross - charged_at(link, now_ns) / CHARGE_MEMORY_S, gross / (1 + MOST_REPAID_PART));
}
