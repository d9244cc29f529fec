#include "common/feedback/feedback.h"

#include "common/text/record.h"
#include "common/text/units.h"

#define MAX_THRESHOLD    1e30
#define MIN_SMOOTHING_MS 1
#define MAX_SMOOTHING_MS 1e6
/* A link can be offered far more than its rate, the more so at a high cost. */
#define MAX_LOAD_BPS 1e20

static bool within(double number, double min, double max)
{
    return number >= min && number <= max;
}

bool feedback_is_sound(const struct feedback *feedback)
{
    for (size_t step = 0; step < LOAD_STEPS; step++) {
        if (!within(feedback->load_bps[step], 0, MAX_LOAD_BPS))
            return false;
    }
    return within(feedback->node, 1, MAX_FEEDBACK_NODES) &&
           within(feedback->ctv, 0, MAX_THRESHOLD) &&
           within(ns_to_ms(feedback->smoothing_ns), MIN_SMOOTHING_MS, MAX_SMOOTHING_MS) &&
           (within(feedback->rate_bps, 1, MAX_RATE_BPS) ||
            (feedback->rate_bps == INFINITY && !feedback->has_load));
}

void feedback_to_json(const struct feedback *feedback, json_t *object)
{
    record_count(object, "node", feedback->node);
    record_number(object, "ctv", feedback->ctv);
    record_number(object, "rate_bps", feedback->rate_bps);
    record_number(object, "smoothing_ms", ns_to_ms(feedback->smoothing_ns));
    if (!feedback->has_load)
        return;
    json_t *load = json_array();
    for (size_t step = 0; step < LOAD_STEPS; step++) {
        /* The middle of the step stays within it however it is rounded. */
        double value = code_to_value(((double)step + 0.5) * CODES_PER_LOAD_STEP);
        if (feedback->load_bps[step] >= 1)
            json_array_append_new(load, json_pack("[ff]", value, round(feedback->load_bps[step])));
    }
    json_object_set_new(object, "load", load);
}

static bool is_absent(const json_t *member)
{
    return !member || json_is_null(member);
}

/* Leaves `*number` alone if the member is absent. */
static bool read_number(const json_t *object, const char *key, double min, double max,
                        double *number, struct error *error)
{
    const json_t *member = json_object_get(object, key);
    if (is_absent(member))
        return true;
    *number = json_number_value(member);
    return (json_is_number(member) && within(*number, min, max)) ||
           error_usage(error, "\"%s\" must be a number from %g to %g", key, min, max);
}

static bool read_load(const json_t *load, struct feedback *feedback)
{
    for (size_t i = 0; i < json_array_size(load); i++) {
        double value = 0;
        double rate_bps = 0;
        if (json_unpack(json_array_get(load, i), "[FF!]", &value, &rate_bps) != 0 || value < 0 ||
            rate_bps < 0)
            return false;
        feedback->load_bps[value_to_code(value) / CODES_PER_LOAD_STEP] += rate_bps;
    }
    return json_is_array(load) && feedback_is_sound(feedback);
}

bool feedback_from_json(const json_t *object, struct feedback *feedback, struct error *error)
{
    double node = 1;
    double smoothing_ms = 1000;
    *feedback = (struct feedback){.ctv = NAN, .rate_bps = INFINITY};
    if (!read_number(object, "node", 1, MAX_FEEDBACK_NODES, &node, error) ||
        !read_number(object, "ctv", 0, MAX_THRESHOLD, &feedback->ctv, error) ||
        !read_number(object, "rate_bps", 1, MAX_RATE_BPS, &feedback->rate_bps, error) ||
        !read_number(object, "smoothing_ms", MIN_SMOOTHING_MS, MAX_SMOOTHING_MS, &smoothing_ms,
                     error))
        return false;
    if (isnan(feedback->ctv))
        return error_usage(error, "feedback needs \"ctv\", the node's threshold; 0 is none");
    if (node != floor(node))
        return error_usage(error, "\"node\" must be a whole number");
    feedback->node = (unsigned)node;
    feedback->smoothing_ns = llround(smoothing_ms * (double)NS_PER_MS);

    const json_t *load = json_object_get(object, "load");
    feedback->has_load = !is_absent(load);
    return !feedback->has_load || read_load(load, feedback) ||
           error_usage(error, "\"load\" must be a list of [value, bit/s], beside \"rate_bps\"");
}
