#include "policy/rules/conditions.h"

#include <stdlib.h>

#include "common/base/random.h"

void conditions_free(struct conditions *conditions)
{
    for (enum condition condition = 0; condition < CONDITION_COUNT; condition++) {
        range_set_free(&conditions->sets[condition]);
        free(conditions->texts[condition]);
    }
}

static bool allows_any(const struct range_set *set, const uint64_t *numbers, size_t count)
{
    bool allows = set->count == 0;
    for (size_t i = 0; i < count && !allows; i++)
        allows = range_set_contains(set, (struct wide){0, numbers[i]});
    return allows;
}

enum condition conditions_first_miss(const struct conditions *conditions,
                                     const struct circumstances *circumstances)
{
    const uint64_t numbers[CONDITION_COUNT] = {[CONDITION_LAN] = circumstances->lan_tag,
                                               [CONDITION_DIRECTION] = circumstances->direction,
                                               [CONDITION_TIME] = circumstances->week_s};
    if (!allows_any(&conditions->sets[CONDITION_DEVICE], circumstances->tags,
                    circumstances->tag_count))
        return CONDITION_DEVICE;
    enum condition condition = CONDITION_LAN;
    while (condition < CONDITION_COUNT &&
           allows_any(&conditions->sets[condition], &numbers[condition], 1))
        condition++;
    return condition;
}

bool conditions_cover(const struct conditions *wider, const struct conditions *conditions)
{
    for (enum condition condition = 0; condition < CONDITION_COUNT; condition++) {
        const struct range_set *set = &wider->sets[condition], *part = &conditions->sets[condition];
        if (set->count > 0 && (part->count == 0 || !range_set_covers(set, part)))
            return false;
    }
    return true;
}

uint64_t conditions_fingerprint(const struct conditions *conditions)
{
    uint64_t sum = 0;
    for (enum condition condition = 0; condition < CONDITION_TIME; condition++) {
        for (size_t i = 0; i < conditions->sets[condition].count; i++) {
            const struct range *range = &conditions->sets[condition].ranges[i];
            sum += mix64(mix64(range->first.low + condition) + range->last.low);
        }
    }
    return sum;
}
