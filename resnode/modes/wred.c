/*
 * Weighted RED over quantised values (PPV paper, IV-B): what existing equipment could do. Values
 * fall into a few levels. All levels share one average queue, and each has its own RED profile;
 * by default these stand side by side between the two thresholds, the lowest level's first.
 */
#include <string.h>

#include "resnode/aqm/early_drop.h"

#define MAX_LEVELS 16

struct levels {
    size_t count;
    uint16_t first_code[MAX_LEVELS];
};

struct wred_params {
    struct early_drop_params red;
    struct levels levels;
    struct red_profile profiles[MAX_LEVELS];
};

struct wred {
    struct wred_params params;
    struct red_average average;
    uint64_t counts[MAX_LEVELS];
};

static bool add_level(void *field, char *text, struct error *error)
{
    struct levels *levels = field;
    double value = 0;
    if (!parse_number(text, &value, error))
        return false;
    if (levels->count == MAX_LEVELS)
        return error_usage(error, "there can be at most %d levels", MAX_LEVELS);
    if (value_to_code(value) <= levels->first_code[levels->count - 1])
        return error_usage(error, "the values must be above 1 and rise, which '%.80s' does not",
                           text);
    levels->first_code[levels->count++] = value_to_code(value);
    return true;
}

static bool option_levels(const struct option_spec *spec, const char *text, void *field,
                          struct error *error)
{
    (void)spec;
    *(struct levels *)field = (struct levels){.count = 1};
    return option_each_item(text, add_level, field, error);
}

static bool add_profile(void *field, char *rest, struct error *error)
{
    struct red_profile *profiles = field;
    const char *level_text = strsep(&rest, "=");
    const char *min = strsep(&rest, ":");
    const char *max = strsep(&rest, ":");
    uint64_t level = 0;
    if (!rest || !parse_count(level_text, &level, error) || level >= MAX_LEVELS)
        return error_usage(error, "write LEVEL=MIN:MAX:PART, as in 0=5ms:20ms:0.5");
    struct red_profile *profile = &profiles[level];
    return parse_queue_size(min, &profile->min, error) &&
           parse_queue_size(max, &profile->max, error) &&
           parse_number(rest, &profile->max_probability, error) &&
           (profile->max_probability <= 1 || error_usage(error, "'%.80s' is above 1", rest));
}

static bool option_profile(const struct option_spec *spec, const char *text, void *field,
                           struct error *error)
{
    (void)spec;
    return option_each_item(text, add_profile, field, error);
}

static const struct option_spec options[] = {
    {"levels", "V,V,...", option_levels, offsetof(struct wred_params, levels),
     "2e3,4e3,8e3,16e3,32e3,64e3,128e3", "the values at which the levels above level 0 begin"},
    {"level-profile", "N=MIN:MAX:PART", option_profile, offsetof(struct wred_params, profiles),
     NULL, "thresholds and maximum probability of level N; repeatable"},
    RED_OPTIONS(struct wred_params, "0.5"),
    {0},
};

static bool configure(void *self, const struct mode_setup *setup, struct error *error)
{
    struct wred_params *params = self;
    struct red_profile *span = &params->red.profile;
    if (!red_configure(span, setup, error))
        return false;
    double width = (span->max.amount - span->min.amount) / (double)params->levels.count;
    for (size_t i = 0; i < MAX_LEVELS; i++) {
        struct red_profile *profile = &params->profiles[i];
        profile->variant = span->variant;
        if (profile->min.unit == SIZE_UNSET) {
            *profile = *span;
            profile->min.amount += width * (double)i;
            profile->max.amount = profile->min.amount + width;
        } else if (i >= params->levels.count) {
            return error_usage(error, "--level-profile: the last level is %zu, not %zu",
                               params->levels.count - 1, i);
        } else if (profile->min.unit != span->min.unit) {
            return error_usage(error, "--level-profile: use the kind of unit that --min-threshold, "
                                      "or else --buffer, has");
        } else if (!red_configure(profile, setup, error)) {
            return error_prefix(error, "--level-profile %zu", i);
        }
    }
    return true;
}

static enum action arrive(void *self, const struct mode_context *context, struct entry *entry)
{
    struct wred *wred = self;
    const struct wred_params *params = &wred->params;
    red_update_average(&wred->average, params->red.queue_weight,
                       mode_backlog_as(context, &params->red.profile.min, 0), context, entry);

    /* A code stands for the values up to the carrier's next: the level is that of their middle. */
    unsigned code = entry->code + context->setup->code_step / 2;
    size_t level = params->levels.count - 1;
    while (code < params->levels.first_code[level])
        level--;
    return red_judge(&params->profiles[level], wred->average.queue, &wred->counts[level],
                     context->random);
}

const struct mode wred_mode = {
    .name = "wred",
    .summary = "a few levels of value with a RED profile each, as on existing equipment",
    .options = options,
    MODE_STATE(struct wred),
    .default_buffer = "200ms",
    .value_aware = true,
    .outdates = early_drop_outdates,
    .configure = configure,
    .arrive = arrive,
};
