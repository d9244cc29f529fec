/* DualPI2, call by call: its controller, its signals, and the turns of its two queues. */
#include "tests/unit/mode_bench.h"
#include "tests/unit/rig.h"

#define NOW_NS MS(5000)
#define ECT_1  1
#define ECT_0  2

static struct waiting {
    struct entry entry;
    struct probe probe;
} packets[32];
static size_t made;

/* Of 1000 bytes, and in the lane that the mode chooses. */
static struct entry *arrive(struct bench *bench, uint8_t tos, int64_t waited_ns)
{
    struct waiting *new = &packets[made++];
    ip_sample_build((struct ip_sample){.tos = tos}, new->probe.bytes, &new->probe.packet);
    new->entry = (struct entry){
        .packet = &new->probe.packet, .arrival_ns = NOW_NS - waited_ns, .link_bytes = 1000};
    assert_int_equal(bench->mode->arrive(bench->self, &bench->context, &new->entry), ACTION_KEEP);
    return &new->entry;
}

static void update(struct bench *bench, uint8_t tos, double waited_ms)
{
    struct entry *entry = arrive(bench, tos, MS(waited_ms));
    backlog_add(&bench->backlog, entry);
    bench->mode->tick(bench->self, &bench->context);
    backlog_remove(&bench->backlog, entry);
}

/* With these gains, each update adds the seconds by which the wait is above one second. */
static struct bench *open_at(double p, const char *options)
{
    char words[128];
    snprintf(words, sizeof words, "mode=dualpi2 alpha=1 beta=0 target=1s buffer=9s %s", options);
    struct bench *bench = bench_open(words);
    bench->context.now_ns = NOW_NS;
    made = 0;
    update(bench, 0, 1000 + 1000 * p);
    return bench;
}

TEST(the_controller_has_the_rfcs_defaults_and_follows_the_oldest_packet_of_either_queue)
{
    struct bench *bench = bench_open("mode=dualpi2");
    bench->context.now_ns = NOW_NS;
    assert_int_equal(bench->mode->tick_period_ns(bench->self), MS(16));
    assert_false(bench->mode->tick(bench->self, &bench->context));
    update(bench, 0, 25);
    double p = 0.16 * 0.010 + 3.2 * 0.025;
    expect_near(bench_probability(bench), p * p, 1e-12);
    update(bench, ECT_1, 115);
    p += 0.16 * 0.100 + 3.2 * 0.090;
    expect_near(bench_probability(bench), p * p, 1e-12);
    assert_true(bench->mode->tick(bench->self, &bench->context));
    p -= 0.16 * 0.015 + 3.2 * 0.115;
    expect_near(bench_probability(bench), p * p, 1e-12);
    expect_near(bench->mode->pressure(bench->self), 0, 0);
    bench_close(bench);
}

TEST(ect_1_and_ce_share_a_lane_that_has_no_priority_in_other_modes)
{
    struct bench *bench = open_at(0, "");
    for (uint8_t tos = 0; tos < 8; tos++)
        assert_int_equal(arrive(bench, tos, 0)->lane, tos % 2 ? LAST_STRICT_LANE + 1 : 0);
    bench_close(bench);
}

/* '.' is kept, 'm' signalled and 'x' dropped. */
static void expect_fates(struct bench *bench, struct entry *entry, const char *fates)
{
    char found[32] = "";
    for (size_t i = 0; fates[i]; i++)
        found[i] = ".mx"[bench->mode->depart(bench->self, &bench->context, entry)];
    assert_string_equal(found, fates);
}

TEST(signals_come_evenly_with_p_squared_or_k_p_and_are_drops_once_k_p_is_one)
{
    static const struct {
        double p;
        const char *options, *classic, *scalable;
    } rows[] = {{0, "", "................", "................"},
                {0.25, "", "...............m", ".m.m.m.m.m.m.m.m"},
                {0.25, "coupling=3", "...............m", ".mmm.mmm.mmm.mmm"},
                {0.5, "coupling=1", "...m...m...m...m", ".m.m.m.m.m.m.m.m"},
                {0.5, "", "...x...x...x...x", "mmmxmmmxmmmxmmmx"},
                {0.75, "", ".x.x.x.xx.x.x.xx", "mxmxmxmxxmxmxmxx"},
                {1, "", "xxxx", "xxxx"}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_at(rows[i].p, rows[i].options);
        expect_fates(bench, arrive(bench, ECT_0, 0), rows[i].classic);
        expect_fates(bench, arrive(bench, ECT_1, 0), rows[i].scalable);
        update(bench, 0, 0); /* p is 0 again, and an overload has left no marks in store */
        expect_fates(bench, arrive(bench, ECT_1, 0), "....");
        bench_close(bench);
    }
}

TEST(a_scalable_packet_is_marked_beyond_the_step_if_another_is_behind_it)
{
    static const struct {
        const char *options;
        int64_t waited_ns;
        uint8_t tos, tos_behind;
        const char *fates;
    } rows[] = {{"", MS(1), ECT_1, ECT_1, "..."},         {"", MS(1) + 1, ECT_1, ECT_1, "mmm"},
                {"step=3ms", MS(2), ECT_1, ECT_1, "..."}, {"step=0ms", 1, ECT_1, ECT_1, "mmm"},
                {"", MS(2), ECT_1, ECT_0, "..."},         {"", MS(2), ECT_0, ECT_1, "..."}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_at(0, rows[i].options);
        backlog_add(&bench->backlog, arrive(bench, rows[i].tos_behind, 0));
        expect_fates(bench, arrive(bench, rows[i].tos, rows[i].waited_ns), rows[i].fates);
        bench_close(bench);
    }
}

/* Queues 'c'lassic and 's'calable packets, the classic first, and sees them leave in `order`. */
static void expect_order(struct bench *bench, const char *order, int64_t waited_ns, bool read_only)
{
    for (const char *kind = "cs"; *kind; kind++) {
        for (const char *at = order; (at = strchr(at, *kind)); at++) {
            struct entry *entry = arrive(bench, *kind == 's' ? ECT_1 : ECT_0, waited_ns);
            entry->packet->read_only = read_only;
            backlog_add(&bench->backlog, entry);
        }
    }
    char found[32] = "";
    for (size_t i = 0; order[i]; i++) {
        struct entry *entry = bench->mode->choose(bench->self, &bench->context);
        backlog_remove(&bench->backlog, entry);
        bench->mode->depart(bench->self, &bench->context, entry);
        found[i] = packet_tos(entry->packet) == ECT_1 ? 's' : 'c';
    }
    assert_string_equal(found, order);
}

TEST(classic_packets_get_their_part_of_what_is_really_sent)
{
    static const struct {
        const char *options, *order;
        int64_t waited_ns; /* 2 ms are beyond the step */
        bool read_only;
        double p;
    } rows[] = {{"classic-part=0.25", "ssscssscsscc"},
                {"classic-part=0.5", "scscscs"},
                {"classic-part=0", "sssscc"},
                {"classic-part=1", "ccssss"},
                {"classic-part=0.25 ecn=off", "ssscssscs"},
                {"classic-part=0.25", "ssscssscs", MS(2)},
                {"classic-part=0.25 ecn=off", "ssssssscc", MS(2)},
                {"classic-part=0.25", "ssssssscc", MS(2), true},
                {"classic-part=0.25", "ssssssscc", .p = 1}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = open_at(rows[i].p, rows[i].options);
        expect_order(bench, rows[i].order, rows[i].waited_ns, rows[i].read_only);
        bench_close(bench);
    }
}

TEST(a_queue_that_has_the_link_to_itself_neither_earns_nor_owes_a_turn)
{
    struct bench *bench = open_at(0, "classic-part=0.25");
    expect_order(bench, "ssssss", 0, false);
    expect_order(bench, "ssscssscs", 0, false);
    expect_order(bench, "ccc", 0, false);
    expect_order(bench, "ssscs", 0, false);
    bench_close(bench);
}

TEST(options_beyond_their_ranges_are_refused)
{
    expect_refusal("mode=dualpi2 coupling=0.9", "coupling");
    expect_refusal("mode=dualpi2 coupling=101", "coupling");
    expect_refusal("mode=dualpi2 step=11s", "step");
    expect_refusal("mode=dualpi2 classic-part=1.1", "classic-part");
    expect_refusal("mode=dualpi2 coupling=100 step=10s", NULL);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            the_controller_has_the_rfcs_defaults_and_follows_the_oldest_packet_of_either_queue),
        cmocka_unit_test(ect_1_and_ce_share_a_lane_that_has_no_priority_in_other_modes),
        cmocka_unit_test(signals_come_evenly_with_p_squared_or_k_p_and_are_drops_once_k_p_is_one),
        cmocka_unit_test(a_scalable_packet_is_marked_beyond_the_step_if_another_is_behind_it),
        cmocka_unit_test(classic_packets_get_their_part_of_what_is_really_sent),
        cmocka_unit_test(a_queue_that_has_the_link_to_itself_neither_earns_nor_owes_a_turn),
        cmocka_unit_test(options_beyond_their_ranges_are_refused),
    };
    return cmocka_run_group_tests_name("dualpi2", tests, NULL, NULL);
}
