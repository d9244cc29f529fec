/* CoDel at the edges of its rules (RFC 8289, docs/daemons/resnode.md). The interval is 100 ms. */
#include "tests/unit/mode_bench.h"

#define TICK_MS 1e-6

static struct bench *open_standing_queue(const char *words)
{
    struct bench *bench = bench_open(words);
    bench->context.now_ns = MS(7000);
    bench_fill(bench, 20);
    return bench;
}

static bool drops_after(struct bench *bench, double ms)
{
    bench->context.now_ns += llround(ms * 1e6);
    return bench_depart(bench, 5) == ACTION_SIGNAL;
}

static void expect_drop_in(struct bench *bench, double ms)
{
    assert_false(drops_after(bench, 0));
    assert_false(drops_after(bench, floor(ms * 1e6) / 1e6 - TICK_MS));
    assert_true(drops_after(bench, TICK_MS));
}

/* Begins a spell whose count starts at `count`, and stays for so many drops. */
static void expect_spell(struct bench *bench, int count, int drops)
{
    expect_drop_in(bench, 100);
    for (int i = 0; i < drops - 1; i++)
        expect_drop_in(bench, 100 / sqrt(count + i));
}

static void end_spell(struct bench *bench, double calm_ms)
{
    assert_int_equal(bench_depart(bench, 5 - 2 * TICK_MS), ACTION_KEEP);
    bench->context.now_ns += MS(calm_ms);
}

TEST(a_spell_resumes_with_the_drops_that_the_last_one_added_if_that_was_recent)
{
    /* The 16 intervals run from the last drop to the first of the new spell. */
    static const struct {
        double calm_ms;
        int drops, count;
    } rows[] = {{0, 2, 1}, {0, 3, 2}, {1499.999, 6, 5}, {1500, 6, 1}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_standing_queue("mode=codel");
        expect_spell(bench, 1, rows[i].drops);
        end_spell(bench, rows[i].calm_ms);
        expect_spell(bench, rows[i].count, 4);
        end_spell(bench, 0);
        expect_spell(bench, 3, 2);
        bench_close(bench);
    }
}

TEST(a_late_departure_does_not_put_off_the_drops_that_follow)
{
    struct bench *bench = open_standing_queue("mode=codel");
    expect_spell(bench, 1, 1);
    assert_true(drops_after(bench, 100 + 30));
    expect_drop_in(bench, 100 / sqrt(2) - 30);
    bench_close(bench);
}

TEST(a_shorter_interval_brings_the_next_drop_forward)
{
    struct bench *bench = open_standing_queue("mode=codel");
    expect_spell(bench, 1, 1);
    bench_set(bench, "mode=codel interval=10ms");
    expect_drop_in(bench, 10);
    bench_close(bench);
}

TEST(a_queue_of_one_packet_or_one_mtu_is_spared)
{
    static const struct {
        const char *words;
        double largest_bytes, queued_bytes;
        size_t queued;
        bool spared;
    } rows[] = {
        {"mode=codel", 1200, 1200, 2, true},
        {"mode=codel", 1200, 1201, 2, false},
        {"mode=codel", 9000, 1500, 2, true},
        {"mode=codel", 9000, 1501, 2, false},
        {"mode=codel", 9000, 9000, 1, true},
        {"mode=codel overhead=38", 9000, 1538, 2, true},
        {"mode=codel overhead=38", 9000, 1539, 2, false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(rows[i].words);
        bench->mode->depart(bench->self, &bench->context,
                            &(struct entry){.link_bytes = rows[i].largest_bytes});
        bench->backlog.packets = rows[i].queued;
        bench->backlog.link_bytes = rows[i].queued_bytes;
        assert_false(drops_after(bench, 10));
        expect_that(drops_after(bench, 100) != rows[i].spared, "row %zu", i);
        bench_close(bench);
    }
}

TEST(the_probability_is_what_the_spacing_amounts_to_and_a_long_wait_is_full_pressure)
{
    struct bench *bench = open_standing_queue("mode=codel");
    expect_spell(bench, 1, 4); /* now 50 packets pass for each that is dropped */
    expect_near(bench_probability(bench), 1 / 51.0, 1e-9);
    bench_depart(bench, 50);
    expect_near(bench->mode->pressure(bench->self), 1 / 51.0, 1e-9);
    bench_depart(bench, 50.001);
    expect_near(bench->mode->pressure(bench->self), 1, 0);
    end_spell(bench, 0);
    expect_near(bench_probability(bench), 0, 0);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_spell_resumes_with_the_drops_that_the_last_one_added_if_that_was_recent),
        cmocka_unit_test(a_late_departure_does_not_put_off_the_drops_that_follow),
        cmocka_unit_test(a_shorter_interval_brings_the_next_drop_forward),
        cmocka_unit_test(a_queue_of_one_packet_or_one_mtu_is_spared),
        cmocka_unit_test(
            the_probability_is_what_the_spacing_amounts_to_and_a_long_wait_is_full_pressure),
    };
    return cmocka_run_group_tests_name("codel", tests, NULL, NULL);
}
