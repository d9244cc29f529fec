/* What must hold for any outcome of reading a policy. No file is ever opened. */
#ifndef PPV_FUZZ_POLICY_CHECKS_H
#define PPV_FUZZ_POLICY_CHECKS_H

#include <assert.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>

#include "policy/week.h"
#include "policy/yaml/load.h"
#include "tests/unit/linear_search.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static inline void check_printable(const char *text)
{
    char *copy = xstrdup(text);
    make_printable(copy);
    assert(*text && strcmp(copy, text) == 0);
    free(copy);
}

static inline void check_tvf(const struct tvf *tvf)
{
    assert(tvf->count > 0);
    double last_value = INFINITY, last_integral = 0;
    for (int decade = 0; decade <= 13; decade++) {
        double value = tvf_value_at(tvf, pow(10, decade));
        double integral = tvf_integral(tvf, pow(10, decade));
        assert(value >= 0 && value <= last_value);
        assert(isfinite(integral) && integral >= last_integral * (1 - 1e-9));
        last_value = value;
        last_integral = integral;
    }
}

static inline void check_packet(const struct policy *policy, const struct packet_fields *fields)
{
    struct classification result;
    struct circumstances when =
        policy_identify(policy, fields, &(struct envelope){0}, DIRECTION_UP);
    when.week_s = fields->mark % WEEK_S;
    policy_classify_under(policy, fields, &when, &result);
    assert(result.class_index < policy->class_count);
    assert(result.variant_index < policy->class_count + policy->variant_count);
    const struct policy_class *variant = &policy->classes[result.variant_index];
    assert(variant->name == policy->classes[result.class_index].name);
    assert(tvf_rate_at(&variant->tvf, LEAST_GUARANTEE_VALUE) >= variant->guarantee_bps);
    assert(result.cap_bps == 0 || (result.cap_bps >= 1 && isfinite(result.cap_bps)));
    for (int crossed = 0; links_take_next(&policy->links, &result.route) != THE_LINE; crossed++)
        assert(crossed < 2 * MAX_LINK_DEPTH);
    check_printable(policy_describe_flow(policy, &result.key).text);
    const struct subscriber *found = NULL, *expected = NULL;
    assert(rules_find(policy->rules, fields, &when, &found) ==
           find_one_by_one(policy->rules, fields, &when, &expected));
    assert(found == expected);
}

/* Destroys the policy, which is NULL if it was refused. */
static inline void check_outcome(struct policy *policy, const struct error *error)
{
    if (!policy) {
        assert(error->exit_status == EXIT_USAGE);
        check_printable(error->text);
        return;
    }
    for (size_t i = 0; i < policy->warning_count; i++)
        check_printable(policy->warnings[i]);
    for (size_t i = 0; i < policy->class_count + policy->variant_count; i++) {
        check_printable(policy->classes[i].name);
        check_tvf(&policy->classes[i].tvf);
    }
    for (size_t i = 0; i < policy->links.count; i++)
        check_printable(policy->links.items[i].name);
    struct address host = address_from_ipv4((const uint8_t[]){10, 0, 0, 1});
    check_packet(policy, &(struct packet_fields){.proto = 58});
    check_packet(policy, &(struct packet_fields){host, host, 16, 53, 5001, 17, 46, true});
    struct random random = {1};
    for (size_t i = 0; i < 2 * policy->rules->count; i++) {
        struct packet_fields fields = packet_near(policy->rules, &random);
        check_packet(policy, &fields);
    }
    policy_destroy(policy);
}

#endif
