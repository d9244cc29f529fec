#include "resnode/meters/threshold.h"

#include <string.h>

#define AGEINGS_PER_TIME_CONSTANT 10
#define QUIET_TIME_CONSTANTS      3
#define NEGLIGIBLE_BYTES          1e-6 /* cut off before numbers turn subnormal, and slow */

static double aged(double bytes, double factor)
{
    return bytes > NEGLIGIBLE_BYTES ? bytes * factor : 0;
}

static void age(struct threshold_meter *meter, double factor, int64_t now_ns)
{
    for (size_t bin = 0; bin < COUNT_OF(meter->arrived_bytes); bin++)
        meter->arrived_bytes[bin] = aged(meter->arrived_bytes[bin], factor);
    meter->refused_bytes = aged(meter->refused_bytes, factor);
    meter->aged_ns = now_ns;
}

static bool is_quiet(const struct threshold_meter *meter, int64_t now_ns)
{
    return now_ns - meter->last_refusal_ns > QUIET_TIME_CONSTANTS * meter->smoothing_ns;
}

void threshold_note_arrival(struct threshold_meter *meter, unsigned code, double bytes,
                            int64_t now_ns)
{
    if (now_ns - meter->aged_ns > meter->smoothing_ns / AGEINGS_PER_TIME_CONSTANT)
        age(meter, exp((double)(meter->aged_ns - now_ns) / (double)meter->smoothing_ns), now_ns);
    meter->arrived_bytes[code / THRESHOLD_CODES_PER_BIN] += bytes;
}

void threshold_note_refusal(struct threshold_meter *meter, double bytes, int64_t now_ns)
{
    meter->refused_bytes += bytes;
    meter->last_refusal_ns = now_ns;
}

double threshold_smoothed(const struct threshold_meter *meter, unsigned code_step, int64_t now_ns)
{
    double left = meter->refused_bytes;
    if (left == 0 || is_quiet(meter, now_ns))
        return 0;
    /* A coarse code stands for all the values up to the next one: interpolate within it. */
    double width = MAX(code_step, THRESHOLD_CODES_PER_BIN);
    double code = 0;
    for (size_t bin = 0; bin < COUNT_OF(meter->arrived_bytes) && left > 0; bin++) {
        double bytes = meter->arrived_bytes[bin];
        if (bytes > 0)
            code = (double)(bin * THRESHOLD_CODES_PER_BIN) + width * fmin(left / bytes, 1);
        left -= bytes;
    }
    return code_to_value(code);
}

/*
 * What turns the meter's bytes into a rate. They are aged only every h, so a steady rate R has left
 * R * (smoothing - h/2) bytes just after an ageing, and adds R a second until the next. An ageing
 * that is overdue means that nothing has arrived since it was due, and is allowed for here.
 */
static double bps_per_byte(const struct threshold_meter *meter, int64_t now_ns)
{
    double period = 1.0 / AGEINGS_PER_TIME_CONSTANT;
    double since = (double)(now_ns - meter->aged_ns) / (double)meter->smoothing_ns;
    double span_s = ns_to_s(meter->smoothing_ns) * (1 - period / 2 + fmin(since, period));
    return 8 * exp(-fmax(since - period, 0)) / span_s;
}

void threshold_set_smoothing(struct threshold_meter *meter, int64_t smoothing_ns, int64_t now_ns)
{
    if (meter->smoothing_ns == 0)
        meter->smoothing_ns = smoothing_ns;
    if (meter->smoothing_ns == smoothing_ns)
        return;
    if (is_quiet(meter, now_ns))
        meter->refused_bytes = 0;
    else
        meter->last_refusal_ns = now_ns;
    double old_bps_per_byte = bps_per_byte(meter, now_ns);
    meter->smoothing_ns = smoothing_ns;
    meter->aged_ns = now_ns;
    age(meter, old_bps_per_byte / bps_per_byte(meter, now_ns), now_ns);
}

void threshold_load(const struct threshold_meter *meter, unsigned code_step, int64_t now_ns,
                    double load_bps[LOAD_STEPS])
{
    unsigned steps = MAX(code_step / CODES_PER_LOAD_STEP, 1);
    double scale = bps_per_byte(meter, now_ns) / steps;
    memset(load_bps, 0, LOAD_STEPS * sizeof *load_bps);
    for (size_t bin = 0; bin < COUNT_OF(meter->arrived_bytes); bin++) {
        size_t first = bin * THRESHOLD_CODES_PER_BIN / CODES_PER_LOAD_STEP;
        for (size_t step = first; step < first + steps; step++)
            load_bps[MIN(step, LOAD_STEPS - 1)] += meter->arrived_bytes[bin] * scale;
    }
}
