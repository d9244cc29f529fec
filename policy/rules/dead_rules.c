/*
 * Warnings of rules that can never match. A warning is always right, but not every dead rule is
 * found. These are:
 *  - a rule that contradicts itself, as {proto: icmp, dport: 80} does;
 *  - one that an earlier rule covers, as {dport: 1-100} covers {proto: tcp, dport: 80};
 *  - one that earlier rules cover together, by sharing out one field: {dport: 1-50} and
 *    {dport: 51-100} cover {dport: 40-60}.
 */
#include "policy/rules/build.h"

/* Ranges looked at, before the search gives up: a huge policy must still load at once. */
#define MAX_SEARCH_STEPS 10000000

struct search {
    const struct rule_set *rules;
    const struct rule *rule;
    const struct match *match; /* its own */
    /* For each field, what is taken of it by the earlier rules that cover all the other fields. */
    struct range_set unions[FIELD_COUNT];
    size_t steps;
};

/* Whether `set` has every value that a packet which `match` takes can have in the field. */
static bool set_covers(const struct range_set *set, const struct match *match, enum field field)
{
    if (match_names(match, field) && (field != FIELD_MARK || match->masked_mark_count == 0))
        return range_set_covers(set, &match->sets[field]);
    if ((field == FIELD_SPORT || field == FIELD_DPORT) && !match_names_ports(match))
        return false; /* packets without ports get past any set */
    struct range all = {.last = {0, field_max(field)}};
    if (field == FIELD_SRC || field == FIELD_DST)
        all.last = (struct wide){UINT64_MAX, UINT64_MAX};
    return range_set_covers(set, &(struct range_set){&all, 1});
}

static bool masks_cover(const struct match *earlier, struct masked_mark mark)
{
    for (size_t i = 0; i < earlier->masked_mark_count; i++) {
        struct masked_mark wider = earlier->masked_marks[i];
        if ((wider.mask & ~mark.mask) == 0 && (mark.value & wider.mask) == wider.value)
            return true;
    }
    return false;
}

static bool masks_cover_match(const struct match *earlier, const struct match *match)
{
    bool covered = match_names(match, FIELD_MARK);
    for (size_t i = 0; covered && i < match->masked_mark_count; i++)
        covered = masks_cover(earlier, match->masked_marks[i]);
    for (size_t i = 0; covered && i < match->sets[FIELD_MARK].count; i++) {
        /* The marks of a range agree in the bits above the highest one in which its ends differ. */
        const struct range *range = &match->sets[FIELD_MARK].ranges[i];
        uint64_t differing = range->first.low ^ range->last.low;
        uint32_t mask =
            differing ? (uint32_t)(UINT64_MAX << (64 - __builtin_clzll(differing))) : UINT32_MAX;
        covered =
            masks_cover(earlier, (struct masked_mark){(uint32_t)range->first.low & mask, mask});
    }
    return covered;
}

/* A bit for each field in which `earlier` lets some of the rule's packets by; two at most. */
static unsigned uncovered_fields(struct search *search, const struct match *earlier)
{
    const struct match *match = search->match;
    unsigned fields = 0;
    for (enum field field = 0; field < FIELD_COUNT && __builtin_popcount(fields) < 2; field++) {
        if (!match_names(earlier, field))
            continue;
        search->steps += 1 + match->sets[field].count;
        if (field == FIELD_MARK)
            search->steps +=
                earlier->masked_mark_count * (match->masked_mark_count + match->sets[field].count);
        if (!set_covers(&earlier->sets[field], match, field) &&
            !(field == FIELD_MARK && masks_cover_match(earlier, match)))
            fields |= 1U << field;
    }
    return fields;
}

/* Returns true if `earlier` alone takes all the rule's packets. */
static bool consider(struct search *search, const struct rule *earlier)
{
    if (earlier->per & PER_SUBSCRIBER && earlier->per != search->rule->per)
        return false;
    if (earlier->has_conditions) {
        const struct conditions *own = rule_conditions(search->rules, search->rule);
        for (enum condition condition = 0; condition < CONDITION_COUNT; condition++)
            search->steps += 1 + own->sets[condition].count;
        if (!conditions_cover(rule_conditions(search->rules, earlier), own))
            return false;
    }
    unsigned fields = uncovered_fields(search, rule_match(search->rules, earlier));
    if (__builtin_popcount(fields) != 1)
        return fields == 0;

    enum field field = (enum field)__builtin_ctz(fields);
    const struct range_set *set = &rule_match(search->rules, earlier)->sets[field];
    for (size_t i = 0; i < set->count; i++)
        range_set_add(&search->unions[field], set->ranges[i]);
    search->steps += 8 * set->count; /* they are yet to be sorted */
    return false;
}

static void check_rule(struct policy *policy, const char *path, struct search *search)
{
    const struct rule *rule = search->rule;
    const char *what = rule->is_default ? "the default" : "this rule";
    const char *contradiction = match_contradiction(search->match);
    if (contradiction) {
        policy_warn(policy, path, rule->line, "%s can never match: %s", what, contradiction);
        return;
    }
    for (const struct rule *earlier = policy->rules->items;
         earlier < rule && search->steps < MAX_SEARCH_STEPS; earlier++) {
        if (!consider(search, earlier))
            continue;
        if (rule->line)
            policy_warn(policy, path, rule->line,
                        "%s can never match: the rule on line %u takes all its packets first", what,
                        earlier->line);
        else if (rule->per == PER_SUBSCRIBER_DST)
            policy_warn(policy, path, earlier->line,
                        "this rule takes every packet, so no subscriber can ever match; make it "
                        "the default");
        return;
    }
    for (enum field field = 0; field < FIELD_COUNT && rule->line; field++) {
        range_set_sort(&search->unions[field]);
        if (search->unions[field].count > 0 &&
            set_covers(&search->unions[field], search->match, field)) {
            policy_warn(policy, path, rule->line,
                        "%s can never match: between them, earlier rules take every %s of it first",
                        what, field_names[field]);
            return;
        }
    }
}

void warn_of_dead_rules(struct policy *policy, const char *path)
{
    struct search search = {policy->rules};
    for (size_t i = 0; i < policy->rules->count; i++) {
        search.rule = &policy->rules->items[i];
        search.match = &policy->rules->matches[i];
        check_rule(policy, path, &search);
        for (enum field field = 0; field < FIELD_COUNT; field++)
            range_set_free(&search.unions[field]);
    }
}
