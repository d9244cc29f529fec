/* The node's parts: pool, backlog, transmitter, debt and delay histogram. */
#include "common/base/pool.h"
#include "common/engine/delay_histogram.h"
#include "common/text/units.h"
#include "resnode/queue/backlog.h"
#include "resnode/queue/debt.h"
#include "tests/unit/rig.h"

TEST(pool_blocks_are_large_enough_apart_and_reused)
{
    struct pool pool = {0};
    uint8_t *blocks[300];
    size_t before = 0;
    for (int round = 0; round < 2; round++) {
        before = rig_allocations();
        for (size_t size = 1; size < COUNT_OF(blocks); size++) {
            blocks[size] = memset(pool_take(&pool, size), (int)size, size);
            assert_int_equal((uintptr_t)blocks[size] % 64, 0);
        }
        for (size_t size = 1; size < COUNT_OF(blocks); size++) {
            assert_true(blocks[size][0] == size % 256 && blocks[size][size - 1] == size % 256);
            pool_return(&pool, blocks[size], size);
        }
    }
    assert_int_equal(rig_allocations(), before);
    pool_destroy(&pool);
}

/* The backlog as a list in order of arrival, searched from end to end. */
struct naive_backlog {
    struct entry *entries[200];
    size_t count;
};

/* The first of those in `lanes` that these weights rate highest, or NULL. */
static struct entry *naive_find(const struct naive_backlog *naive, lane_set lanes, int code_weight,
                                int lane_weight)
{
    struct entry *best = NULL;
    for (size_t i = 0; i < naive->count; i++) {
        struct entry *entry = naive->entries[i];
        if (lanes >> entry->lane & 1 && (!best || code_weight * (entry->code - best->code) +
                                                          lane_weight * (entry->lane - best->lane) >
                                                      0))
            best = entry;
    }
    return best;
}

static void remove_from_both(struct backlog *backlog, struct naive_backlog *naive,
                             struct random *random)
{
    lane_set lanes = draw_below(random, 2) ? random_bits(random) : ALL_LANES;
    lane_set priority = draw_below(random, 2) ? random_bits(random) : 0;
    struct entry *ahead = naive_find(naive, priority | 0xe, 0, 1);
    struct entry *found[] = {backlog_oldest(backlog, lanes), backlog_smallest(backlog, lanes),
                             backlog_largest(backlog, lanes), backlog_next(backlog, priority)};
    assert_ptr_equal(found[0], naive_find(naive, lanes, 0, 0));
    assert_ptr_equal(found[1], naive_find(naive, lanes, -1, 0));
    assert_ptr_equal(found[2], naive_find(naive, lanes, 1, 0));
    assert_ptr_equal(found[3], ahead ? ahead : naive_find(naive, ALL_LANES, 0, 0));
    if (naive->count == 0)
        return;

    struct entry *entry = found[draw_below(random, COUNT_OF(found))];
    if (!entry || draw_below(random, 4) == 0)
        entry = naive->entries[draw_below(random, (unsigned)naive->count)];
    backlog_remove(backlog, entry);
    size_t kept = 0;
    for (size_t i = 0; i < naive->count; i++) {
        if (naive->entries[i] != entry)
            naive->entries[kept++] = naive->entries[i];
    }
    naive->count = kept;
}

static void expect_lanes(const struct backlog *backlog, const struct naive_backlog *naive,
                         lane_set lanes)
{
    double bytes = 0;
    for (size_t i = 0; i < naive->count; i++)
        bytes += lanes >> naive->entries[i]->lane & 1 ? naive->entries[i]->link_bytes : 0;
    expect_near(backlog_link_bytes(backlog, lanes), bytes, 1e-9 * bytes);
}

TEST(the_backlog_agrees_with_a_plain_list)
{
    static const uint16_t edges[] = {0, 1, 63, 64, 4095, 4096, CODE_MAX};
    struct backlog backlog = {.pool = &(struct pool){.slabs = NULL}};
    static struct entry entries[30000];
    struct naive_backlog naive = {0};
    struct random random = {1};
    for (size_t step = 0; step < COUNT_OF(entries); step++) {
        unsigned lanes = (unsigned[]){1, 5, LANE_COUNT}[step / 2000 % 3];
        bool filling = step / 1000 % 2 == 0;
        if (naive.count < COUNT_OF(naive.entries) && random_chance(&random, filling ? 0.7 : 0.2)) {
            entries[step] = (struct entry){.arrival_ns = (int64_t)step,
                                           .link_bytes = 40 + draw_below(&random, 9000) / 7.0,
                                           .code = step % 2 ? edges[draw_below(&random, 7)]
                                                            : draw_below(&random, CODE_COUNT),
                                           .lane = draw_below(&random, lanes)};
            backlog_add(&backlog, naive.entries[naive.count++] = &entries[step]);
        } else {
            remove_from_both(&backlog, &naive, &random);
        }
        double bytes = 0;
        for (size_t i = 0; i < naive.count; i++)
            bytes += naive.entries[i]->link_bytes;
        assert_int_equal(backlog.packets, naive.count);
        expect_near(backlog.link_bytes, bytes, 1e-9 * bytes);
        expect_lanes(&backlog, &naive, random_bits(&random));
    }
    pool_destroy(backlog.pool);
}

static struct transmitter started_link(const struct capacity *capacity, int64_t origin_ns)
{
    struct transmitter link = {0};
    assert_non_null(capacity);
    transmitter_set_capacity(&link, capacity);
    transmitter_start(&link, origin_ns);
    return link;
}

static int64_t send_at(struct transmitter *link, int64_t now_ns, double bytes)
{
    return transmitter_send(link, transmitter_ready_at(link, now_ns), bytes);
}

TEST(a_busy_link_is_within_a_nanosecond_of_its_rate)
{
    static const int64_t rates_bps[] = {64001, 9999991, 3000000000, 970000000000};
    for (size_t i = 0; i < COUNT_OF(rates_bps); i++) {
        struct capacity *capacity = capacity_constant((double)rates_bps[i]);
        struct transmitter link = started_link(capacity, 0);
        struct random random = {i};
        int64_t bits = 0;
        for (int count = 0; count < 50000; count++) {
            uint32_t bytes = 40 + draw_below(&random, 1461);
            bits += 8 * bytes;
            int64_t exact_ns = bits * NS_PER_S / rates_bps[i];
            expect_near(send_at(&link, 0, bytes) - exact_ns, 0, 1);
        }
        capacity_destroy(capacity);
    }
}

struct transmission {
    double offered_ms, bytes, ends_ms;
};

/* Times count from the first packet, which comes 7 s after the start. */
static void expect_ends(struct capacity *capacity, const struct transmission *rows, size_t count)
{
    struct transmitter link = started_link(capacity, MS(7000));
    for (size_t i = 0; i < count; i++) {
        int64_t end_ns = send_at(&link, MS(7000 + rows[i].offered_ms), rows[i].bytes);
        expect_near(ns_to_ms(end_ns) - 7000, rows[i].ends_ms, 2e-6);
    }
    capacity_destroy(capacity);
}

TEST(charges_come_off_the_net_rate_down_to_two_thirds_and_fade)
{
    struct capacity *capacity = capacity_constant(8e6);
    struct transmitter link = started_link(capacity, 0);
    struct debt debt = {0};
    int64_t now_ns = 0;
    for (; now_ns < 20 * NS_PER_S; now_ns += NS_PER_MS)
        debt_charge(&debt, &link, now_ns, 100); /* a tenth of the rate */
    expect_near(debt_net_bytes_per_s(&debt, now_ns, 1e6), 900e3, 1e3);
    now_ns += 2 * NS_PER_S;
    expect_near(debt_net_bytes_per_s(&debt, now_ns, 1e6), 1e6 - 100e3 / M_E, 1e3);
    debt_charge(&debt, &link, now_ns, 1e6);
    expect_near(debt_net_bytes_per_s(&debt, now_ns, 1e6), 1e6 * 2 / 3, 1);
    capacity_destroy(capacity);
}

TEST(idle_time_earns_no_burst)
{
    static const struct transmission rows[] = {{0, 1000, 1}, {500, 1000, 501}, {500, 1000, 502}};
    expect_ends(capacity_constant(8e6), rows, COUNT_OF(rows));
}

TEST(a_schedule_changes_the_rate_in_the_middle_of_a_packet)
{
    static const struct transmission rows[] = {
        {0, 1000, 1},
        {9.5, 1000, 10 + 1},            /* 500 bytes at each rate */
        {19, 500 + 2000 + 250, 21 + 2}, /* across two steps */
        {1000, 1000, 1008},             /* the last step holds for ever */
    };
    struct error error;
    expect_ends(capacity_parse_schedule("0s=8mbit,10ms=4mbit, 20ms = 16mbit,21ms=1mbit", &error),
                rows, COUNT_OF(rows));
}

TEST(a_trace_lets_1500_bytes_through_at_each_line_and_repeats)
{
    static const struct transmission rows[] = {
        {0, 1500, 2},   {0, 1000, 2},       {0, 500, 2},
        {0, 1000, 5},   {0, 1000, 10}, /* the rest of one opportunity and part of the next */
        {11, 100, 12},                 /* what was left of that one is lost */
        {13, 4000, 22}, {1000, 1500, 1000}, {1000, 1, 1002},
    };
    struct error error;
    struct capacity *trace = capacity_load_trace(rig_file("# ms\r\n2\r\n2\n\n 5\n10"), &error);
    expect_that(trace, "%s", error.text);
    expect_near(capacity_nominal_bps(trace), 4 * 1500 * 8 / 0.01, 1e-6);
    expect_ends(trace, rows, COUNT_OF(rows));
}

TEST(a_step_holds_from_its_very_moment_and_a_schedule_waits_for_the_first_packet)
{
    struct error error;
    struct capacity *schedule = capacity_parse_schedule("0s=8mbit,1s=16mbit,2s=4mbit", &error);
    struct transmitter link = {0};
    transmitter_set_capacity(&link, schedule);
    expect_near(capacity_nominal_bps(schedule), 16e6, 0);
    expect_near(transmitter_rate_bps(&link, MS(7000)), 8e6, 0);
    transmitter_start(&link, MS(7000));
    transmitter_start(&link, MS(7500));
    expect_near(transmitter_rate_bps(&link, MS(8000) - 1), 8e6, 0);
    expect_near(transmitter_rate_bps(&link, MS(8000)), 16e6, 0);
    assert_int_equal(transmitter_time_for(&link, MS(9000), 1000), MS(2));
    capacity_destroy(schedule);
}

TEST(fractions_of_a_nanosecond_cross_a_step_but_not_idle_time)
{
    /* A byte takes 2.5 ns, and from 4 ns on 800 ns. */
    struct error error;
    struct capacity *schedule = capacity_parse_schedule("0s=3.2gbit,0.004us=10mbit", &error);
    struct transmitter link = started_link(schedule, 0);
    assert_int_equal(send_at(&link, 0, 1), 2);
    expect_near(send_at(&link, 0, 1), 4 + 0.4 * 800 - 0.5, 0.5);
    capacity_destroy(schedule);

    struct capacity *constant = capacity_constant(3.2e9);
    link = started_link(constant, 0);
    assert_int_equal(send_at(&link, 0, 1), 2);
    assert_int_equal(send_at(&link, 100, 1), 102);
    assert_int_equal(send_at(&link, 100, 1), 105);
    assert_int_equal(send_at(&link, 200, 1), 202);
    capacity_destroy(constant);
}

static struct capacity *trace_of(const char *text)
{
    struct error error;
    struct capacity *trace = capacity_load_trace(rig_file(text), &error);
    expect_that(trace, "%s", error.text);
    return trace;
}

TEST(a_trace_agrees_with_walking_through_it_line_by_line)
{
    static const int64_t lines_ms[] = {0, 1, 1, 4, 5, 5, 5, 9};
    struct capacity *trace = trace_of("0\n1\n1\n4\n5\n5\n5\n9");
    struct transmitter link = started_link(trace, MS(7000));
    struct random random = {1};
    int64_t now_ns = MS(7000);
    int64_t line_ns = now_ns;
    int room = 1500;
    for (size_t count = 0, line = 0; count < 3000; count++) {
        now_ns += draw_below(&random, 2) ? MS(draw_below(&random, 25)) + draw_below(&random, 2) : 0;
        int bytes = 500 * (1 + (int)draw_below(&random, 7));
        int64_t foreseen_ns = now_ns + transmitter_time_for(&link, now_ns, bytes);
        assert_int_equal(transmitter_time_for(&link, now_ns, 0), 0);
        int64_t sent_ns = send_at(&link, now_ns, bytes);
        while (bytes > 0) {
            if (line_ns < now_ns || room == 0) {
                line++;
                line_ns = (7000 + 9 * (int64_t)(line / 8) + lines_ms[line % 8]) * NS_PER_MS;
                room = 1500;
            } else {
                room -= 500;
                bytes -= 500;
            }
        }
        assert_int_equal(sent_ns, line_ns);
        assert_int_equal(foreseen_ns, line_ns);
        now_ns = sent_ns;
    }
    capacity_destroy(trace);
}

TEST(no_packet_holds_the_link_for_longer_than_the_longest_time)
{
    struct capacity *capacities[] = {capacity_constant(1), trace_of("500\n1000\n"),
                                     trace_of("0\n1000000000\n")};
    for (size_t i = 0; i < COUNT_OF(capacities); i++) {
        struct transmitter link = started_link(capacities[i], 0);
        expect_near(ns_to_s(send_at(&link, 0, 1e15)), ns_to_s(MAX_TIME_NS), 0.5);
        capacity_destroy(capacities[i]);
    }
}

TEST(the_shortest_trace_is_one_line)
{
    struct capacity *trace = trace_of("1");
    expect_near(capacity_nominal_bps(trace), 12e6, 0);
    capacity_destroy(trace);
}

TEST(bad_schedules_and_traces_are_refused_with_their_place)
{
    static const char *const schedules[][2] = {{"1s=1mbit", "must be at 0s"},
                                               {"0s=1mbit,5s=2mbit,5s=3mbit", "5s is not later"},
                                               {"0s=1mbit,", "not TIME=RATE"},
                                               {"0s=10", "no unit"},
                                               {"0s=1mbit,0s=2mbit", "0s is not later"},
                                               {"now=1mbit", "'now'"}};
    static const char *const traces[][2] = {{"1\n3\n2\n", ":3: the time 2 is before"},
                                            {"2\n1\n", ":2: the time 1 is before"},
                                            {"1000000001\n", ":1: '1000000001' is not"},
                                            {"1\n1.5\n", ":2: '1.5' is not a whole number"},
                                            {"0\n0\n", ":1: the trace takes no time"},
                                            {"", ":1: the trace takes no time"}};
    struct error error;
    for (size_t i = 0; i < COUNT_OF(schedules); i++) {
        assert_null(capacity_parse_schedule(schedules[i][0], &error));
        expect_text(error.text, schedules[i][1]);
    }
    for (size_t i = 0; i < COUNT_OF(traces); i++) {
        assert_null(capacity_load_trace(rig_file(traces[i][0]), &error));
        expect_text(error.text, traces[i][1]);
    }
}

TEST(quantiles_of_delay_are_within_half_a_bin)
{
    /* From 1 us to 10 s, evenly on a logarithmic scale, and in order. */
    static struct delay_histogram histogram;
    assert_true(isnan(delay_histogram_quantile_ms(&histogram, 0.5)));
    for (int rank = 1; rank <= 1024; rank++)
        delay_histogram_add(&histogram, (int64_t)pow(10, 3 + 7.0 * rank / 1024));
    for (int rank = 1; rank <= 1024; rank++) {
        double exact_ms = pow(10, 3 + 7.0 * rank / 1024) / 1e6;
        expect_near(delay_histogram_quantile_ms(&histogram, rank / 1024.0), exact_ms,
                    fmax(exact_ms / 128, 0.000501));
    }
}

TEST(a_delay_report_lists_the_upper_edges_of_bins_in_use)
{
    static struct delay_histogram histogram;
    static const int64_t delays_ns[] = {0, 1000000, 1007999, 1008001, 10000000};
    for (size_t i = 0; i < COUNT_OF(delays_ns); i++)
        delay_histogram_add(&histogram, delays_ns[i]);
    /* Bins are 8 us wide from 512 us on, and 128 us from 8192. */
    json_t *expected = json_loads("{\"count\": 5, \"mean\": 2.6032, \"p50\": 1.004, \"p99\": 10.0,"
                                  " \"max\": 10.0, \"histogram\":"
                                  " [[0.001, 1], [1.008, 2], [1.016, 1], [10.112, 1]]}",
                                  0, NULL);
    json_t *report = delay_histogram_report(&histogram);
    char *texts[] = {record_format(report), record_format(expected)};
    assert_string_equal(texts[0], texts[1]);
    free(texts[0]);
    free(texts[1]);
    json_decref(report);
    json_decref(expected);
}

TEST(of_equal_values_that_came_together_a_strict_lanes_is_the_first)
{
    struct backlog backlog = {.pool = &(struct pool){.slabs = NULL}};
    static struct entry entries[] = {{.lane = 9}, {.lane = 40}, {.lane = 0},
                                     {.lane = 1}, {.lane = 3},  {.lane = 20}};
    static const size_t order[] = {4, 3, 0, 1, 2, 5};
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        backlog_add(&backlog, &entries[i]);
    for (size_t i = 0; i < COUNT_OF(order); i++) {
        assert_ptr_equal(backlog_smallest(&backlog, ALL_LANES), &entries[order[i]]);
        backlog_remove(&backlog, &entries[order[i]]);
    }
    pool_destroy(backlog.pool);
}

TEST(a_trace_of_one_line_is_ready_at_each_repeat_that_has_room)
{
    struct capacity *trace = trace_of("4");
    struct transmitter link = started_link(trace, 0);
    assert_int_equal(transmitter_ready_at(&link, 0), MS(4));
    assert_int_equal(send_at(&link, 0, 1499), MS(4));
    assert_int_equal(transmitter_ready_at(&link, 0), MS(4));
    assert_int_equal(send_at(&link, 0, 1), MS(4));
    assert_int_equal(transmitter_ready_at(&link, 0), MS(8));
    assert_int_equal(transmitter_ready_at(&link, MS(13)), MS(16));
    capacity_destroy(trace);
}

TEST(a_step_within_a_packets_last_nanosecond_slows_the_rest_of_it)
{
    /* Of the byte's 2.5 ns a fifth is left, and at 3 Mbit/s a byte takes 2666.7 ns. */
    struct error error;
    struct capacity *schedule = capacity_parse_schedule("0s=3.2gbit,0.002us=3mbit", &error);
    struct transmitter link = started_link(schedule, 0);
    assert_int_equal(send_at(&link, 0, 1), 2 + 533);
    expect_near(capacity_nominal_bps(schedule), 3.2e9, 0);
    capacity_destroy(schedule);
}

TEST(a_trace_that_cannot_be_read_is_refused_by_its_name)
{
    struct error error;
    assert_null(capacity_load_trace("no-such-directory/trace", &error));
    expect_text(error.text, "no-such-directory/trace");
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(pool_blocks_are_large_enough_apart_and_reused),
        cmocka_unit_test(the_backlog_agrees_with_a_plain_list),
        cmocka_unit_test(a_busy_link_is_within_a_nanosecond_of_its_rate),
        cmocka_unit_test(charges_come_off_the_net_rate_down_to_two_thirds_and_fade),
        cmocka_unit_test(idle_time_earns_no_burst),
        cmocka_unit_test(a_schedule_changes_the_rate_in_the_middle_of_a_packet),
        cmocka_unit_test(a_trace_lets_1500_bytes_through_at_each_line_and_repeats),
        cmocka_unit_test(
            a_step_holds_from_its_very_moment_and_a_schedule_waits_for_the_first_packet),
        cmocka_unit_test(fractions_of_a_nanosecond_cross_a_step_but_not_idle_time),
        cmocka_unit_test(a_trace_agrees_with_walking_through_it_line_by_line),
        cmocka_unit_test(no_packet_holds_the_link_for_longer_than_the_longest_time),
        cmocka_unit_test(the_shortest_trace_is_one_line),
        cmocka_unit_test(bad_schedules_and_traces_are_refused_with_their_place),
        cmocka_unit_test(quantiles_of_delay_are_within_half_a_bin),
        cmocka_unit_test(a_delay_report_lists_the_upper_edges_of_bins_in_use),
        cmocka_unit_test(of_equal_values_that_came_together_a_strict_lanes_is_the_first),
        cmocka_unit_test(a_trace_of_one_line_is_ready_at_each_repeat_that_has_room),
        cmocka_unit_test(a_step_within_a_packets_last_nanosecond_slows_the_rest_of_it),
        cmocka_unit_test(a_trace_that_cannot_be_read_is_refused_by_its_name),
    };
    return cmocka_run_group_tests_name("queue", tests, NULL, NULL);
}
