/* The `classes` of a policy. */
#include <stdlib.h>

#include "common/packet/value.h"
#include "common/text/options.h"
#include "common/text/units.h"
#include "policy/rules/names.h"
#include "policy/yaml/load.h"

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
    CLASS_KEY_COUNT,
};

static const char *const class_keys[CLASS_KEY_COUNT] = {
    "tvf", "weight", "guarantee", "delay_class", "important", "min_rate", "preempt", "tickets",
};

/* These readers leave their result alone if the node is NULL. */

static bool read_rate(const struct node *node, const char *what, double *rate_bps,
                      struct error *error)
{
    return !node || (node_expect_scalar(node, what, error) &&
                     (parse_rate(node->text, rate_bps, error) || node_blame(node, error)));
}

/* Takes 0, or a number within the bounds. */
static bool read_number(const struct node *node, const char *what, double min, double max,
                        double *number, struct error *error)
{
    if (!node)
        return true;
    if (!node_expect_scalar(node, what, error))
        return false;
    if (!parse_number(node->text, number, error))
        return node_blame(node, error);
    return *number == 0 || (*number >= min && *number <= max) ||
           node_refuse(node, error, "%s '%.80s' is not between %g and %g", what, node->text, min,
                       max);
}

static bool read_flag(const struct node *node, const char *what, bool *flag, struct error *error)
{
    return !node ||
           (node_expect_scalar(node, what, error) &&
            (option_flag(NULL, node->text, flag, error) ||
             node_refuse(node, error, "%s is true or false, not '%.80s'", what, node->text)));
}

static bool read_delay_class(const struct node *node, uint8_t *delay_class, struct error *error)
{
    uint64_t number = 0;
    if (!node)
        return true;
    if (!parse_count(node->text, &number, error) || number > LAST_DELAY_CLASS)
        return node_refuse(node, error,
                           "delay_class is a whole number from 0, the most urgent, to %d",
                           LAST_DELAY_CLASS);
    *delay_class = (uint8_t)number;
    return true;
}

static bool read_point(const struct node *node, struct tvf_point *point, struct error *error)
{
    if (node->kind != NODE_LIST || node->count != 2)
        return node_refuse(
            node, error,
            "a point of a tvf is [rate, value], as in tvf: [[1mbit, 20000], [1gbit, 20]]");
    return read_rate(node->items[0], "the rate", &point->rate_bps, error) &&
           read_number(node->items[1], "the value", MIN_POINT_VALUE, MAX_POINT_VALUE, &point->value,
                       error);
}

static bool check_step(const struct node *node, struct tvf_point from, struct tvf_point to,
                       struct error *error)
{
    if (to.rate_bps < from.rate_bps)
        return node_refuse(node, error,
                           "the rate %s comes after %s; list the points by rising rate",
                           format_rate(to.rate_bps).text, format_rate(from.rate_bps).text);
    if (to.value > from.value)
        return node_refuse(
            node, error,
            "the tvf rises from %.10g to %.10g at %s; values may only fall as the rate grows",
            from.value, to.value, format_rate(to.rate_bps).text);
    if (to.value == 0 && from.value > 0 && to.rate_bps > from.rate_bps)
        return node_refuse(node, error,
                           "a line on log-log axes never reaches 0; end at the value 1, since "
                           "beyond the last point the value is 0 anyway");
    return true;
}

static bool read_tvf(const struct node *node, struct tvf *tvf, struct error *error)
{
    if (node->kind != NODE_LIST || node->count == 0)
        return node_refuse(node, error,
                           "a tvf is a list of points, as in [[1mbit, 20000], [1gbit, 20]]");
    if (node->count > MAX_TVF_POINTS)
        return node_refuse(node, error, "the tvf has more points than the limit of %d",
                           MAX_TVF_POINTS);
    tvf->points = xcalloc(node->count, sizeof *tvf->points);
    for (size_t i = 0; i < node->count; i++) {
        if (!read_point(node->items[i], &tvf->points[i], error) ||
            (i > 0 && !check_step(node->items[i], tvf->points[i - 1], tvf->points[i], error)))
            return false;
        /* A step down to 0 says no more than the end of the list does. */
        tvf->count += i == 0 || tvf->points[i].value > 0;
    }
    return true;
}

static void warn_of_range(struct policy *policy, const struct node *node, const struct tvf *tvf)
{
    double top = tvf->points ? tvf->points[0].value : 0;
    if (top > code_to_value(CODE_COUNT))
        policy_warn(policy, node->path, node->line,
                    "the value %g is above %.3g, the most that a packet can carry; all such values "
                    "are marked alike",
                    top, code_to_value(CODE_COUNT));
    if (top > 0 && top < 1)
        policy_warn(policy, node->path, node->line,
                    "every value of this tvf is below 1, and is marked like the value 0");
}

static bool read_share(struct policy *policy, struct policy_class *class,
                       const struct node *const *values, struct error *error)
{
    const struct node *shorthand = values[KEY_WEIGHT] ? values[KEY_WEIGHT] : values[KEY_GUARANTEE];
    if (values[KEY_TVF] && shorthand)
        return node_refuse(shorthand, error,
                           "'%s' has both a tvf and a %s, which is short for a tvf; keep one",
                           class->name, values[KEY_WEIGHT] ? "weight" : "guarantee");
    if (values[KEY_TVF]) {
        if (!read_tvf(values[KEY_TVF], &class->tvf, error))
            return false;
        warn_of_range(policy, values[KEY_TVF], &class->tvf);
        return true;
    }
    double weight = 1;
    if (!read_number(values[KEY_WEIGHT], "weight", MIN_WEIGHT, MAX_WEIGHT, &weight, error) ||
        !read_rate(values[KEY_GUARANTEE], "guarantee", &class->guarantee_bps, error))
        return false;
    class->tvf = tvf_from_weight(weight, class->guarantee_bps);
    return true;
}

static bool read_important(struct policy *policy, struct policy_class *class,
                           const struct node *node, struct error *error)
{
    const struct node *values[FIELD_COUNT];
    if (!node)
        return true;
    class->important = xcalloc(1, sizeof *class->important);
    if (!node_read_keys(node, "important", field_names, FIELD_COUNT, values, error) ||
        !match_read(class->important, values, error))
        return false;
    if (!class->important->named)
        return node_refuse(node, error, "important needs a match, as in {dscp: AF41}");
    const char *contradiction = match_contradiction(class->important);
    if (contradiction)
        policy_warn(policy, node->path, node->line, "important can never match: %s", contradiction);
    return true;
}

static bool read_admission(struct policy *policy, struct policy_class *class,
                           const struct node *const *values, struct error *error)
{
    const struct node *min_rate = values[KEY_MIN_RATE];
    if (!read_rate(min_rate, "min_rate", &class->min_rate_bps, error) ||
        !read_flag(values[KEY_PREEMPT], "preempt", &class->preempt, error))
        return false;
    if (values[KEY_PREEMPT] && class->preempt && !min_rate)
        return node_refuse(values[KEY_PREEMPT], error,
                           "preempt needs a min_rate, below which flows are cut off");
    if (min_rate && tvf_value_at(&class->tvf, class->min_rate_bps) == 0)
        policy_warn(policy, min_rate->path, min_rate->line,
                    "'%s' has the value 0 at its min_rate, so any congestion refuses its flows",
                    class->name);
    return true;
}

static struct policy_class *add_class(struct policy *policy, const char *name)
{
    policy->classes =
        xreallocarray(policy->classes, policy->class_count + 1, sizeof *policy->classes);
    name_index_add(policy->class_names, name_fingerprint(name), (uint32_t)policy->class_count);
    struct policy_class *class = &policy->classes[policy->class_count++];
    *class = (struct policy_class){.name = xstrdup(name), .delay_class = LAST_DELAY_CLASS};
    return class;
}

static bool read_class(struct policy *policy, const struct node *node, const char *name,
                       struct error *error)
{
    const struct node *values[CLASS_KEY_COUNT];
    struct policy_class *class = add_class(policy, name);
    return node_read_keys(node, "a class", class_keys, CLASS_KEY_COUNT, values, error) &&
           read_share(policy, class, values, error) &&
           read_delay_class(values[KEY_DELAY_CLASS], &class->delay_class, error) &&
           read_important(policy, class, values[KEY_IMPORTANT], error) &&
           read_admission(policy, class, values, error) &&
           read_number(values[KEY_TICKETS], "tickets", MIN_TICKETS_PER_S, MAX_TICKETS_PER_S,
                       &class->tickets_per_s, error);
}

bool classes_read(struct policy *policy, const struct node *classes, struct error *error)
{
    if (classes->kind != NODE_MAPPING || classes->count == 0)
        return node_refuse(classes, error,
                           "classes maps each name to its settings, as in 'gold: {weight: 2}'");
    for (size_t i = 0; i + 1 < classes->count; i += 2) {
        const struct node *name = classes->items[i];
        if (policy->class_count == MAX_CLASSES)
            return node_refuse(name, error, "there are more classes than the limit of %d",
                               MAX_CLASSES);
        if (!name_check("class", name->text, error))
            return node_blame(name, error);
        size_t twin = name_index_find(policy->class_names, name_fingerprint(name->text));
        if (twin != NAME_NOT_FOUND)
            return node_refuse(name, error, "the class '%s' is defined twice, first on line %zu",
                               name->text, classes->items[2 * twin]->line);
        if (!read_class(policy, classes->items[i + 1], name->text, error))
            return false;
    }
    return true;
}

size_t classes_fallback(struct policy *policy)
{
    size_t index = name_index_find(policy->class_names, name_fingerprint("default"));
    if (index != NAME_NOT_FOUND)
        return index;
    add_class(policy, "default")->tvf = tvf_from_weight(1, 0);
    return policy->class_count - 1;
}

bool policy_find_class(const struct policy *policy, const char *name, size_t *class_index,
                       struct error *error)
{
    *class_index = name_index_find(policy->class_names, name_fingerprint(name));
    if (*class_index != NAME_NOT_FOUND)
        return true;
    const char *names[MAX_CLASSES + 1];
    for (size_t i = 0; i < policy->class_count; i++)
        names[i] = policy->classes[i].name;
    return error_unknown(error, "class", name, names, policy->class_count);
}
