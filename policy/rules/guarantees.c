/*
 * Subscribers' own guarantees. Each becomes a variant of the subscriber's class, which differs only
 * in its guarantee and TVF. So every marking algorithm treats it as it does a class's guarantee.
 */
#include <math.h>
#include <stdlib.h>

#include "policy/rules/build.h"

/* Beyond this many, guarantees are rounded up, so that subscribers can share variants. */
#define MAX_VARIANTS 4096

/* A line whose rate is learnt never rests, and a new TVF is some work. */
#define LEAST_LINE_CHANGE 0.005

/* By how much a guarantee may be rounded up. The first that leaves few enough variants is taken. */
static const double roundings[] = {0.0025, 0.01, 0.04};

struct variant {
    uint64_t class_index;
    double guarantee_bps;
};

struct variants {
    struct variant items[MAX_VARIANTS];
    size_t count;
};

static double rounded_up(double rate_bps, double rounding)
{
    if (rounding == 0)
        return rate_bps;
    return fmax(exp(ceil(log(rate_bps) / log1p(rounding)) * log1p(rounding)), rate_bps);
}

/* Returns the first subscriber for whom there is no room, or NULL. */
static const struct subscriber *share_out(struct policy *policy, double rounding,
                                          struct variants *variants)
{
    struct subscribers *table = policy->rules->subscribers;
    struct index_table *known = index_table_create(sizeof(struct variant));
    variants->count = 0;
    for (size_t i = 0; i < DIRECTION_COUNT * table->count; i++) {
        struct subscriber *subscriber = &table->items[i / DIRECTION_COUNT];
        double guarantee_bps = subscriber->rates_bps[i % DIRECTION_COUNT][BOUND_MIN];
        uint16_t *variant_index = &subscriber->variant_index[i % DIRECTION_COUNT];
        *variant_index = (uint16_t)subscriber->class_index;
        if (guarantee_bps == 0)
            continue;
        struct variant variant = {subscriber->class_index, rounded_up(guarantee_bps, rounding)};
        uint32_t number = index_table_find(known, &variant);
        if (number == NO_INDEX && variants->count == MAX_VARIANTS) {
            index_table_destroy(known);
            return subscriber;
        }
        if (number == NO_INDEX) {
            number = (uint32_t)variants->count++;
            variants->items[number] = variant;
            index_table_put(known, &variant, number);
        }
        *variant_index = (uint16_t)(policy->class_count + number);
    }
    index_table_destroy(known);
    return NULL;
}

static void add_variants(struct policy *policy, const struct variants *variants)
{
    policy->classes = xreallocarray(policy->classes, policy->class_count + variants->count,
                                    sizeof *policy->classes);
    for (size_t i = 0; i < variants->count; i++) {
        struct policy_class *class = &policy->classes[policy->class_count + i];
        *class = policy->classes[variants->items[i].class_index];
        class->guarantee_bps = variants->items[i].guarantee_bps;
        class->guarantee_part = 0;
        class->tvf = class->has_weight ? tvf_from_weight(class->weight, class->guarantee_bps)
                                       : tvf_with_floor(&class->tvf, class->guarantee_bps);
    }
    policy->variant_count = variants->count;
}

bool policy_follow_line(struct policy_class *class, double line_bps)
{
    double guarantee_bps = class->guarantee_part * line_bps;
    if (guarantee_bps == 0 ||
        fabs(guarantee_bps - class->guarantee_bps) < LEAST_LINE_CHANGE * guarantee_bps)
        return false;
    free(class->tvf.points);
    class->guarantee_bps = guarantee_bps;
    class->tvf = tvf_from_weight(class->weight, guarantee_bps);
    return true;
}

bool guarantees_make_variants(struct policy *policy, struct error *error)
{
    const char *path = policy->rules->subscribers->path;
    struct variants *variants = xcalloc(1, sizeof *variants);
    const struct subscriber *first_left = share_out(policy, 0, variants), *left = first_left;
    double rounding = 0;
    for (size_t i = 0; left && i < COUNT_OF(roundings); i++) {
        rounding = roundings[i];
        left = share_out(policy, rounding, variants);
    }
    if (!left)
        add_variants(policy, variants);
    free(variants);
    if (left) {
        error_usage(error,
                    "even rounded to %g%%, there are more pairs of class and minimum rate than "
                    "the limit of %d; use fewer classes",
                    100 * rounding, MAX_VARIANTS);
        return error_at(error, path, left->line);
    }
    if (first_left)
        policy_warn(policy, path, first_left->line,
                    "there are more than %d different minimum rates, so all are rounded up, by at "
                    "most %g%%",
                    MAX_VARIANTS, 100 * rounding);
    return true;
}
