/* The index of rules, against trying them one by one. */
#include <stdlib.h>

#include "policy/match/intervals.h"
#include "policy/rules/build.h"
#include "tests/unit/linear_search.h"
#include "tests/unit/policy_testing.h"

#define MAX_CUTS 600

/* Numbers of every magnitude, in clusters of every width, and the two ends. */
static struct wide draw_wide(struct random *random, struct wide near, bool narrow)
{
    uint64_t bits = random_bits(random) >> pick_below(random, 64);
    switch (pick_below(random, 8)) {
    case 0:
        return (struct wide){narrow ? 0 : near.high ^ bits, near.low};
    case 1:
        return (struct wide){narrow ? 0 : -(uint64_t)pick_below(random, 2),
                             UINT64_MAX - pick_below(random, 3)};
    case 2:
        return (struct wide){0, pick_below(random, 3)};
    default:
        return (struct wide){near.high, near.low ^ bits};
    }
}

static void a_number_is_found_in_its_interval(void **state)
{
    (void)state;
    struct random random = {1};
    for (int round = 0; round < 200; round++) {
        struct range_set set = {0};
        struct wide starts[MAX_CUTS + 1] = {{0}}, near = {0};
        range_set_add_numbers(&set, 0, 0);
        for (unsigned left = pick_below(&random, round < 50 ? 8 : MAX_CUTS); left > 0; left--) {
            near = draw_wide(&random, near, round % 2);
            range_set_add(&set, (struct range){near, near});
        }
        range_set_sort(&set);
        for (size_t i = 0; i < set.count; i++)
            starts[i] = set.ranges[i].first;
        struct intervals intervals;
        intervals_init(&intervals, starts, set.count);
        for (int i = 0; i < 300; i++) {
            struct wide number = number_near(&set, &random);
            number = i % 2 ? number : draw_wide(&random, number, false);
            size_t found = intervals_find(&intervals, number);
            assert_true(found < set.count && !wide_is_below(number, starts[found]));
            assert_true(found + 1 == set.count || wide_is_below(number, starts[found + 1]));
        }
        intervals_free(&intervals);
        range_set_free(&set);
    }
}

/* What the rules of one policy have in common. */
struct style {
    unsigned fields;     /* a bit for each that they may name */
    unsigned most_items; /* in a list */
    unsigned breadth;    /* a range has up to 2^breadth numbers */
    unsigned masks;      /* how many different ones there are */
    double subscribers;  /* the part of the rules that looks for one */
    double timed;        /* and that holds only in one of the first two seconds */
};

static struct prefix draw_prefix(struct random *random, unsigned breadth)
{
    static const char *const nets[] = {"10.0.0.0", "192.168.0.0",
                                       "2001:db8::", "::", "ffff:ffff:ffff:ffff:ffff:ffff:ffff:0"};
    struct prefix prefix;
    struct error error;
    assert_true(parse_prefix(nets[pick_below(random, COUNT_OF(nets))], &prefix, &error));
    bool is_site = !address_is_ipv4(&prefix.address) && pick_below(random, 2);
    unsigned host_bits = pick_below(random, breadth + 1);
    store_be16(prefix.address.bytes + (is_site ? 6 : 14),
               (uint16_t)(random_bits(random) << host_bits));
    for (size_t i = 8; is_site && i < 16; i++)
        prefix.address.bytes[i] = 0;
    prefix.length = (is_site ? 64 : 128) - host_bits;
    return prefix;
}

static void add_item(struct match *match, enum field field, const struct style *style,
                     struct random *random)
{
    if (field == FIELD_SRC || field == FIELD_DST) {
        struct prefix prefix = draw_prefix(random, style->breadth);
        range_set_add_prefix(&match->sets[field], &prefix);
    } else if (field == FIELD_MARK && style->masks && pick_below(random, 4)) {
        uint64_t bits = mix64(1 + pick_below(random, style->masks));
        uint32_t mask = (uint32_t)(bits | bits >> 32) >> bits % 24;
        match->masked_marks = xreallocarray(match->masked_marks, match->masked_mark_count + 1,
                                            sizeof *match->masked_marks);
        match->masked_marks[match->masked_mark_count++] =
            (struct masked_mark){(uint32_t)random_bits(random) & mask, mask};
    } else {
        uint64_t first = random_bits(random) & field_max(field);
        uint64_t last = first + pick_below(random, 1U << pick_below(random, style->breadth + 1));
        range_set_add_numbers(&match->sets[field], first, MIN(last, field_max(field)));
    }
}

static void draw_match(struct match *match, const struct style *style, struct random *random)
{
    while (!match->named)
        match->named = (unsigned)random_bits(random) & style->fields;
    /* Alone, these would soon take every packet. */
    if (!(match->named & ~(1U << FIELD_PROTO | 1U << FIELD_DSCP)))
        match->named |= 1U << FIELD_DST;
    for (enum field field = 0; field < FIELD_COUNT; field++) {
        unsigned items = match_names(match, field) ? 1 + pick_below(random, style->most_items) : 0;
        while (items-- > 0)
            add_item(match, field, style, random);
        range_set_sort(&match->sets[field]);
    }
}

static struct subscribers *make_subscribers(void)
{
    static const char *const nets[] = {"10.0.0.0/17", "2001:db8::/49"};
    struct subscribers *table = subscribers_create("t.csv");
    for (size_t i = 0; i < COUNT_OF(nets); i++) {
        struct prefix prefix;
        struct error error;
        uint32_t index = 0;
        assert_true(parse_prefix(nets[i], &prefix, &error) &&
                    subscribers_add(table,
                                    &(struct subscriber){.name = (char *)nets[i], .fingerprint = i},
                                    &index, &error) &&
                    subscribers_add_prefix(table, index, &prefix, &error));
    }
    return table;
}

/* Ends as a policy with a table does: with two rules for subscribers, and the default. */
static struct policy *draw_policy(size_t count, struct random *random)
{
    static const unsigned mask_counts[] = {0, 1, 3, 12, 10000};
    struct style style = {
        .fields = 1U << pick_below(random, FIELD_COUNT) |
                  (pick_below(random, 4) ? pick_below(random, 1U << FIELD_COUNT) : 0),
        .most_items = pick_below(random, 2) ? 1 : 4,
        .breadth = pick_below(random, count > 1000 ? 8 : 17),
        .masks = mask_counts[pick_below(random, COUNT_OF(mask_counts))],
        .subscribers = 0.3 * pick_below(random, 3),
        .timed = 0.4 * pick_below(random, 3),
    };
    struct policy *policy = policy_create();
    struct rule_set *rules = policy->rules;
    *rules = (struct rule_set){.items = xcalloc(count + 3, sizeof *rules->items),
                               .matches = xcalloc(count + 3, sizeof *rules->matches),
                               .conditions = xcalloc(count + 3, sizeof *rules->conditions),
                               .count = count + 3,
                               .subscribers = make_subscribers()};
    for (size_t i = 0; i < count; i++) {
        if (random_chance(random, style.subscribers))
            rules->items[i].per = pick_below(random, 2) ? PER_SUBSCRIBER_SRC : PER_SUBSCRIBER_DST;
        if (!random_chance(random, 0.5 / (double)count))
            draw_match(&rules->matches[i], &style, random);
        rules->items[i].has_conditions = random_chance(random, style.timed);
        uint64_t second = pick_below(random, 2);
        if (rules->items[i].has_conditions)
            range_set_add_numbers(&rules->conditions[i].sets[CONDITION_TIME], second, second);
    }
    rules->items[count].per = PER_SUBSCRIBER_DST;
    rules->items[count + 1].per = PER_SUBSCRIBER_SRC;
    rules_index(rules);
    return policy;
}

/* Returns how many packets the index gave to a rule in the second half. */
static size_t compare_searches(size_t count, int packets, struct random *random)
{
    struct policy *policy = draw_policy(count, random);
    const struct rule_set *rules = policy->rules;
    size_t late = 0;
    while (packets-- > 0) {
        struct packet_fields fields = packet_near(rules, random);
        const struct subscriber *found = NULL, *expected = NULL;
        struct circumstances when = {.week_s = pick_below(random, 2)};
        size_t number = (size_t)(rules_find(rules, &fields, &when, &found) - rules->items);
        assert_int_equal(number, find_one_by_one(rules, &fields, &when, &expected) - rules->items);
        assert_ptr_equal(found, expected);
        late += number >= count / 2 && number < rules->indexed_count;
    }
    policy_destroy(policy);
    return late;
}

static void small_policies_agree_with_the_linear_search(void **state)
{
    (void)state;
    struct random random = {2};
    size_t late = 0;
    for (int round = 0; round < 200; round++)
        late += compare_searches(1 + pick_below(&random, 200), 100, &random);
    assert_true(late > 200 * 100 / 10);
}

static void the_largest_policies_agree_with_the_linear_search(void **state)
{
    (void)state;
    struct random random = {3};
    size_t late = 0;
    for (int round = 0; round < 10; round++)
        late += compare_searches(MAX_RULES, 200, &random);
    assert_true(late > 10 * 200 / 10);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_number_is_found_in_its_interval),
        cmocka_unit_test(small_policies_agree_with_the_linear_search),
        cmocka_unit_test(the_largest_policies_agree_with_the_linear_search),
    };
    return cmocka_run_group_tests_name("rule index", tests, NULL, NULL);
}
