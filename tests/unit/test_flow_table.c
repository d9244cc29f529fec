/* The flow table against an array with a place for every key, and the estimates of rate. */
#include "common/engine/rate_estimate.h"
#include "marker/flows/flow_table.h"
#include "tests/unit/expect.h"

#define KEYS      300
#define MAX_FLOWS 100

struct model {
    struct flow_table *table;
    bool present[KEYS];
    uint8_t state[KEYS], second_state[KEYS];
    bool has_second;
    size_t count;
};

static void touch(struct model *model, uint16_t port, int64_t now_ns)
{
    bool is_new = false;
    struct flow *flow =
        flow_table_get(model->table, &(struct flow_key){.dport = port}, now_ns, &is_new);
    assert_int_equal(is_new, !model->present[port] && model->count < MAX_FLOWS);
    if (is_new) {
        model->present[port] = true;
        model->state[port] = model->second_state[port] = 0;
        model->count++;
    }
    assert_int_equal(flow != NULL, model->present[port]);
    if (flow) {
        assert_int_equal(flow->key.dport, port);
        assert_int_equal(flow->state[4]++, model->state[port]++);
        if (model->has_second)
            assert_int_equal(((uint8_t *)flow_table_second_state(model->table, flow))[4]--,
                             model->second_state[port]--);
        flow_count_packet(flow, 100, now_ns);
    }
}

/* Checks the order of age, and returns the flow at this place in it. */
static struct flow *walk(const struct model *model, size_t place)
{
    struct flow *chosen = NULL;
    const struct flow *newer = NULL;
    size_t count = 0;
    flow_table_begin_walk(model->table);
    for (struct flow *flow; (flow = flow_table_walk_on(model->table));) {
        assert_true(model->present[flow->key.dport]);
        assert_true(!newer || flow->last_ns / NS_PER_S <= newer->last_ns / NS_PER_S);
        chosen = count++ == place ? flow : chosen;
        newer = flow;
    }
    assert_ptr_equal(flow_table_oldest(model->table), newer);
    assert_int_equal(count, model->count);
    assert_int_equal(flow_table_count(model->table), model->count);
    return chosen;
}

TEST(the_table_agrees_with_an_array_through_filling_emptying_and_a_second_state)
{
    struct random random = {1};
    struct model model = {flow_table_create(MAX_FLOWS, 5, false, &(struct hash_key){{1}})};
    int times_full = 0;
    int times_empty = 0;
    for (int step = 0; step < 20000; step++) {
        if (step == 500) {
            flow_table_add_second_states(model.table);
            model.has_second = true;
            flow_table_add_second_states(model.table); /* which keeps those it has */
        }
        if (random_chance(&random, step / 1000 % 2 ? 0.1 : 0.9)) {
            touch(&model, (uint16_t)draw_below(&random, KEYS), MS(10 * step));
        } else if (model.count > 0) {
            struct flow *flow = walk(&model, draw_below(&random, model.count));
            expect_that(flow, "the list is short");
            model.present[flow->key.dport] = false;
            model.count--;
            flow_table_remove(model.table, flow);
        }
        times_full += model.count == MAX_FLOWS;
        times_empty += model.count == 0;
    }
    assert_true(times_full > 100 && times_empty > 100);
    flow_table_destroy(model.table);
}

TEST(a_flows_rate_is_that_of_the_last_whole_second)
{
    static const struct {
        double at_ms;
        uint32_t bytes; /* 0: only a look */
        double rate_bps;
    } rows[] = {{100, 1000, 0}, {999, 500, 0}, {1000, 0, 12000}, {1500, 100, 12000},
                {2999, 0, 800}, {3000, 0, 0},  {3500, 10, 0},    {4000, 10, 80}};
    struct flow flow = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        if (rows[i].bytes > 0)
            flow_count_packet(&flow, rows[i].bytes, MS(rows[i].at_ms));
        expect_near(flow_rate_bps(&flow, MS(rows[i].at_ms)), rows[i].rate_bps, 0);
    }
}

TEST(a_flows_second_saturates_and_its_total_does_not)
{
    struct flow flow = {0};
    for (int i = 0; i < 3; i++)
        flow_count_packet(&flow, 2000000000, 0);
    expect_near(flow_rate_bps(&flow, MS(1000)), 8.0 * UINT32_MAX, 0);
    assert_int_equal(flow.bytes, 6000000000);
}

TEST(a_flows_rate_is_known_once_it_was_there_for_a_whole_second_of_the_clock)
{
    struct flow flow = {.created_ns = MS(7900)};
    assert_false(flow_rate_is_known(&flow, MS(8999)));
    assert_true(flow_rate_is_known(&flow, MS(9000)));
    assert_true(flow_rate_is_known(&flow, MS(60000)));
}

TEST(time_repays_a_caps_debt_and_earns_nothing_beyond)
{
    struct flow flow = {.last_ns = MS(100), .cap_debt_ns = 5e6};
    flow_count_packet(&flow, 100, MS(102));
    expect_near(flow.cap_debt_ns, 3e6, 0);
    flow_count_packet(&flow, 100, MS(110));
    expect_near(flow.cap_debt_ns, 0, 0);
}

TEST(a_flow_keeps_its_slot_and_a_freed_one_has_no_class_until_it_is_used_again)
{
    struct flow_table *table = flow_table_create(3, 1, false, &(struct hash_key){{1}});
    struct flow *flows[3];
    bool is_new = false;
    for (uint16_t i = 0; i < 3; i++) {
        flows[i] = flow_table_get(table, &(struct flow_key){.dport = i}, MS(5), &is_new);
        flows[i]->class_serial = 7;
        assert_int_equal(flows[i]->created_ns, MS(5));
        assert_int_equal((uintptr_t)flows[i]->state % _Alignof(double), 0);
        assert_ptr_equal(flow_table_in_slot(table, i + 1U), flows[i]);
    }
    flow_table_remove(table, flows[1]);
    assert_int_equal(flow_table_in_slot(table, 2)->class_serial, 0);
    assert_ptr_equal(flow_table_get(table, &(struct flow_key){.dport = 9}, MS(5), &is_new),
                     flows[1]);
    assert_int_equal(flow_table_slots_used(table), 3);

    /* Within a second of the clock a packet does not move its flow. */
    flow_table_get(table, &(struct flow_key){.dport = 0}, MS(999), &is_new);
    assert_ptr_equal(flow_table_oldest(table), flows[0]);
    flow_table_destroy(table);
}

TEST(an_estimate_stands_for_one_averaging_time_of_silence_and_then_fades)
{
    struct rate_estimate estimate = {1e6, MS(100)};
    expect_near(rate_estimate_now(&estimate, MS(110), MS(40)), 1e6, 0);
    expect_near(rate_estimate_now(&estimate, MS(140), MS(40)), 1e6, 0);
    expect_near(rate_estimate_now(&estimate, MS(160), MS(40)), 1e6 * exp(-0.5), 1e-6);
}

TEST(the_exponential_estimate_rises_alike_however_far_apart_packets_are)
{
    static const double gaps_ms[] = {0.1, 10, 500};
    for (size_t i = 0; i < COUNT_OF(gaps_ms); i++) {
        struct rate_estimate estimate = {0};
        for (int count = 1; count <= 100; count++) {
            double now_ms = count * gaps_ms[i];
            expect_near(rate_estimate_add(&estimate, 125 * gaps_ms[i], MS(now_ms), MS(40)),
                        1e6 * (1 - exp(-now_ms / 40)), 10);
        }
    }
    struct rate_estimate burst = {0};
    rate_estimate_add(&burst, 500, 0, MS(40));
    expect_near(rate_estimate_add(&burst, 500, 0, MS(40)), 8000 / 0.04, 1);
}

static struct flow *flow_to(struct flow_table *table, uint16_t port, int64_t now_ns)
{
    return flow_table_get(table, &(struct flow_key){.dport = port}, now_ns, &(bool){false});
}

TEST(only_a_new_flow_would_crowd_a_table_and_only_one_that_is_three_quarters_full)
{
    struct flow_table *table = flow_table_create(40, 0, false, &(struct hash_key){{0}});
    for (uint16_t count = 1; count <= 40; count++) {
        const struct flow_key known = {.dport = count}, unknown = {.dport = 99};
        assert_ptr_equal(flow_table_find(table, &known), NULL);
        const struct flow *flow = flow_to(table, count, 0);
        assert_ptr_equal(flow_table_find(table, &known), flow);
        assert_false(flow_table_would_crowd(table, &known));
        assert_int_equal(flow_table_would_crowd(table, &unknown), count >= 30);
    }
    flow_table_destroy(table);
}

TEST(a_walk_goes_from_the_newest_past_flows_that_leave_and_the_next_counts_those_it_missed)
{
    struct flow_table *table = flow_table_create(8, 0, false, &(struct hash_key){{0}});
    for (uint16_t port = 1; port <= 5; port++)
        flow_to(table, port, 0);
    assert_int_equal(flow_table_begin_walk(table), 5);
    assert_int_equal(flow_table_walk_on(table)->key.dport, 5);
    flow_table_remove(table, flow_to(table, 4, 0));
    flow_to(table, 3, NS_PER_S);
    flow_to(table, 6, NS_PER_S);
    assert_int_equal(flow_table_walk_on(table)->key.dport, 2);
    assert_int_equal(flow_table_walk_on(table)->key.dport, 1);
    assert_null(flow_table_walk_on(table));
    assert_null(flow_table_walk_on(table));
    assert_int_equal(flow_table_begin_walk(table), 2);
    assert_int_equal(flow_table_walk_on(table)->key.dport, 6);
    assert_int_equal(flow_table_walk_on(table)->key.dport, 3);
    flow_table_destroy(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            the_table_agrees_with_an_array_through_filling_emptying_and_a_second_state),
        cmocka_unit_test(a_flows_rate_is_that_of_the_last_whole_second),
        cmocka_unit_test(a_flows_second_saturates_and_its_total_does_not),
        cmocka_unit_test(a_flows_rate_is_known_once_it_was_there_for_a_whole_second_of_the_clock),
        cmocka_unit_test(time_repays_a_caps_debt_and_earns_nothing_beyond),
        cmocka_unit_test(a_flow_keeps_its_slot_and_a_freed_one_has_no_class_until_it_is_used_again),
        cmocka_unit_test(an_estimate_stands_for_one_averaging_time_of_silence_and_then_fades),
        cmocka_unit_test(the_exponential_estimate_rises_alike_however_far_apart_packets_are),
        cmocka_unit_test(
            only_a_new_flow_would_crowd_a_table_and_only_one_that_is_three_quarters_full),
        cmocka_unit_test(
            a_walk_goes_from_the_newest_past_flows_that_leave_and_the_next_counts_those_it_missed),
    };
    return cmocka_run_group_tests_name("flow_table", tests, NULL, NULL);
}
