#include "marker/classes/classes.h"

#include <stdlib.h>

#include "common/text/record.h"

#define MAX_SERIAL ((UINT32_C(1) << CLASS_SERIAL_BITS) - 1)

/* After some thirty million classes the numbers begin again, passing over those in use. */
static uint32_t next_serial(struct classes *classes, const struct classes *former)
{
    do
        classes->last_serial = classes->last_serial % MAX_SERIAL + 1;
    while (former && index_table_find(former->by_serial, &classes->last_serial) != NO_INDEX);
    return classes->last_serial;
}

static void prepare(struct classes *classes, size_t index)
{
    const struct policy_class *class = &classes->policy->classes[index];
    if (!classes->algorithm->prepare || class->parent)
        return;
    free(classes->states[index].prepared);
    classes->states[index].prepared = classes->algorithm->prepare(classes->setup, class);
}

void classes_prepare(struct classes *classes, const struct algorithm *algorithm,
                     const struct algorithm_setup *setup)
{
    struct policy *policy = classes->policy;
    classes->algorithm = algorithm;
    classes->setup = setup;
    for (size_t i = 0; i < policy->class_count + policy->variant_count; i++)
        prepare(classes, i);
    if (policy->group_count > 0)
        classes->division = division_create(policy, classes->algorithm, classes->setup);
}

void classes_follow_line(struct classes *classes, size_t index, double line_bps)
{
    if (policy_follow_line(&classes->policy->classes[index], line_bps))
        prepare(classes, index);
}

struct classes *classes_create(struct policy *policy, const struct classes *former,
                               size_t state_bytes)
{
    struct classes *classes = xcalloc(1, sizeof *classes);
    *classes = (struct classes){
        .policy = policy,
        .states = xcalloc(policy->class_count + policy->variant_count, sizeof *classes->states),
        .by_serial = index_table_create(sizeof classes->last_serial),
        .last_serial = former ? former->last_serial : 0,
        .flow_names = xcalloc(1, sizeof *classes->flow_names),
    };
    for (uint32_t i = 0; i < policy->class_count; i++) {
        struct class_state *state = &classes->states[i];
        state->former_index =
            former ? policy_class_index(former->policy, policy->classes[i].name) : NO_INDEX;
        state->serial = former && state->former_index != NO_INDEX
                            ? former->states[state->former_index].serial
                            : next_serial(classes, former);
        state->shared_flow = xcalloc(1, sizeof(struct flow) + state_bytes);
        index_table_put(classes->by_serial, &state->serial, i);
    }
    return classes;
}

void classes_destroy(struct classes *classes)
{
    if (!classes)
        return;
    for (size_t i = 0; i < classes->policy->class_count + classes->policy->variant_count; i++) {
        free(classes->states[i].prepared);
        free(classes->states[i].shared_flow);
    }
    free(classes->states);
    division_destroy(classes->division);
    free(classes->flow_names);
    index_table_destroy(classes->by_serial);
    policy_destroy(classes->policy);
    free(classes);
}

void classes_take_over(struct classes *classes, struct classes *former)
{
    for (size_t i = 0; i < classes->policy->class_count; i++) {
        struct class_state *state = &classes->states[i];
        if (state->former_index == NO_INDEX)
            continue;
        struct class_state *old = &former->states[state->former_index];
        struct flow *unused = state->shared_flow;
        state->shared_flow = old->shared_flow;
        old->shared_flow = unused;
        state->books = old->books;
    }
}

uint32_t classes_index_of(const struct classes *classes, const struct flow *flow)
{
    uint32_t serial = flow->class_serial;
    return index_table_find(classes->by_serial, &serial);
}

void classes_move_flow(struct classes *classes, struct flow *flow, uint32_t index)
{
    uint32_t old = classes_index_of(classes, flow);
    if (old != NO_INDEX)
        classes->states[old].books.flows--;
    flow->class_serial = index == NO_INDEX ? 0 : classes->states[index].serial;
    if (index != NO_INDEX)
        classes->states[index].books.flows++;
}

void classes_close_books(struct classes *classes)
{
    for (size_t i = 0; i < classes->policy->class_count; i++) {
        struct class_books *books = &classes->states[i].books;
        for (size_t scope = 0; scope < COUNT_OF(books->counts); scope++) {
            books->counts[scope].packets += books->fresh.packets;
            books->counts[scope].bytes += books->fresh.bytes;
            outcome_merge(&books->counts[scope].outcome, &books->fresh.outcome);
        }
        books->fresh = (struct class_counts){0};
        books->flows_reported = books->flows;
    }
}

void classes_report(struct classes *classes, const struct report *report, bool with_outcomes,
                    json_t *members)
{
    for (size_t i = 0; i < classes->policy->class_count; i++) {
        struct class_books *books = &classes->states[i].books;
        struct class_counts *counts = &books->counts[report->scope];
        json_t *class = json_object();
        record_count(class, "packets", counts->packets);
        record_count(class, "bytes", counts->bytes);
        record_rate(class, "rate_bps", counts->bytes, report->duration_ns);
        record_count(class, "flows", books->flows_reported);
        if (with_outcomes)
            outcome_report(&counts->outcome, &counts->outcome, report->duration_ns, class);
        json_object_set_new(members, classes->policy->classes[i].name, class);
        if (report->scope == REPORT_INTERVAL)
            *counts = (struct class_counts){0};
    }
}
