#include "resnode/queue/capacity.h"

#include <stdlib.h>
#include <string.h>

#include "common/text/options.h"
#include "common/text/text_file.h"
#include "common/text/units.h"

#define MAX_TRACE_BYTES 100000000
#define MAX_TRACE_MS    1000000000

static void add_step(struct capacity *capacity, struct rate_step step)
{
    capacity->steps = xreallocarray(capacity->steps, capacity->step_count + 1, sizeof step);
    capacity->steps[capacity->step_count++] = step;
}

struct capacity *capacity_within(struct rate_range range)
{
    struct capacity *capacity = xcalloc(1, sizeof *capacity);
    add_step(capacity, (struct rate_step){0, range.most_bps});
    capacity->range = range;
    return capacity;
}

struct capacity *capacity_constant(double rate_bps)
{
    return capacity_within((struct rate_range){rate_bps, rate_bps});
}

static bool parse_step(void *schedule, char *text, struct error *error)
{
    struct capacity *capacity = schedule;
    struct rate_step step;
    const char *time = strsep(&text, "=");
    if (!text)
        return error_usage(error, "'%.80s' is not TIME=RATE, as in 0s=10mbit,30s=50mbit", time);
    if (!parse_time(time, &step.from_ns, error) || !parse_rate(text, &step.rate_bps, error))
        return false;
    if (capacity->step_count == 0 && step.from_ns != 0)
        return error_usage(error, "the first step must be at 0s, not at %.80s", time);
    if (capacity->step_count > 0 &&
        step.from_ns <= capacity->steps[capacity->step_count - 1].from_ns)
        return error_usage(error, "the step at %.80s is not later than the one before it", time);
    add_step(capacity, step);
    return true;
}

/* Returns `capacity` if it was made whole. */
static struct capacity *keep_if(bool whole, struct capacity *capacity)
{
    if (whole)
        return capacity;
    capacity_destroy(capacity);
    return NULL;
}

struct capacity *capacity_parse_schedule(const char *text, struct error *error)
{
    struct capacity *capacity = xcalloc(1, sizeof *capacity);
    return keep_if(option_each_item(text, parse_step, capacity, error), capacity);
}

static bool add_opportunity(struct capacity *capacity, const char *text, struct error *error)
{
    uint64_t time_ms = 0;
    size_t count = capacity->opportunity_count;
    if (!parse_count(text, &time_ms, error) || time_ms > MAX_TRACE_MS)
        return error_usage(error, "'%.80s' is not a whole number of milliseconds up to %d", text,
                           MAX_TRACE_MS);
    if (count > 0 && time_ms < capacity->opportunities_ms[count - 1])
        return error_usage(error, "the time %.80s is before that of the line above", text);
    capacity->opportunities_ms[capacity->opportunity_count++] = (uint32_t)time_ms;
    return true;
}

static bool parse_trace(struct capacity *capacity, const char *path, char *rest,
                        struct error *error)
{
    capacity->opportunities_ms = xcalloc(strlen(rest) / 2 + 1, sizeof(uint32_t));
    const char *text = NULL;
    for (size_t line = 1; (text = text_next_line(&rest)); line++) {
        if (*text && *text != '#' && !add_opportunity(capacity, text, error))
            return error_prefix(error, "%s:%zu", path, line);
    }
    size_t count = capacity->opportunity_count;
    return (count > 0 && capacity->opportunities_ms[count - 1] > 0) ||
           error_usage(error,
                       "%s:1: the trace takes no time; each line is the millisecond at which %d "
                       "bytes may leave",
                       path, OPPORTUNITY_BYTES);
}

struct capacity *capacity_load_trace(const char *path, struct error *error)
{
    struct capacity *capacity = xcalloc(1, sizeof *capacity);
    char *text = text_file_read(path, MAX_TRACE_BYTES, error);
    bool parsed = text && parse_trace(capacity, path, text, error);
    free(text);
    return keep_if(parsed, capacity);
}

void capacity_destroy(struct capacity *capacity)
{
    if (!capacity)
        return;
    free(capacity->steps);
    free(capacity->opportunities_ms);
    free(capacity);
}

double capacity_nominal_bps(const struct capacity *capacity)
{
    size_t count = capacity->opportunity_count;
    if (count > 0)
        return 8e3 * OPPORTUNITY_BYTES * (double)count / capacity->opportunities_ms[count - 1];
    double highest_bps = 0;
    for (size_t i = 0; i < capacity->step_count; i++)
        highest_bps = MAX(highest_bps, capacity->steps[i].rate_bps);
    return highest_bps;
}
