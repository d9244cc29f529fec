/* What the index of rules must agree with, and packets that try it at its edges. */
#ifndef PPV_TESTS_LINEAR_SEARCH_H
#define PPV_TESTS_LINEAR_SEARCH_H

#include "common/base/random.h"
#include "policy/rules/rules.h"

static inline const struct rule *find_one_by_one(const struct rule_set *rules,
                                                 const struct packet_fields *fields,
                                                 const struct circumstances *circumstances,
                                                 const struct subscriber **subscriber)
{
    for (const struct rule *rule = rules->items;; rule++) {
        *subscriber = NULL;
        if (match_first_miss(rule_match(rules, rule), fields) != FIELD_COUNT ||
            (rule->has_conditions &&
             conditions_first_miss(rule_conditions(rules, rule), circumstances) != CONDITION_COUNT))
            continue;
        if (!(rule->per & PER_SUBSCRIBER))
            return rule;
        *subscriber = subscribers_find(
            rules->subscribers, rule->per == PER_SUBSCRIBER_SRC ? &fields->src : &fields->dst);
        if (*subscriber)
            return rule;
    }
}

/* Mostly an end of one of the set's ranges, and sometimes the number just outside. */
static inline struct wide number_near(const struct range_set *set, struct random *random)
{
    if (set->count == 0)
        return (struct wide){0, random_bits(random)};
    struct range range = set->ranges[random_bits(random) % set->count];
    uint64_t choice = random_bits(random) % 16;
    if (choice == 0)
        return (struct wide){range.first.high - (range.first.low == 0), range.first.low - 1};
    return choice == 1 ? wide_after(range.last) : choice % 2 ? range.first : range.last;
}

/* Made for one of the rules; the fields that it leaves open come from others. */
static inline struct packet_fields packet_near(const struct rule_set *rules, struct random *random)
{
    const struct match *aim = &rules->matches[random_bits(random) % rules->count];
    struct wide numbers[FIELD_COUNT];
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        const struct match *match =
            match_names(aim, field) ? aim : &rules->matches[random_bits(random) % rules->count];
        numbers[field] = number_near(&match->sets[field], random);
    }
    if (aim->masked_mark_count > 0 && random_bits(random) % 4) {
        struct masked_mark mark = aim->masked_marks[random_bits(random) % aim->masked_mark_count];
        numbers[FIELD_MARK].low = mark.value | (random_bits(random) & ~mark.mask);
    }
    struct packet_fields fields = {.mark = (uint32_t)numbers[FIELD_MARK].low,
                                   .sport = (uint16_t)numbers[FIELD_SPORT].low,
                                   .dport = (uint16_t)numbers[FIELD_DPORT].low,
                                   .proto = (uint8_t)numbers[FIELD_PROTO].low,
                                   .dscp = numbers[FIELD_DSCP].low % 64,
                                   .has_ports = random_bits(random) % 16 > 0};
    store_be64(fields.src.bytes, numbers[FIELD_SRC].high);
    store_be64(fields.src.bytes + 8, numbers[FIELD_SRC].low);
    store_be64(fields.dst.bytes, numbers[FIELD_DST].high);
    store_be64(fields.dst.bytes + 8, numbers[FIELD_DST].low);
    return fields;
}

#endif
