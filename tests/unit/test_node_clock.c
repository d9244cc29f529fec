/* The node's clock: ticks, stalls, and changes under way. A packet takes 1 ms on the link. */
#include "resnode/service.h"
#include "tests/unit/rig.h"

#define NODE(...) rig_start(&resnode_program, "rate=8mbit " __VA_ARGS__)

/* Drops nothing, and each tick adds a hundredth of the delay beyond 10 ms to the probability. */
#define INTEGRATOR "mode=pvpie alpha=0.01 beta=0 target=10ms update-interval=10ms "

static void burst(struct rig *rig, int count)
{
    for (int i = 0; i < count; i++)
        rig_send(rig, rig->now_ns, (struct ip_sample){0});
}

/* Of ticks that found these backlogs. */
static void expect_integral(struct rig *rig, int ticks, int packets_in_all)
{
    expect_near(rig_status(rig, "probability"), 0.01 * (packets_in_all - 10 * ticks) / 1000, 1e-12);
}

static void expect_departures(struct rig *rig, const double *leaves_ms)
{
    rig_drain(rig);
    for (size_t i = 0; i < rig->sent; i++)
        expect_near(ns_to_ms(rig->probes[i].decided_ns), leaves_ms[i], 1e-9);
    rig_stop(rig);
}

TEST(a_stall_holds_up_the_ticks_as_it_does_the_link)
{
    struct rig *rig = NODE(INTEGRATOR);
    burst(rig, 201);
    rig_run(rig, MS(5));
    rig_jump(rig, MS(1000)); /* the link has now had 16 ms */
    expect_integral(rig, 1, 190);
    rig_run(rig, MS(1003));
    expect_integral(rig, 1, 190);
    rig_run(rig, MS(1004));
    expect_integral(rig, 2, 190 + 180);
    rig_stop(rig);
}

TEST(stalls_add_up_and_one_that_finds_the_link_waiting_for_its_trace_counts_too)
{
    struct rig *rig = rig_start(&resnode_program, "mode=fifo buffer=9p trace=%s", rig_file("5\n"));
    rig_run(rig, MS(1000));
    burst(rig, 5);
    rig_jump(rig, MS(1116));
    expect_near(rig_status(rig, "stalled_ms"), 1116 - 10 - 1005, 0);
    assert_int_equal(rig->decided, 4); /* by the lines at 1105, 1110 and 1115 ms */
    rig_jump(rig, MS(1137));
    expect_near(rig_status(rig, "stalled_ms"), 101 + 7, 0);
    rig_stop(rig);
}

TEST(ticks_keep_their_beat_through_a_rest_and_a_backlog_does_not_rest)
{
    struct rig *rig = NODE(INTEGRATOR);
    rig_run(rig, MS(86400007));
    burst(rig, 101);
    rig_run(rig, MS(86400009));
    expect_integral(rig, 0, 0);
    rig_run(rig, MS(86400010));
    expect_integral(rig, 1, 97);
    rig_stop(rig);

    /* One packet waits for 1 s, and then for 2 s: the ticks go on though they change nothing. */
    rig = rig_start(&resnode_program, "mode=pvpie alpha=0 beta=0.001 update-interval=10ms "
                                      "rate-schedule=0s=8kbit,100ms=4kbit,900ms=8kbit");
    burst(rig, 2);
    rig_run(rig, MS(500));
    expect_near(rig_status(rig, "probability"), 0.002, 1e-12);
    rig_stop(rig);
}

TEST(a_probability_goes_on_falling_in_an_empty_node)
{
    struct rig *rig = NODE(INTEGRATOR);
    burst(rig, 101);
    rig_run(rig, MS(100));
    rig_run(rig, MS(300));
    expect_integral(rig, 30, 90 + 80 + 70 + 60 + 50 + 40 + 30 + 20 + 10);
    rig_stop(rig);
}

TEST(a_set_keeps_the_next_tick_unless_the_new_period_or_mode_moves_it)
{
    static const struct {
        const char *first, *then;
        double tick_ms;
    } rows[] = {{INTEGRATOR, "update-interval=50ms", 10},
                {INTEGRATOR, "update-interval=2ms", 4 + 2},
                {"mode=pie update-interval=5ms", INTEGRATOR, 4 + 10}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig = NODE("%s", rows[i].first);
        burst(rig, 101);
        rig_run(rig, MS(4));
        assert_true(rig_set(rig, rows[i].then));
        rig_run(rig, MS(rows[i].tick_ms) - 1);
        expect_integral(rig, 0, 0);
        rig_run(rig, MS(rows[i].tick_ms));
        expect_integral(rig, 1, 100 - (int)rows[i].tick_ms);
        rig_stop(rig);
    }
}

TEST(a_new_mode_starts_with_an_empty_meter)
{
    struct rig *rig = NODE("mode=drop-smallest buffer=5p");
    for (int i = 0; i < 20; i++)
        rig_send(rig, MS(100), (struct ip_sample){.tos = 30 << 2});
    assert_true(rig_status(rig, "ctv_smoothed") > 1e4);
    assert_true(rig_set(rig, "mode=pvpie"));
    expect_near(rig_status(rig, "ctv_smoothed"), 0, 0);
    json_t *reply = rig_ask(rig, json_pack("{s:s}", "command", "feedback"));
    const json_t *load = json_object_get(reply, "load");
    assert_true(json_is_array(load) && json_array_size(load) == 0);
    json_decref(reply);
    rig_stop(rig);
}

TEST(an_average_queue_outlasts_a_set_unless_its_unit_changes)
{
    struct rig *rig = NODE("mode=red queue-weight=1 min-threshold=0p max-threshold=1000p");
    burst(rig, 4);
    assert_true(rig_set(rig, "max-threshold=100p"));
    expect_near(rig_status(rig, "probability"), 0.1 * 2 / 100, 1e-12);
    assert_true(rig_set(rig, "min-threshold=0B max-threshold=100B"));
    expect_near(rig_status(rig, "probability"), 0, 0);
    rig_stop(rig);
}

TEST(the_packet_on_the_wire_is_hastened_by_a_higher_rate_and_not_held_by_a_lower)
{
    static const struct {
        double at_ms;
        const char *change;
        double leaves_ms[3];
    } rows[] = {{1.2, "rate=32mbit", {11, 11.4, 11.65}},
                {1.2, "rate=4mbit", {11, 12, 14}},
                {5, "rate=32mbit", {11, 12, 13}}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig = NODE("mode=fifo delay=10ms");
        burst(rig, 3);
        rig_run(rig, MS(rows[i].at_ms));
        assert_true(rig_set(rig, rows[i].change));
        expect_departures(rig, rows[i].leaves_ms);
    }
}

TEST(a_higher_rate_finds_nothing_to_hasten_after_a_release)
{
    struct rig *rig = NODE("mode=fifo");
    burst(rig, 1);
    pipeline_release(&rig->daemon.pipeline);
    assert_true(rig_set(rig, "rate=16mbit"));
    burst(rig, 1);
    expect_departures(rig, (double[]){0, 1.5});
}

TEST(a_new_schedule_starts_at_once_if_a_packet_waits_and_else_with_the_next)
{
    for (int waiting = 0; waiting <= 1; waiting++) {
        struct rig *rig = NODE("mode=fifo");
        rig_run(rig, MS(100));
        burst(rig, 1 + waiting);
        assert_true(rig_set(rig, "rate-schedule=0s=8mbit,10ms=4mbit"));
        rig_run(rig, MS(110));
        expect_near(rig_status(rig, "rate_bps"), waiting ? 4e6 : 8e6, 0);
        rig_stop(rig);
    }
}

TEST(a_pure_delay_can_be_given_a_link_and_a_cut_delay_keeps_the_order)
{
    struct rig *rig = rig_start(&resnode_program, "delay=10ms");
    burst(rig, 1);
    assert_true(rig_set(rig, "rate=8mbit mode=fifo delay=0ms"));
    burst(rig, 1);
    rig_run(rig, MS(9.5));
    burst(rig, 1);
    rig_drain(rig);
    expect_near(rig_status(rig, "late_ms_max"), 0, 0);
    expect_departures(rig, (double[]){10, 10, 10.5});
}

TEST(an_arrival_is_on_time_even_if_the_driver_did_not_advance_the_node)
{
    struct rig *rig = NODE("mode=fifo");
    struct probe *probe = rig_build(rig, (struct ip_sample){0});
    daemon_receive(&rig->daemon, &probe->packet, MS(5));
    rig_jump(rig, MS(5));
    expect_departures(rig, (double[]){6});
}

TEST(a_smaller_buffer_costs_a_tail_drop_queue_only_its_newcomers)
{
    struct rig *rig = NODE(INTEGRATOR);
    burst(rig, 50);
    assert_true(rig_set(rig, "buffer=5p"));
    burst(rig, 1);
    rig_drain(rig);
    expect_near(rig_status(rig, "packets_dropped"), 1, 0);
    assert_int_equal(rig->probes[50].verdict, DROP_OVERFLOW);
    rig_stop(rig);
}

TEST(a_tick_sheds_what_no_longer_fits)
{
    struct rig *rig = NODE("mode=steady buffer=100p");
    burst(rig, 100);
    assert_true(rig_set(rig, "buffer=5p"));
    rig_run(rig, MS(50));
    expect_between(rig_status(rig, "backlog_packets"), 0, 5);
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_stall_holds_up_the_ticks_as_it_does_the_link),
        cmocka_unit_test(
            stalls_add_up_and_one_that_finds_the_link_waiting_for_its_trace_counts_too),
        cmocka_unit_test(ticks_keep_their_beat_through_a_rest_and_a_backlog_does_not_rest),
        cmocka_unit_test(a_probability_goes_on_falling_in_an_empty_node),
        cmocka_unit_test(a_set_keeps_the_next_tick_unless_the_new_period_or_mode_moves_it),
        cmocka_unit_test(a_new_mode_starts_with_an_empty_meter),
        cmocka_unit_test(an_average_queue_outlasts_a_set_unless_its_unit_changes),
        cmocka_unit_test(
            the_packet_on_the_wire_is_hastened_by_a_higher_rate_and_not_held_by_a_lower),
        cmocka_unit_test(a_higher_rate_finds_nothing_to_hasten_after_a_release),
        cmocka_unit_test(a_new_schedule_starts_at_once_if_a_packet_waits_and_else_with_the_next),
        cmocka_unit_test(a_pure_delay_can_be_given_a_link_and_a_cut_delay_keeps_the_order),
        cmocka_unit_test(an_arrival_is_on_time_even_if_the_driver_did_not_advance_the_node),
        cmocka_unit_test(a_smaller_buffer_costs_a_tail_drop_queue_only_its_newcomers),
        cmocka_unit_test(a_tick_sheds_what_no_longer_fits),
    };
    return cmocka_run_group_tests_name("node_clock", tests, NULL, NULL);
}
