/* The Resource Node as a whole. Unless a test says otherwise, a packet takes 1 ms on the link. */
#include "resnode/modes/all.h"
#include "resnode/service.h"
#include "tests/unit/rig.h"

#define NODE(...) rig_start(&resnode_program, "rate=8mbit " __VA_ARGS__)
#define DROPPED   (-1)
#define ECT       2
#define CE        3

/* A packet of 1000 bytes, and when it must leave. */
struct row {
    double arrives_ms;
    uint8_t dscp;
    double leaves_ms;
};

static void expect_departure(const struct probe *probe, double leaves_ms)
{
    expect_near(probe->verdict == VERDICT_PASS ? ns_to_ms(probe->decided_ns) : DROPPED, leaves_ms,
                1e-9);
}

static void play(struct rig *rig, const struct row *rows, size_t count)
{
    for (size_t i = 0; i < count; i++)
        rig_send(rig, MS(rows[i].arrives_ms), (struct ip_sample){.tos = rows[i].dscp << 2});
    rig_drain(rig);
    for (size_t i = 0; i < count; i++)
        expect_departure(&rig->probes[i], rows[i].leaves_ms);
    rig_stop(rig);
}

static void burst(struct rig *rig, int count)
{
    for (int i = 0; i < count; i++)
        rig_send(rig, rig->now_ns, (struct ip_sample){0});
}

TEST(fifo_drops_the_newcomer_whatever_unit_the_buffer_has)
{
    static const struct row rows[] = {{0, 1, 11}, {0, 1, 12},        {0, 1, 13}, {0, 9, DROPPED},
                                      {1, 1, 14}, {1.5, 9, DROPPED}, {50, 1, 61}};
    static const char *const buffers[] = {"2ms", "2kB", "2p", "2999B"};
    for (size_t i = 0; i < COUNT_OF(buffers); i++)
        play(NODE("mode=fifo delay=10ms buffer=%s", buffers[i]), rows, COUNT_OF(rows));
}

TEST(one_packet_may_wait_in_a_buffer_smaller_than_itself)
{
    static const struct row rows[] = {{0, 1, 1}, {0, 2, 2}, {0, 1, DROPPED}};
    play(NODE("mode=fifo buffer=10B"), rows, COUNT_OF(rows));
    play(NODE("mode=drop-smallest buffer=10B"), rows, COUNT_OF(rows));
}

TEST(overhead_takes_link_time_and_a_pure_delay_takes_none)
{
    static const struct row framed[] = {{0, 0, 1.25}, {0, 0, 2.5}};
    play(NODE("mode=fifo overhead=250"), framed, COUNT_OF(framed));
    static const struct row delayed[] = {{0, 0, 20}, {0, 0, 20}, {3, 0, 23}};
    play(rig_start(&resnode_program, "delay=20ms"), delayed, COUNT_OF(delayed));
}

TEST(drop_smallest_drops_from_the_middle_and_keeps_the_order)
{
    static const struct row rows[] = {{0, 1, 1},       {0, 7, 2}, {0, 3, DROPPED}, {0, 5, DROPPED},
                                      {0, 2, DROPPED}, {0, 9, 3}, {0, 6, 4}};
    play(NODE("mode=drop-smallest buffer=3p"), rows, COUNT_OF(rows));
}

TEST(highest_first_serves_by_value_then_by_age_and_drops_the_smallest)
{
    /* The first is on the wire at once. The 2 waits for as long as anything higher comes. */
    static const struct row rows[] = {{0, 1, 1},       {0, 2, 8},   {0, 7, 4},
                                      {0, 1, DROPPED}, {0, 63, 2},  {0, 7, 5},
                                      {1.5, 8, 3},     {3.5, 3, 6}, {5.5, 3, 7}};
    play(NODE("mode=highest-first buffer=4p"), rows, COUNT_OF(rows));
}

TEST(equal_values_give_head_drop)
{
    static const struct row rows[] = {
        {0, 5, 1}, {0, 5, DROPPED}, {0, 5, DROPPED}, {0, 5, 2}, {0, 5, 3}};
    play(NODE("mode=drop-smallest buffer=2p"), rows, COUNT_OF(rows));
}

TEST(a_large_packet_pushes_out_as_many_small_ones_as_it_needs)
{
    struct rig *rig = NODE("mode=drop-smallest buffer=1500B");
    burst(rig, 1);
    for (int i = 0; i < 15; i++)
        rig_send(rig, 0, (struct ip_sample){.length = 100, .tos = 4});
    const struct probe *large = rig_send(rig, 0, (struct ip_sample){.tos = 8});
    rig_drain(rig);
    expect_near(rig_status(rig, "drops.overflow"), 10, 0);
    expect_departure(large, 2.5);
    rig_stop(rig);
}

TEST(unmarked_packets_compete_with_their_stated_value)
{
    /* DSCP 30 is the value 10^4, and 31 is 13594. */
    static const struct row rows[] = {{0, 1, 1},       {0, 0, 2},  {0, 30, DROPPED}, {0, 31, 3},
                                      {2, 0, DROPPED}, {2, 31, 4}, {2, 31, 5}};
    play(NODE("mode=drop-smallest buffer=2p unmarked-value=12000"), rows, COUNT_OF(rows));
}

TEST(a_cost_multiplies_link_time_and_divides_value)
{
    /* Halving a value takes 30 log10(2) / 4 = 2.26 off its DSCP. */
    for (int rival = 17; rival <= 18; rival++) {
        struct rig *rig = NODE("mode=drop-smallest buffer=1p cost=10.0.1.7=2");
        burst(rig, 1);
        struct probe *far = rig_send(rig, 0, (struct ip_sample){.host = 7, .tos = 20 << 2});
        struct probe *near = rig_send(rig, 0, (struct ip_sample){.host = 8, .tos = rival << 2});
        rig_drain(rig);
        expect_departure(far, rival == 17 ? 3 : DROPPED);
        expect_departure(near, rival == 17 ? DROPPED : 2);
        rig_stop(rig);
    }
}

TEST(clearing_zeroes_the_value_and_leaves_ecn)
{
    struct rig *rig = NODE("mode=fifo clear");
    const struct probe *probe = rig_send(rig, 0, (struct ip_sample){.tos = 40 << 2 | ECT});
    rig_drain(rig);
    assert_int_equal(probe->bytes[1], ECT);
    assert_int_equal(ip_sample_sum(probe->bytes), 0xffff);
    assert_true(pipeline_needs(&rig->daemon.pipeline).rewrites);
    rig_stop(rig);
}

TEST(drop_smallest_marks_the_smallest_value_above_half_the_buffer)
{
    static const struct {
        uint8_t dscp, ecn_in, ecn_out;
    } rows[] = {{1, ECT, ECT}, {5, ECT, ECT}, {2, ECT, CE},  {2, 0, 0},
                {2, ECT, ECT}, {3, ECT, ECT}, {3, ECT, ECT}, {3, ECT, ECT}};
    struct rig *rig = NODE("mode=drop-smallest buffer=7p ecn");
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        rig_send(rig, 0, (struct ip_sample){.tos = rows[i].dscp << 2 | rows[i].ecn_in});
    rig_drain(rig);
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        assert_int_equal(rig->probes[i].bytes[1], rows[i].dscp << 2 | rows[i].ecn_out);
    expect_near(rig_status(rig, "ecn_marks"), 1, 0);
    expect_near(rig_status(rig, "packets_dropped"), 0, 0);
    rig_stop(rig);
}

/* Sends 20% above the link's rate for 30 s; returns the mean queue delay of the last third. */
static double delay_under_overload_ms(struct rig *rig, uint8_t ecn, uint32_t values)
{
    struct random random = {7};
    for (int i = 0; i < 36000; i++) {
        uint8_t dscp = (uint8_t)(1 + draw_below(&random, values));
        rig_send(rig, MS(i / 1.2), (struct ip_sample){.tos = dscp << 2 | ecn});
    }
    rig_drain(rig);
    double sum_ms = 0;
    double passed = 0;
    for (const struct probe *probe = rig->probes + 24000; probe < rig->probes + 36000; probe++) {
        if (probe->verdict == VERDICT_PASS) {
            sum_ms += ns_to_ms(probe->decided_ns - probe->sent_ns) - 1;
            passed++;
        }
    }
    assert_true(passed > 9800); /* the link stayed busy */
    return sum_ms / passed;
}

TEST(controllers_hold_their_target_against_senders_that_ignore_marks)
{
    static const char *const controllers[] = {"pie", "pie profile=rfc8033", "pi2", "pvpie"};
    for (size_t i = 0; i < COUNT_OF(controllers); i++) {
        struct rig *rig = NODE("target=20ms ecn mode=%s", controllers[i]);
        expect_near(delay_under_overload_ms(rig, ECT, 60), 20, 3);
        assert_true(rig_status(rig, "ecn_marks") > 0);
        expect_near(rig_status(rig, "drops.overflow"), 0, 0);
        rig_stop(rig);
    }
}

/* CoDel's own law does not hold its target against a fixed load, with ECN or without. */
TEST(ignored_marks_cost_codel_at_most_half_an_interval)
{
    struct rig *rig = NODE("mode=codel");
    double by_drops_ms = delay_under_overload_ms(rig, ECT, 60);
    rig_stop(rig);
    rig = NODE("mode=codel ecn");
    expect_near(delay_under_overload_ms(rig, ECT, 60), by_drops_ms, 100 / 2.0);
    assert_true(rig_status(rig, "ecn_marks") > 0);
    rig_stop(rig);
}

/* As in its paper, only values below the threshold are dropped. */
TEST(pvpie_leaves_an_overload_of_equal_values_to_the_buffer)
{
    struct rig *rig = NODE("mode=pvpie buffer=200ms");
    expect_near(delay_under_overload_ms(rig, 0, 1), 200, 1);
    expect_near(rig_status(rig, "drops.aqm"), 0, 0);
    rig_stop(rig);
}

static struct probe *send_in_class(struct rig *rig, int64_t at_ns, int delay_class, uint32_t code)
{
    return rig_send(rig, at_ns, (struct ip_sample){.id = (3 - delay_class) << 14 | code});
}

TEST(delay_aware_serves_by_class_and_filters_for_one_bound)
{
    static const struct {
        double arrives_ms;
        int delay_class;
        uint16_t code, length;
        double leaves_ms;
    } rows[] = {
        // clang-format off
        {0, 1, 900, 1000, 1},
        {0, 1, 500, 9000, DROPPED},  /* over the bound of 4 ms: 500 becomes the filter */
        {2, 0, 440, 1000, DROPPED},  /* though the link is idle */
        {2, 0, 501, 1000, 3},
        {2, 1, 400, 1000, 4},        /* only more urgent classes are filtered */
        {4, 0, 440, 1000, 5},
        {10, 1, 900, 1000, 11},
        {10, 1, 900, 1000, 12.4},
        {10, 3, 900, 2000, 14.4},
        {10, 0, 500, 600, DROPPED},  /* it would take the others past 7/8 of their bound */
        {10, 0, 600, 400, 11.4},
        // clang-format on
    };
    struct rig *rig = NODE("mode=delay-aware carrier=wide delay-bounds=2ms,4ms");
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        rig_send(rig, MS(rows[i].arrives_ms),
                 (struct ip_sample){.length = rows[i].length,
                                    .id = (3 - rows[i].delay_class) << 14 | rows[i].code});
    rig_drain(rig);
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        expect_departure(&rig->probes[i], rows[i].leaves_ms);
    rig_stop(rig);
}

TEST(delay_aware_keeps_each_bound_under_random_overload)
{
    static const double bounds_ms[] = {4, 15, 40};
    struct random random = {3};
    struct rig *rig = NODE("mode=delay-aware carrier=wide delay-bounds=4ms,15ms,40ms");
    for (int i = 0; i < 9000; i++)
        send_in_class(rig, rig->now_ns + draw_below(&random, MS(1)), i % 3,
                      draw_below(&random, CODE_COUNT));
    rig_drain(rig);
    double longest_ms[3] = {0};
    for (int i = 0; i < 9000; i++) {
        const struct probe *probe = &rig->probes[i];
        if (probe->verdict == VERDICT_PASS)
            longest_ms[i % 3] =
                fmax(longest_ms[i % 3], ns_to_ms(probe->decided_ns - probe->sent_ns));
    }
    for (int i = 0; i < 3; i++)
        expect_between(longest_ms[i], 2, bounds_ms[i] + 1);
    rig_stop(rig);
}

TEST(a_late_wake_up_delays_verdicts_but_loses_no_link_time)
{
    struct rig *rig = NODE("mode=fifo");
    burst(rig, 20);
    rig_jump(rig, MS(8));
    assert_int_equal(rig->decided, 8);
    rig_drain(rig);
    expect_departure(&rig->probes[19], 20);
    expect_near(rig_status(rig, "late_packets"), 6, 0);
    expect_near(rig_status(rig, "late_ms_max"), 7, 0);
    expect_near(rig_status(rig, "stalled_ms"), 0, 0);
    expect_near(rig_status(rig, "queue_delay_ms.mean"), 9.5, 0);
    rig_stop(rig);
}

TEST(after_a_stall_only_the_catch_up_time_leaves_at_once)
{
    for (int delay_ms = 0; delay_ms <= 50; delay_ms += 50) {
        struct rig *rig = NODE("mode=fifo buffer=1s catch-up=10ms delay=%dms", delay_ms);
        burst(rig, 200);
        rig_run(rig, MS(delay_ms + 5));
        rig_jump(rig, MS(delay_ms + 1000));
        assert_int_equal(rig->decided, 5 + 1 + 10);
        rig_drain(rig);
        for (int i = 16; i < 200; i++)
            expect_departure(&rig->probes[i], delay_ms + 1000 + i - 15);
        expect_near(rig_status(rig, "stalled_ms"), 1000 - 10 - 6, 0);
        rig_stop(rig);
    }
}

TEST(release_passes_all_that_is_held_in_order)
{
    struct rig *rig = NODE("mode=pie delay=5ms");
    burst(rig, 20);
    rig_run(rig, MS(8));
    pipeline_release(&rig->daemon.pipeline);
    for (size_t i = 0; i < 20; i++) {
        assert_int_equal(rig->probes[i].rank, i + 1);
        assert_int_equal(rig->probes[i].verdict, VERDICT_PASS);
    }
    rig_stop(rig);
}

TEST(set_takes_all_changes_or_none)
{
    struct rig *rig = NODE("mode=pie alpha=1");
    burst(rig, 3);
    assert_false(rig_set(rig, "rate=1mbit target=fast"));
    assert_false(rig_set(rig, "rate=1mbit mode=fifo alpha=1"));
    expect_near(rig_status(rig, "rate_bps"), 8e6, 0);
    assert_true(rig_set(rig, "rate=4mbit mode=codel"));
    expect_near(rig_status(rig, "target_ms"), 5, 0);
    rig_drain(rig);
    expect_near(rig->probes[2].decided_ns - rig->probes[1].decided_ns, MS(2), 0);
    rig_stop(rig);
}

TEST(a_rate_that_was_set_far_too_low_can_be_taken_back_at_once)
{
    struct rig *rig = rig_start(&resnode_program, "mode=fifo buffer=9p rate=8bit");
    burst(rig, 2);
    rig_run(rig, MS(1000));
    assert_true(rig_set(rig, "rate=8mbit"));
    rig_drain(rig);
    expect_near(ns_to_ms(rig->probes[1].decided_ns), 1000 + 0.999 + 1, 1e-5);
    rig_stop(rig);
}

TEST(reds_average_survives_a_change_of_unit)
{
    static const char *const kinds[] = {"red", "wred"};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        struct rig *rig = NODE("mode=%s buffer=200ms", kinds[i]);
        burst(rig, 10);
        assert_true(rig_set(rig, "buffer=200p"));
        burst(rig, 10);
        expect_near(rig_status(rig, "packets_dropped"), 0, 0);
        rig_stop(rig);
    }
}

TEST(settings_that_do_not_go_together_are_refused)
{
    static const char *const rows[][2] = {
        {"mode=pie", "--rate"},
        {"mode=pvpi rate=1mbit", "did you mean 'pvpie'"},
        {"mode=fifo rate=1mbit alpha=1", "not an option of fifo, but of --mode "},
        {"mode=pie rate=1mbit ecn carrier=tos", "--carrier tos"},
        {"mode=delay-aware rate=1mbit", "Delay Class"},
        {"mode=delay-aware rate=1mbit carrier=wide delay-bounds=9ms,8ms", "must rise"},
        {"mode=fifo rate=1mbit buffer=0p", "above 0"},
        {"mode=fifo rate=1mbit rate-schedule=0s=1mbit", "only one"},
        {"mode=red rate=1mbit min-threshold=5p", "one kind of unit"},
        {"mode=wred rate=1mbit levels=10 level-profile=2=1ms:2ms:1", "last level is 1"},
        {"mode=fifo rate=1mbit cost=10.0.0.0/8=0", "not between"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct error error;
        assert_null(rig_try(&resnode_program, rows[i][0], &error));
        expect_text(error.text, rows[i][1]);
        assert_int_equal(error.exit_status, EXIT_USAGE);
    }
}

static size_t mode_count(void)
{
    size_t count = 0;
    while (modes[count])
        count++;
    return count;
}

/* All are of the last Delay Class, within which order is promised. */
static void send_at_random(struct rig *rig, struct random *random)
{
    uint32_t gap_ns = draw_below(random, 500) == 0 ? MS(2000) : MS(1);
    rig_send(rig, rig->now_ns + draw_below(random, gap_ns),
             (struct ip_sample){.ipv6 = draw_below(random, 2),
                                .length = 48 + draw_below(random, 1453),
                                .tos = draw_below(random, 256),
                                .host = draw_below(random, 4),
                                .id = draw_below(random, CODE_COUNT)});
}

static bool keeps_order(const struct mode *mode)
{
    return strcmp(mode->name, "highest-first") != 0 && strcmp(mode->name, "dualpi2") != 0;
}

static void change_at_random(struct rig *rig, struct random *random, bool ordered)
{
    static const char *const changes[] = {
        "rate=2mbit",  "rate=20mbit", "rate-schedule=0s=1mbit,20ms=9mbit",
        "buffer=5p",   "buffer=30kB", "buffer=100ms",
        "delay=30ms",  "delay=0ms",   "ecn=on",
        "ecn=off",     "target=2ms",  "cost=10.0.1.2=3",
        "overhead=38", "clear=on",
    };
    const struct mode *next = modes[draw_below(random, mode_count())];
    char mode[64];
    snprintf(mode, sizeof mode, "mode=%s", ordered && !keeps_order(next) ? "fifo" : next->name);
    uint32_t choice = draw_below(random, COUNT_OF(changes) + 5);
    if (choice < COUNT_OF(changes) + 4) {
        const char *change = choice < COUNT_OF(changes) ? changes[choice] : mode;
        expect_that(rig_set(rig, change), "%s was refused", change);
    } else {
        const char *trace = rig_file("1\n1\n2\n9\n");
        json_t *reply = rig_ask(rig, json_pack("{s:s, s:s}", "command", "reload", "trace", trace));
        assert_true(json_is_true(json_object_get(reply, "ok")));
        json_decref(reply);
    }
}

static void expect_books_and_order(struct rig *rig, bool ordered)
{
    size_t last_rank = 0;
    size_t passed = 0;
    for (const struct probe *probe = rig->probes; probe < rig->probes + rig->sent; probe++) {
        if (probe->verdict != VERDICT_PASS)
            continue;
        assert_true((probe->rank > last_rank || !ordered) && probe->decided_ns >= probe->sent_ns);
        assert_true(probe->packet.version == 6 || ip_sample_sum(probe->bytes) == 0xffff);
        last_rank = probe->rank;
        passed++;
    }
    assert_in_range(passed, rig->sent / 10, rig->sent - 1);
    expect_near(rig_status(rig, "queue_delay_ms.count"), passed, 0);
    expect_near(rig_status(rig, "backlog_bytes"), 0, 0);
}

TEST(every_mode_conserves_packets_and_order_through_random_changes)
{
    for (size_t i = 0; modes[i]; i++) {
        struct random random = {i};
        struct rig *rig = NODE("carrier=wide buffer=50ms mode=%s", modes[i]->name);
        for (int count = 0; count < 8000; count++) {
            send_at_random(rig, &random);
            if (count > 2000 && draw_below(&random, 60) == 0)
                change_at_random(rig, &random, keeps_order(modes[i]));
            if (draw_below(&random, 1000) == 0)
                rig_jump(rig, rig->now_ns + draw_below(&random, MS(100)));
        }
        rig_drain(rig);
        expect_books_and_order(rig, keeps_order(modes[i]));
        rig_stop(rig);
    }
}

TEST(no_mode_allocates_in_a_steady_state)
{
    (void)rig_allocations();
    for (size_t i = 0; modes[i]; i++) {
        struct random random = {i};
        struct rig *rig = NODE("carrier=wide buffer=8p mode=%s", modes[i]->name);
        burst(rig, 20);
        size_t before = 0;
        for (int count = 0; count < 6000; count++) {
            before = count == 4000 ? rig_allocations() : before; /* its histograms have grown */
            send_at_random(rig, &random);
        }
        assert_int_equal(rig_allocations(), before);
        rig_stop(rig);
    }
}

TEST(the_smoothed_threshold_is_the_value_that_fills_the_link)
{
    /* Twice the link's rate, with codes spread evenly over 4000 to 8000: the upper half fits. */
    struct random random = {5};
    struct rig *rig = NODE("mode=drop-smallest carrier=wide");
    for (int i = 0; i < 10000; i++)
        send_in_class(rig, MS(i / 2.0), 3, 4000 + draw_below(&random, 4000));
    expect_near(1920 * log10(rig_status(rig, "ctv_smoothed")), 6000, 100);
    rig_run(rig, MS(5000 + 3100));
    expect_near(rig_status(rig, "ctv_smoothed"), 0, 0);
    assert_true(rig_set(rig, "mode=pie"));
    assert_true(isnan(rig_status(rig, "ctv_smoothed")));
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(fifo_drops_the_newcomer_whatever_unit_the_buffer_has),
        cmocka_unit_test(one_packet_may_wait_in_a_buffer_smaller_than_itself),
        cmocka_unit_test(overhead_takes_link_time_and_a_pure_delay_takes_none),
        cmocka_unit_test(drop_smallest_drops_from_the_middle_and_keeps_the_order),
        cmocka_unit_test(highest_first_serves_by_value_then_by_age_and_drops_the_smallest),
        cmocka_unit_test(equal_values_give_head_drop),
        cmocka_unit_test(a_large_packet_pushes_out_as_many_small_ones_as_it_needs),
        cmocka_unit_test(unmarked_packets_compete_with_their_stated_value),
        cmocka_unit_test(a_cost_multiplies_link_time_and_divides_value),
        cmocka_unit_test(clearing_zeroes_the_value_and_leaves_ecn),
        cmocka_unit_test(drop_smallest_marks_the_smallest_value_above_half_the_buffer),
        cmocka_unit_test(controllers_hold_their_target_against_senders_that_ignore_marks),
        cmocka_unit_test(ignored_marks_cost_codel_at_most_half_an_interval),
        cmocka_unit_test(pvpie_leaves_an_overload_of_equal_values_to_the_buffer),
        cmocka_unit_test(delay_aware_serves_by_class_and_filters_for_one_bound),
        cmocka_unit_test(delay_aware_keeps_each_bound_under_random_overload),
        cmocka_unit_test(a_late_wake_up_delays_verdicts_but_loses_no_link_time),
        cmocka_unit_test(after_a_stall_only_the_catch_up_time_leaves_at_once),
        cmocka_unit_test(release_passes_all_that_is_held_in_order),
        cmocka_unit_test(set_takes_all_changes_or_none),
        cmocka_unit_test(a_rate_that_was_set_far_too_low_can_be_taken_back_at_once),
        cmocka_unit_test(reds_average_survives_a_change_of_unit),
        cmocka_unit_test(settings_that_do_not_go_together_are_refused),
        cmocka_unit_test(every_mode_conserves_packets_and_order_through_random_changes),
        cmocka_unit_test(no_mode_allocates_in_a_steady_state),
        cmocka_unit_test(the_smoothed_threshold_is_the_value_that_fills_the_link),
    };
    return cmocka_run_group_tests_name("node", tests, NULL, NULL);
}
