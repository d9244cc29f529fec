/* The `classes` of a policy. */
#include <stdlib.h>
#include <string.h>

#include "common/packet/value.h"
#include "common/text/options.h"
#include "common/text/units.h"
#include "policy/names.h"
#include "policy/yaml/read.h"

#define MIN_PART          1e-4
#define MIN_WEIGHT        1e-3
#define MAX_WEIGHT        1e6
#define MIN_POINT_VALUE   1e-30
#define MAX_POINT_VALUE   1e30
#define MIN_TICKETS_PER_S 1e-3
#define MAX_TICKETS_PER_S 1e15

enum class_key {
    KEY_TVF,
    KEY_WEIGHT,
    KEY_GUARANTEE,
    KEY_DELAY_CLASS,
    KEY_IMPORTANT,
    KEY_MIN_RATE,
    KEY_PREEMPT,
    KEY_TICKETS,
    KEY_CAP,
    KEY_PARENT,
    CLASS_KEY_COUNT,
};

static const char *const class_keys[CLASS_KEY_COUNT] = {
    "tvf",      "weight",  "guarantee", "delay_class", "important",
    "min_rate", "preempt", "tickets",   "cap",         "parent",
};

/* These readers leave their result alone if the element is NULL. */

static bool read_rate(const struct element *element, const char *what, double *rate_bps,
                      struct error *error)
{
    return !element ||
           (element_expect_scalar(element, what, error) &&
            (parse_rate(element->text, rate_bps, error) || element_blame(element, error)));
}

bool rate_or_part_read(const struct element *element, const char *what, struct policy_rate *rate,
                       struct error *error)
{
    if (!element)
        return true;
    *rate = (struct policy_rate){0};
    if (!strchr(element->text, '%'))
        return read_rate(element, what, &rate->bps, error);
    return (parse_number(element->text, &rate->part, error) && rate->part >= MIN_PART &&
            rate->part <= 1) ||
           element_refuse(element, error, "%s '%.80s' is not between %g%% and 100%% of the line",
                          what, element->text, 100 * MIN_PART);
}

static bool read_class_rate(struct policy *policy, const struct element *element, const char *what,
                            struct policy_rate *rate, struct error *error)
{
    bool ok = rate_or_part_read(element, what, rate, error);
    if (element && rate->part > 0 && !policy->first_part_line)
        policy->first_part_line = element->line;
    return ok;
}

/* Takes 0, or a number within the bounds. */
static bool read_number(const struct element *element, const char *what, double min, double max,
                        double *number, struct error *error)
{
    if (!element)
        return true;
    if (!element_expect_scalar(element, what, error))
        return false;
    if (!parse_number(element->text, number, error))
        return element_blame(element, error);
    return *number == 0 || (*number >= min && *number <= max) ||
           element_refuse(element, error, "%s '%.80s' is not between %g and %g", what,
                          element->text, min, max);
}

static bool read_flag(const struct element *element, const char *what, bool *flag,
                      struct error *error)
{
    return !element || (element_expect_scalar(element, what, error) &&
                        (option_flag(NULL, element->text, flag, error) ||
                         element_refuse(element, error, "%s is true or false, not '%.80s'", what,
                                        element->text)));
}

static bool read_delay_class(const struct element *element, struct policy_class *class,
                             struct error *error)
{
    uint64_t number = 0;
    if (!element)
        return true;
    if (!parse_count(element->text, &number, error) || number > LAST_DELAY_CLASS)
        return element_refuse(element, error,
                              "delay_class is a whole number from 0, the most urgent, to %d",
                              LAST_DELAY_CLASS);
    class->delay_class = (uint8_t)number;
    class->has_delay_class = true;
    return true;
}

static bool read_point(const struct element *element, struct tvf_point *point, struct error *error)
{
    if (element->kind != ELEMENT_LIST || element->count != 2)
        return element_refuse(
            element, error,
            "a point of a tvf is [rate, value], as in tvf: [[1mbit, 20000], [1gbit, 20]]");
    return read_rate(element->items[0], "the rate", &point->rate_bps, error) &&
           read_number(element->items[1], "the value", MIN_POINT_VALUE, MAX_POINT_VALUE,
                       &point->value, error);
}

static bool check_step(const struct element *element, struct tvf_point from, struct tvf_point to,
                       struct error *error)
{
    if (to.rate_bps < from.rate_bps)
        return element_refuse(element, error,
                              "the rate %s comes after %s; list the points by rising rate",
                              format_rate(to.rate_bps).text, format_rate(from.rate_bps).text);
    if (to.value > from.value)
        return element_refuse(
            element, error,
            "the tvf rises from %.10g to %.10g at %s; values may only fall as the rate grows",
            from.value, to.value, format_rate(to.rate_bps).text);
    if (to.value == 0 && from.value > 0 && to.rate_bps > from.rate_bps)
        return element_refuse(element, error,
                              "a line on log-log axes never reaches 0; end at the value 1, since "
                              "beyond the last point the value is 0 anyway");
    return true;
}

static bool read_tvf(const struct element *element, struct tvf *tvf, struct error *error)
{
    if (element->kind != ELEMENT_LIST || element->count == 0)
        return element_refuse(element, error,
                              "a tvf is a list of points, as in [[1mbit, 20000], [1gbit, 20]]");
    if (element->count > MAX_TVF_POINTS)
        return element_refuse(element, error, "the tvf has more points than the limit of %d",
                              MAX_TVF_POINTS);
    tvf->points = xcalloc(element->count, sizeof *tvf->points);
    for (size_t i = 0; i < element->count; i++) {
        if (!read_point(element->items[i], &tvf->points[i], error) ||
            (i > 0 && !check_step(element->items[i], tvf->points[i - 1], tvf->points[i], error)))
            return false;
        /* A step down to 0 says no more than the end of the list does. */
        tvf->count += i == 0 || tvf->points[i].value > 0;
    }
    return true;
}

static void warn_of_range(struct policy *policy, const struct element *element,
                          const struct tvf *tvf)
{
    double top = tvf->points ? tvf->points[0].value : 0;
    if (top > code_to_value(CODE_COUNT))
        policy_warn(policy, element->path, element->line,
                    "the value %g is above %.3g, the most that a packet can carry; all such values "
                    "are marked alike",
                    top, code_to_value(CODE_COUNT));
    if (top > 0 && top < 1)
        policy_warn(policy, element->path, element->line,
                    "every value of this tvf is below 1, and is marked like the value 0");
}

static bool read_share(struct policy *policy, struct policy_class *class,
                       const struct element *const *values, struct error *error)
{
    const struct element *shorthand =
        values[KEY_WEIGHT] ? values[KEY_WEIGHT] : values[KEY_GUARANTEE];
    if (values[KEY_TVF] && shorthand)
        return element_refuse(shorthand, error,
                              "'%s' has both a tvf and a %s, which is short for a tvf; keep one",
                              class->name, values[KEY_WEIGHT] ? "weight" : "guarantee");
    if (values[KEY_TVF]) {
        if (!read_tvf(values[KEY_TVF], &class->tvf, error))
            return false;
        warn_of_range(policy, values[KEY_TVF], &class->tvf);
        return true;
    }
    class->has_weight = true;
    class->weight = 1;
    struct policy_rate guarantee = {0};
    if (!read_number(values[KEY_WEIGHT], "weight", MIN_WEIGHT, MAX_WEIGHT, &class->weight, error) ||
        !read_class_rate(policy, values[KEY_GUARANTEE], "guarantee", &guarantee, error))
        return false;
    class->guarantee_bps = guarantee.bps;
    class->guarantee_part = guarantee.part;
    class->tvf = tvf_from_weight(class->weight, class->guarantee_bps);
    return true;
}

static bool read_important(struct policy *policy, struct policy_class *class,
                           const struct element *element, struct error *error)
{
    const struct element *values[FIELD_COUNT];
    if (!element)
        return true;
    class->important = xcalloc(1, sizeof *class->important);
    if (!element_read_keys(element, "important", field_names, FIELD_COUNT, values, error) ||
        !match_read(class->important, values, error))
        return false;
    if (!class->important->named)
        return element_refuse(element, error, "important needs a match, as in {dscp: AF41}");
    const char *contradiction = match_contradiction(class->important);
    if (contradiction)
        policy_warn(policy, element->path, element->line, "important can never match: %s",
                    contradiction);
    return true;
}

static bool read_admission(struct policy *policy, struct policy_class *class,
                           const struct element *const *values, struct error *error)
{
    const struct element *min_rate = values[KEY_MIN_RATE];
    if (!read_rate(min_rate, "min_rate", &class->min_rate_bps, error) ||
        !read_flag(values[KEY_PREEMPT], "preempt", &class->preempt, error))
        return false;
    if (values[KEY_PREEMPT] && class->preempt && !min_rate)
        return element_refuse(values[KEY_PREEMPT], error,
                              "preempt needs a min_rate, below which flows are cut off");
    if (min_rate && class->guarantee_part == 0 &&
        tvf_value_at(&class->tvf, class->min_rate_bps) == 0)
        policy_warn(policy, min_rate->path, min_rate->line,
                    "'%s' has the value 0 at its min_rate, so any congestion refuses its flows",
                    class->name);
    return true;
}

static bool read_class(struct policy *policy, const struct element *element, const char *name,
                       struct error *error)
{
    const struct element *values[CLASS_KEY_COUNT];
    struct policy_class *class = policy_add_class(policy, name);
    return element_read_keys(element, "a class", class_keys, CLASS_KEY_COUNT, values, error) &&
           read_share(policy, class, values, error) &&
           read_class_rate(policy, values[KEY_CAP], "cap", &class->cap, error) &&
           read_delay_class(values[KEY_DELAY_CLASS], class, error) &&
           read_important(policy, class, values[KEY_IMPORTANT], error) &&
           read_admission(policy, class, values, error) &&
           read_number(values[KEY_TICKETS], "tickets", MIN_TICKETS_PER_S, MAX_TICKETS_PER_S,
                       &class->tickets_per_s, error);
}

const struct element *class_parent_name(const struct element *class)
{
    const struct element *values[CLASS_KEY_COUNT];
    struct error none;
    element_read_keys(class, "a class", class_keys, CLASS_KEY_COUNT, values, &none);
    return values[KEY_PARENT];
}

bool classes_read(struct policy *policy, const struct element *classes, struct error *error)
{
    if (classes->kind != ELEMENT_MAPPING || classes->count == 0)
        return element_refuse(classes, error,
                              "classes maps each name to its settings, as in 'gold: {weight: 2}'");
    for (size_t i = 0; i + 1 < classes->count; i += 2) {
        const struct element *name = classes->items[i];
        if (policy->class_count == MAX_CLASSES)
            return element_refuse(name, error, "there are more classes than the limit of %d",
                                  MAX_CLASSES);
        if (!name_check("class", name->text, error))
            return element_blame(name, error);
        size_t twin = policy_class_index(policy, name->text);
        if (twin != NO_INDEX)
            return element_refuse(name, error, "the class '%s' is defined twice, first on line %zu",
                                  name->text, classes->items[2 * twin]->line);
        if (!read_class(policy, classes->items[i + 1], name->text, error))
            return false;
    }
    return true;
}
