/* The rules of the delay-aware mode (docs/daemons/schemes.md), one at a time. */
#include "tests/unit/mode_bench.h"

#define AWARE "mode=delay-aware carrier=wide "

/* The lanes of the default bounds, 8 and 80 ms. */
#define URGENT  1
#define RELAXED 0

static struct bench *open_bench(const char *words)
{
    struct bench *bench = bench_open(words);
    bench->context.now_ns = MS(5000);
    return bench;
}

static struct entry *shed(struct bench *bench)
{
    return bench->mode->shed(bench->self, &bench->context);
}

/* A packet that would take a second, and so is over any bound. */
static void cause_drop(struct bench *bench, uint8_t lane, uint16_t code)
{
    struct entry entry = {
        .arrival_ns = bench->context.now_ns, .link_bytes = 1e6, .code = code, .lane = lane};
    backlog_add(&bench->backlog, &entry);
    assert_ptr_equal(shed(bench), &entry);
    backlog_remove(&bench->backlog, &entry);
}

static bool refuses(struct bench *bench, uint8_t delay_class, uint16_t code, double bytes)
{
    return bench_offer(bench, (struct entry){.delay_class = delay_class,
                                             .code = code,
                                             .link_bytes = bytes}) == ACTION_DROP;
}

static void expect_filter(struct bench *bench, uint8_t delay_class, uint16_t code)
{
    assert_true(refuses(bench, delay_class, code, 0));
    assert_false(refuses(bench, delay_class, code + 1, 0));
}

TEST(there_are_one_to_four_rising_bounds)
{
    static const char *const rows[][2] = {
        {AWARE "delay-bounds=1ms,2ms,3ms,4ms", NULL},
        {AWARE "delay-bounds=1ms,2ms,3ms,4ms,5ms", "at most 4"},
        {AWARE "delay-bounds=1ms,1ms", "must rise"},
        {AWARE "delay-bounds=0", "must rise"},
        {AWARE "delay-bounds=1ms,soon", "'soon' is not"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        expect_refusal(rows[i][0], rows[i][1]);
}

TEST(each_class_has_a_lane_and_later_classes_share_the_last)
{
    static const struct {
        const char *words;
        uint8_t lanes[4];
    } rows[] = {{AWARE "delay-bounds=1ms", {0, 0, 0, 0}},
                {AWARE, {1, 0, 0, 0}},
                {AWARE "delay-bounds=1ms,2ms,3ms,4ms", {3, 2, 1, 0}}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_bench(rows[i].words);
        for (uint8_t number = 0; number < 4; number++) {
            struct entry entry = {.delay_class = number};
            bench->mode->arrive(bench->self, &bench->context, &entry);
            assert_int_equal(entry.lane, rows[i].lanes[number]);
        }
        bench_close(bench);
    }
}

TEST(the_smallest_value_goes_over_the_bound_and_an_urgent_one_over_seven_eighths_of_it)
{
    /* The relaxed packet has the code 500, and has waited 10 ms. */
    static const struct {
        double urgent_bytes, relaxed_bytes;
        uint16_t urgent_code;
        int lane_shed;
    } rows[] = {
        {1000, 69000, 600, -1},     {1000, 69001, 600, RELAXED}, {1000, 59000, 400, -1},
        {1000, 59001, 400, URGENT}, {8000, 1000, 600, -1},       {8001, 1000, 600, URGENT},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_bench(AWARE);
        struct entry relaxed = {.arrival_ns = bench->context.now_ns - MS(10),
                                .link_bytes = rows[i].relaxed_bytes,
                                .code = 500,
                                .lane = RELAXED};
        struct entry urgent = {.arrival_ns = bench->context.now_ns,
                               .link_bytes = rows[i].urgent_bytes,
                               .code = rows[i].urgent_code,
                               .lane = URGENT};
        backlog_add(&bench->backlog, &relaxed);
        backlog_add(&bench->backlog, &urgent);
        const struct entry *entry = shed(bench);
        assert_int_equal(entry ? entry->lane : -1, rows[i].lane_shed);
        bench_close(bench);
    }
}

TEST(the_first_of_four_lanes_has_its_bound_and_a_lane_that_lost_it_has_none)
{
    struct bench *bench = open_bench(AWARE "delay-bounds=1ms,2ms,3ms,4ms");
    struct entry entry = {.arrival_ns = bench->context.now_ns, .link_bytes = 1001, .lane = 3};
    backlog_add(&bench->backlog, &entry);
    assert_ptr_equal(shed(bench), &entry);
    bench_set(bench, AWARE);
    assert_null(shed(bench));
    bench_close(bench);
}

TEST(the_filter_is_the_highest_value_dropped_within_the_bound)
{
    static const struct {
        double after_ms;
        uint16_t dropped, filter;
    } rows[] = {{0, 500, 500},   {10, 300, 500}, {10, 400, 500}, {10, 200, 500}, {49.999, 0, 500},
                {0.001, 0, 400}, {20, 0, 200},   {5, 900, 900},  {79, 0, 900}};
    struct bench *bench = open_bench(AWARE);
    refuses(bench, 1, CODE_MAX, 1e9); /* so that no lower value fits the link */
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        bench->context.now_ns += MS(rows[i].after_ms);
        if (rows[i].dropped)
            cause_drop(bench, RELAXED, rows[i].dropped);
        expect_filter(bench, 0, rows[i].filter);
        assert_false(refuses(bench, 1, 0, 0));
    }
    bench->context.now_ns += MS(1);
    assert_false(refuses(bench, 0, 0, 0));
    bench_close(bench);
}

/* The meter reads these bytes, just come, as the link's rate: it allows for half an ageing. */
static double links_worth_bytes(double bound_ms)
{
    return 1000 * bound_ms * 0.95;
}

TEST(the_filter_is_never_above_the_value_at_which_the_load_fits)
{
    struct bench *bench = open_bench(AWARE);
    refuses(bench, 0, 100 * 64, links_worth_bytes(80) / 4);
    refuses(bench, 1, 80 * 64, links_worth_bytes(80) / 4);
    refuses(bench, 1, 50 * 64, links_worth_bytes(80) * 3 / 2);
    cause_drop(bench, RELAXED, 9000);
    expect_filter(bench, 0, 50 * 64 + 64 * 2 / 3); /* a third of that step fits */

    bench->context.now_ns += MS(79); /* the load has fallen to 2 / e of the link */
    assert_false(refuses(bench, 0, 0, 0));
    bench_close(bench);
}

TEST(a_lanes_filter_holds_for_all_above_it_by_the_load_of_those_and_its_own)
{
    struct bench *bench = open_bench(AWARE "delay-bounds=10ms,20ms,40ms,80ms");
    refuses(bench, 3, 200 * 64, 1e9);
    refuses(bench, 0, 100 * 64, links_worth_bytes(40) / 2);
    refuses(bench, 2, 50 * 64, links_worth_bytes(40) * 3 / 2);
    cause_drop(bench, 1, 9000);
    expect_filter(bench, 0, 50 * 64 + 64 * 2 / 3);
    expect_filter(bench, 1, 50 * 64 + 64 * 2 / 3);
    assert_false(refuses(bench, 2, 0, 0));

    refuses(bench, 1, 150 * 64, 1e9);
    cause_drop(bench, 2, 8000);
    expect_filter(bench, 0, 8000);
    bench_close(bench);
}

TEST(the_value_that_fits_may_lie_in_the_lowest_step_and_is_found_anew_only_as_the_load_ages)
{
    struct bench *bench = open_bench(AWARE);
    refuses(bench, 1, 0, links_worth_bytes(80) * 3);
    cause_drop(bench, RELAXED, 9000);
    expect_filter(bench, 0, 64 * 2 / 3);
    refuses(bench, 1, CODE_MAX, 1e9);
    expect_filter(bench, 0, 64 * 2 / 3);
    bench->context.now_ns += MS(80) / 10 + 1;
    expect_filter(bench, 0, 9000);
    bench_close(bench);
}

TEST(loads_and_filters_go_back_to_the_pool_after_64_of_the_longest_bound_without_a_packet)
{
    static const struct {
        const char *words;
        uint8_t first_lane;
    } rows[] = {{AWARE, URGENT}, {AWARE "delay-bounds=10ms,20ms,40ms,80ms", 3}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_bench(rows[i].words);
        int spare = bench_spare_blocks(bench);
        refuses(bench, 0, CODE_MAX, 1e9);
        cause_drop(bench, rows[i].first_lane, 700);
        cause_drop(bench, RELAXED, 500);
        cause_drop(bench, RELAXED, 500);
        bench->mode->forget(bench->self, &bench->pool, MS(64 * 80) - 1);
        /* A load for each lane but the first, and one term for each value. */
        assert_int_equal(spare - bench_spare_blocks(bench), rows[i].first_lane + 2);
        expect_filter(bench, 0, 500);
        bench->mode->forget(bench->self, &bench->pool, MS(64 * 80));
        assert_int_equal(bench_spare_blocks(bench), spare);
        assert_false(refuses(bench, 0, 0, 1e9));
        bench_close(bench);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(there_are_one_to_four_rising_bounds),
        cmocka_unit_test(each_class_has_a_lane_and_later_classes_share_the_last),
        cmocka_unit_test(
            the_smallest_value_goes_over_the_bound_and_an_urgent_one_over_seven_eighths_of_it),
        cmocka_unit_test(the_first_of_four_lanes_has_its_bound_and_a_lane_that_lost_it_has_none),
        cmocka_unit_test(the_filter_is_the_highest_value_dropped_within_the_bound),
        cmocka_unit_test(the_filter_is_never_above_the_value_at_which_the_load_fits),
        cmocka_unit_test(a_lanes_filter_holds_for_all_above_it_by_the_load_of_those_and_its_own),
        cmocka_unit_test(
            the_value_that_fits_may_lie_in_the_lowest_step_and_is_found_anew_only_as_the_load_ages),
        cmocka_unit_test(
            loads_and_filters_go_back_to_the_pool_after_64_of_the_longest_bound_without_a_packet),
    };
    return cmocka_run_group_tests_name("delay_aware", tests, NULL, NULL);
}
