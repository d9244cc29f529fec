/*
 * Each rule of `steady` on its own. A closed loop makes up for most faults in one rule, so these
 * tests set the mode's state by hand, and include its source for that. On the bench's link, 1000
 * bytes are 1 ms, and the target is 20 ms.
 */
#include "resnode/modes/steady.c" /* NOLINT(bugprone-suspicious-include) */
#include "tests/unit/ip_sample.h"
#include "tests/unit/mode_bench.h"

#define BIN        (M_LN10 / 30) /* ln of the ratio of neighbouring levels' values */
#define LONG_TICKS 300.0         /* 1.5 s */
#define LIGHT_LANE 50

#define expect_row(i, actual, wanted)                                                              \
    expect_that(fabs((double)(actual) - (wanted)) < 1e-6, "row %zu: %s is %.9g, not %.9g",         \
                (size_t)(i), #actual, (double)(actual), (double)(wanted))

static struct bench *bench;
static struct mode_setup setup;

static int open_bench(void **state __attribute__((unused)))
{
    bench = bench_open("mode=steady");
    setup = *bench->context.setup;
    bench->context.setup = &setup;
    return 0;
}

static int close_bench(void **state __attribute__((unused)))
{
    bench_close(bench);
    return 0;
}

/* All arrivals are at levels from 100 to 101. A shift by x moves x there, and x / BIN elsewhere. */
static struct steady offered(double bytes, double link_bytes)
{
    struct steady steady = {.link_bytes = link_bytes};
    profile_add(&steady.arrivals, 100 * TOS_STEP, bytes);
    return steady;
}

enum trait {
    TCP = 1,
    ECT = 2,
    SELDOM_REFUSED = 4,
    COARSE = 8,
    URGENT = 16,
};

/* A packet of 1000 bytes. */
static enum action offer(struct steady *steady, double level, unsigned traits)
{
    uint8_t bytes[IP_SAMPLE_BYTES];
    struct packet packet;
    ip_sample_build((struct ip_sample){.tos = traits & ECT ? 2 : 0}, bytes, &packet);
    bytes[9] = traits & TCP ? IPPROTO_TCP : IPPROTO_UDP;
    packet.label = (struct label){.is_exact = !(traits & COARSE),
                                  .is_seldom_refused = traits & SELDOM_REFUSED};
    struct entry entry = {.code = (uint16_t)(level * TOS_STEP),
                          .delay_class = traits & URGENT ? 0 : LAST_DELAY_CLASS,
                          .packet = &packet,
                          .link_bytes = 1000};
    return arrive(steady, &bench->context, &entry);
}

static const struct steady cutting = {
    .level = 100, .near_level = 99, .kept_level = 97, .far_level = 95};

TEST(below_the_threshold_a_packet_is_marked_dropped_or_pardoned)
{
    static const struct {
        double level;
        unsigned traits;
        enum action action;
        double queue_ms, load, far_bytes; /* of 1000 that were capable */
    } rows[] = {
        {100, ECT, ACTION_KEEP, 20},
        {99, ECT, ACTION_SIGNAL, 20},
        {97, 0, ACTION_KEEP, 20},
        {96, 0, ACTION_DROP, 20},
        /* Pardons: up to half the target, unless far over or in a flood. */
        {95, 0, ACTION_KEEP, 10, 1.2},
        {95, 0, ACTION_DROP, 10.1},
        {94, 0, ACTION_DROP, 0},
        {95, 0, ACTION_DROP, 1, 1.21},
        {95, 0, ACTION_KEEP, 0, 1.21},
        /* Marks that are ignored. */
        {98, ECT, ACTION_SIGNAL, 20, 1, 330},
        {98, ECT, ACTION_DROP, 20, 1, 340},
        {99, ECT, ACTION_SIGNAL, 20, 1, 340},
        {98, ECT | SELDOM_REFUSED, ACTION_SIGNAL, 20, 1, 340},
    };
    setup.ecn = true;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = cutting;
        steady.load = rows[i].load;
        steady.capable_bytes = 1000;
        steady.far_bytes = rows[i].far_bytes;
        bench_fill(bench, rows[i].queue_ms);
        expect_row(i, offer(&steady, rows[i].level, rows[i].traits), rows[i].action);
    }
    setup.ecn = false;
    struct steady steady = cutting;
    assert_int_equal(offer(&steady, 96, ECT), ACTION_DROP);
}

TEST(arrivals_and_refusals_are_counted_by_their_kind)
{
    static const struct {
        double level, load;
        unsigned traits;
        bool tcp, datagram, crowd, capable, far;
    } rows[] = {
        {96, 1, TCP, .tcp = true, .crowd = true},
        {96, 1, TCP | URGENT, .tcp = true}, /* with priority */
        {96, 1, TCP | COARSE, .crowd = true},
        {94, 2, 0, .datagram = true},
        {96, 1, COARSE},
        {96, 1.08, COARSE | ECT, .capable = true}, /* 1 / 0.92 is 1.087 */
        {96, 1.09, COARSE | ECT, .capable = true, .far = true},
        {94, 1, COARSE | ECT, .capable = true, .far = true},
    };
    setup.ecn = setup.ingress = true;
    bench_fill(bench, 20);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = cutting;
        steady.load = rows[i].load;
        steady.lanes = (struct lanes){.priority = ALL_LANES, .trusts_paces = true};
        offer(&steady, rows[i].level, rows[i].traits);
        offer(&steady, rows[i].level, rows[i].traits);
        expect_row(i, steady.tcp_bytes, 2000 * rows[i].tcp);
        expect_row(i, steady.datagram_bytes, 2000 * rows[i].datagram);
        expect_row(i, steady.crowding.refused_bytes, 2000 * rows[i].crowd);
        expect_row(i, steady.capable_bytes, 2000 * rows[i].capable);
        expect_row(i, steady.far_bytes, 2000 * rows[i].far);
        offer(&steady, 100, 0);
        expect_row(i, probability(&steady), 2 / 3.0);
    }
    struct steady steady = cutting; /* no class has priority */
    offer(&steady, 96, TCP | URGENT);
    expect_near(steady.crowding.refused_bytes, 1000, 0);
}

TEST(only_a_stream_is_lifted)
{
    struct steady steady = cutting;
    steady.stream_lift = 7;
    bench_fill(bench, 20);
    assert_int_equal(offer(&steady, 90, SELDOM_REFUSED), ACTION_KEEP);
    assert_int_equal(offer(&steady, 89.9, SELDOM_REFUSED), ACTION_DROP);
    assert_int_equal(offer(&steady, 90, SELDOM_REFUSED | TCP), ACTION_DROP);
    assert_int_equal(offer(&steady, 90, 0), ACTION_DROP);
}

TEST(the_smallest_is_shed_above_five_targets_or_a_bursts_100_ms)
{
    static const struct {
        double limit_ms;
        bool paces, ingress, ecn;
    } rows[] = {{50}, {50, .ecn = true}, {100, true}, {50, true, true}, {100, true, true, true}};
    setup.target_ns = MS(10);
    struct entry small = {.code = 99 * TOS_STEP}, light = {100 * TOS_STEP, .lane = LIGHT_LANE};
    backlog_add(&bench->backlog, &small);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = {.lanes.trusts_paces = rows[i].paces};
        setup.ingress = rows[i].ingress;
        setup.ecn = rows[i].ecn;
        bench_fill(bench, rows[i].limit_ms);
        assert_null(shed(&steady, &bench->context));
        bench_fill(bench, rows[i].limit_ms + 1);
        assert_ptr_equal(shed(&steady, &bench->context), &small);
    }
    backlog_remove(&bench->backlog, &small);

    /* A light packet stays if it passes the threshold, and so does any that is alone. */
    backlog_add(&bench->backlog, &light);
    bench_fill(bench, 200);
    struct steady steady = {.lanes = {.priority = ONLY_LANE(LIGHT_LANE), .trusts_paces = true},
                            .level = 100};
    assert_null(shed(&steady, &bench->context));
    steady.level = 100.5;
    assert_ptr_equal(shed(&steady, &bench->context), &light);
    bench->backlog.packets = 1;
    assert_null(shed(&steady, &bench->context));
    backlog_remove(&bench->backlog, &light);
}

TEST(the_forecast_is_half_the_median_of_what_fits)
{
    struct steady over = offered(2000, 1000), under = offered(2000, 4000);
    expect_near(forecast_level(&over), 100.75 - M_LN2 / BIN, 1e-9);
    expect_near(forecast_level(&under), 100.5 - M_LN2 / BIN, 1e-9);
}

TEST(the_integral_creeps_near_the_forecast_and_hurries_when_far_off)
{
    /* The link is full at 100.5. The integral jumps to `from`, and moves on at `rate`. */
    static const struct {
        double base, error, mean_error, forecast, from, rate;
        double datagram_bytes, unrest, spare_bytes, below_top;
    } rows[] = {
        {90, 0.5, 0, 95, 90, 0.06 * 0.5},
        {90, 0.5, 0, 80, 90, 0.03},
        {90, -0.5, 0, 88, 90, -0.03},
        {90, -0.5, 0, 87.5, 90, -0.03 - 2 * 0.25},
        {0, -0.5, 0, 80, 0, 0},
        /* Under a flood, it is too high as soon as the link is not full. */
        {105, -0.5, 0, 110, 105, -0.53, .datagram_bytes = 1001},
        {105, -0.5, 0, 110, 105, -0.03, .datagram_bytes = 1000},
        {90, -0.5, 0, 110, 90, -0.03, .datagram_bytes = 1001},
        /* A standing queue is the lesser of the present and the mean. */
        {90, 0.5, 0.25, 80, 90, 0.03 + 2 * 0.0625},
        {90, 0.25, 0.5, 80, 90, 0.015 + 2 * 0.0625},
        {50, 0.5, 0.5, 95, 95 - 2, 0.53},
        {50, 0.5, 0.5, 110, 100.5 - 2, 0.53},
        /* Out of reach it rises no further, and a standing queue or unrest brings it back. */
        {150, 0.5, 0, 95, 150, 0, .unrest = 0.11},
        {150, 0.5, 0, 95, 100.5 + 18, 0, .unrest = 0.12},
        {150, 0.5, 0.5, 95, 100.5 + 18, 0},
        {150, 0.5, 0.5, 95, 110, 0, .below_top = 90},
        /* A link with room tells nothing. */
        {50, 0.5, 0.5, 95, 50, 0, .spare_bytes = 2000},
        {0, 0.5, 0.5, 95, 0, 0, .spare_bytes = 2000},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = offered(2000, 1000 + rows[i].spare_bytes);
        steady.base_level = rows[i].base;
        steady.mean_error = rows[i].mean_error;
        steady.datagram_bytes = rows[i].datagram_bytes;
        steady.unrest = rows[i].unrest;
        move_base(&steady, rows[i].error, rows[i].forecast, 200 - rows[i].below_top);
        expect_row(i, steady.base_level, rows[i].from + rows[i].rate * 0.005 / BIN);
    }
}

TEST(while_flows_come_and_go_only_what_does_not_fit_is_cut)
{
    static const struct {
        double part, unrest, load, mean_error, datagram_bytes;
        bool starts_full;
    } rows[] = {
        {0.92, 0.11, 1},           {0.92, 0.12, 1.21},       {1, 0.12, 1.2},
        {1, 0.12, 1, 0.1},         {0.96, 0.12, 1, 0.1, 11}, {0.96, 0.12, 1, 0.1, 0, true},
        {1, 0.12, 1, 0, 11, true},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = {.link_bytes = 10,
                                .datagram_bytes = rows[i].datagram_bytes,
                                .mean_error = rows[i].mean_error,
                                .load = rows[i].load,
                                .unrest = rows[i].unrest};
        setup.starts_full = rows[i].starts_full;
        expect_row(i, kept_part(&steady, &setup), rows[i].part);
    }
}

TEST(the_threshold_goes_above_what_must_be_kept_only_for_marks)
{
    /* 0.92 of the link is filled at 100.54. */
    static const struct {
        double capable_bytes, far_bytes, level;
    } rows[] = {{0.9, 0, 100.54}, {1, 0, 100.54 + 0.4}, {1, 1, 100.54 + BIN}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = offered(2000, 1000);
        steady.base_level = 150;
        steady.capable_bytes = rows[i].capable_bytes;
        steady.far_bytes = rows[i].far_bytes;
        move_threshold(&steady, 0.92, 0, 95);
        expect_row(i, steady.level, rows[i].level);
        expect_row(i, steady.near_level, rows[i].level - BIN);
        expect_row(i, steady.far_level, rows[i].level - 0.4);
        expect_row(i, log10(threshold(&steady)), 100.54 / 30);
    }
    struct steady steady = offered(2000, 1000);
    steady.base_level = 90;
    move_threshold(&steady, 0.92, 0.5, 95);
    expect_near(steady.level, 90 + (0.07 + 0.06 * 0.005) * 0.5 / BIN, 1e-9);
    steady.link_bytes = 3000;
    steady.capable_bytes = 1;
    move_threshold(&steady, 0.92, 0.5, 95);
    expect_near(steady.level, 0, 0);
    expect_near(threshold(&steady), 0, 0);
}

TEST(a_stream_is_spared_twice_tcps_credit_and_the_cost_of_drops)
{
    /* A tenth of the arrivals passes the threshold of 100.9. */
    static const struct {
        double calm_level, tcp_bytes, net_part, lift;
    } rows[] = {
        {0, 1000, 1, 2 * 0.4 / 2}, {0, 0, 1, 0},     {100.7, 1000, 1, 0.2 * (1 - 1 / LONG_TICKS)},
        {120, 1000, 1, 0},         {0, 0, 0.5, 0.1},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = offered(2000, 1000);
        steady.level = 110;
        steady.kept_level = 100.9;
        steady.calm_level = rows[i].calm_level;
        steady.tcp_bytes = rows[i].tcp_bytes;
        lift_streams(&steady, rows[i].net_part);
        expect_row(i, steady.stream_lift, rows[i].lift);
        expect_between(steady.calm_level, 100, 100.9);
    }
}

TEST(dips_are_ridden_out_for_half_a_second_after_a_swing)
{
    /* Rates are ln of bytes/s. A tick takes their mean a fiftieth of the way from 10. */
    static const struct {
        double peak, dip, after_ms, lift;
    } rows[] = {
        {10.5, 9.01, 499, 0.98}, {10.5, 9.01, 500, 0}, {10.39, 9, 5, 0}, {10.5, 10.2, 5, 0}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = {0};
        expect_row(i, ride_out_dip(&steady, exp(10), MS(995)), 1);
        expect_row(i, ride_out_dip(&steady, exp(rows[i].peak), MS(1000)), 1);
        expect_row(i, log(ride_out_dip(&steady, exp(rows[i].dip), MS(1000 + rows[i].after_ms))),
                   rows[i].lift);
    }
}

TEST(the_delay_includes_the_packet_on_the_wire_and_slow_links_get_more_time)
{
    static const struct {
        double mbps, queue_bytes, wire_ms, stretch, targets, link_bytes;
    } rows[] = {
        {8, 30e3, 7, 1, 1.85, 250e3},  {8, 30e3, -7, 1, 1.5, 250e3}, {8, 30e3, 0, 3, 0.5, 250e3},
        {8, 900e3, 0, 1, 5.85, 250e3}, {0.8, 6e3, 0, 1, 2, 72e3},
    };
    bench->context.now_ns = MS(1000);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct steady steady = offered(500e3, 0);
        steady.crowding.extra_targets = rows[i].stretch - 1;
        bench->capacity->steps[0].rate_bps = 1e6 * rows[i].mbps;
        bench->backlog.link_bytes = rows[i].queue_bytes;
        bench->transmitter.free_ns = MS(1000 + rows[i].wire_ms);
        assert_true(tick(&steady, &bench->context));
        expect_row(i, steady.mean_error * LONG_TICKS, rows[i].targets - 0.85);
        expect_row(i, steady.link_bytes, rows[i].link_bytes);
    }
}

TEST(a_tick_ages_each_count_by_its_memory_and_silence_clears_them)
{
    struct steady steady = offered(500e3, 0);
    steady.tcp_bytes = steady.datagram_bytes = steady.refused_bytes = 100;
    steady.capable_bytes = steady.far_bytes = 300;
    steady.lanes = (struct lanes){.bytes = {100}, .trusts_paces = true};
    double forecast = 100.75 - M_LN2 / BIN;
    steady.past_forecast_level = forecast + 10;
    tick(&steady, &bench->context);
    const double pairs[][2] = {
        {steady.arrivals.total_bytes, 490e3},
        {steady.tcp_bytes, 98},
        {steady.datagram_bytes, 98},
        {steady.refused_bytes, 98},
        {steady.lanes.bytes[0], 98},
        {steady.capable_bytes, 299},
        {steady.far_bytes, 299},
        {steady.load, 2 / LONG_TICKS},
        {steady.unrest, 10 * BIN / LONG_TICKS},
        {steady.past_forecast_level, forecast + 9.9},
        {steady.crowding.ahead_bytes, 500e3 * (1 - 0.96 * 0.02)},
    };
    for (size_t i = 0; i < COUNT_OF(pairs); i++)
        expect_row(i, pairs[i][0], pairs[i][1]);

    steady.arrivals = (struct value_profile){0};
    assert_false(tick(&steady, &bench->context));
    expect_near(steady.load, 0, 0);
    assert_true(steady.lanes.trusts_paces);
}

TEST(a_tick_judges_the_link_by_its_net_rate_and_through_a_dip)
{
    bench->debt.charged_bytes = 200e3; /* over 2 s, a tenth of the rate */
    for (int ingress = 0; ingress <= 1; ingress++) {
        struct steady steady = offered(500e3, 0);
        steady.base_level = 150;
        setup.ingress = ingress;
        tick(&steady, &bench->context);
        expect_row(ingress, steady.link_bytes, 225e3);
        expect_row(ingress, steady.stream_lift, ingress * 0.92 * (250e3 - 225e3) / 500e3);
    }
    struct steady steady = offered(500e3, 0);
    steady.mean_log_rate = log(2e6);
    steady.swing_ns = MS(1);
    tick(&steady, &bench->context);
    expect_near(steady.link_bytes, 250e3 * pow(2, 0.98) - 25e3, 1e-3);
}

TEST(equal_coarse_values_are_cut_in_part)
{
    struct steady steady = {.level = 100.25, .kept_level = 101};
    bench_fill(bench, 20);
    for (int i = 0; i < 4000; i++)
        offer(&steady, 100.5, COARSE);
    expect_near(probability(&steady), 0.25, 0.03);
    expect_near(probability(&(struct steady){0}), 0, 0);
}

#define ON_BENCH(test) cmocka_unit_test_setup_teardown(test, open_bench, close_bench)

int main(void)
{
    const struct CMUnitTest tests[] = {
        ON_BENCH(below_the_threshold_a_packet_is_marked_dropped_or_pardoned),
        ON_BENCH(arrivals_and_refusals_are_counted_by_their_kind),
        ON_BENCH(only_a_stream_is_lifted),
        ON_BENCH(the_smallest_is_shed_above_five_targets_or_a_bursts_100_ms),
        ON_BENCH(the_forecast_is_half_the_median_of_what_fits),
        ON_BENCH(the_integral_creeps_near_the_forecast_and_hurries_when_far_off),
        ON_BENCH(while_flows_come_and_go_only_what_does_not_fit_is_cut),
        ON_BENCH(the_threshold_goes_above_what_must_be_kept_only_for_marks),
        ON_BENCH(a_stream_is_spared_twice_tcps_credit_and_the_cost_of_drops),
        ON_BENCH(dips_are_ridden_out_for_half_a_second_after_a_swing),
        ON_BENCH(the_delay_includes_the_packet_on_the_wire_and_slow_links_get_more_time),
        ON_BENCH(a_tick_ages_each_count_by_its_memory_and_silence_clears_them),
        ON_BENCH(a_tick_judges_the_link_by_its_net_rate_and_through_a_dip),
        ON_BENCH(equal_coarse_values_are_cut_in_part),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
