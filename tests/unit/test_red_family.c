/* RED, and the modes built on it: WRED, RIO and TRED. With a weight of 1 the average is the queue.
 */
#include "resnode/aqm/early_drop.h"
#include "tests/unit/mode_bench.h"

#define CHANCE_MARGIN 0.015

TEST(the_chance_grows_with_the_count_since_the_last_signal)
{
    static const struct {
        double probability;
        uint64_t count;
        double chance;
    } rows[] = {{0.1, 0, 0.1}, {0.1, 5, 0.2}, {0.25, 4, 1}, {0.25, 9, 1}, {0, 9, 0}, {1, 0, 1}};
    struct random random = {1};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        double signals = 0;
        for (int trial = 0; trial < 10000; trial++) {
            uint64_t count = rows[i].count;
            enum action action = red_decide(rows[i].probability, false, &count, &random);
            bool counts_on = action == ACTION_KEEP && rows[i].probability > 0;
            assert_int_equal(count, counts_on ? rows[i].count + 1 : 0);
            assert_int_equal(action == ACTION_DROP, rows[i].probability == 1);
            signals += action != ACTION_KEEP;
        }
        expect_near(signals / 10000, rows[i].chance, CHANCE_MARGIN);
    }
}

TEST(with_wait_signals_are_evenly_from_one_to_two_times_the_inverse_probability_apart)
{
    /* At 1/8, the 8th packet has 1/8, the 9th 1/7, and so on: each gap from 8 to 15 has 1/8. */
    struct random random = {1};
    double gaps[16] = {0};
    uint64_t count = 0;
    for (int trial = 0; trial < 10000; trial++) {
        size_t gap = 1;
        while (red_decide(0.125, true, &count, &random) == ACTION_KEEP)
            assert_true(++gap < COUNT_OF(gaps));
        gaps[gap]++;
    }
    for (size_t gap = 1; gap < COUNT_OF(gaps); gap++)
        expect_near(gaps[gap] / 10000, gap < 8 ? 0 : 0.125, gap < 8 ? 0 : CHANCE_MARGIN);
    assert_int_equal(red_decide(1, true, &count, &random), ACTION_DROP);
    count = 99;
    assert_int_equal(red_decide(0, true, &count, &random), ACTION_KEEP);
    assert_int_equal(count, 0);
}

TEST(the_average_ages_only_over_time_in_which_nothing_came_or_was_sent)
{
    static const struct {
        double now_ms, link_free_ms, queue, average;
    } rows[] = {
        {10, 10, 64, 32},     {14, 12, 0, 32 / 4.0}, /* two packets' time since the link fell idle
                                                      */
        {17, 12, 0, 8 / 8.0},                        /* three since the last arrival */
        {17, 12, 0, 0.5},     {30, 31, 0, 0.25},     {90, 31, 1, 0.625},
    };
    struct bench *bench = bench_open("mode=red");
    struct red_average average = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        bench->context.now_ns = MS(rows[i].now_ms);
        bench->transmitter.free_ns = MS(rows[i].link_free_ms);
        bench_fill(bench, rows[i].queue);
        red_update_average(&average, 0.5, rows[i].queue, &bench->context,
                           &(struct entry){.link_bytes = 1000});
        expect_near(average.queue, rows[i].average, 1e-12);
    }
    bench_close(bench);
}

TEST(an_average_is_outdated_by_another_unit_and_by_nothing_else)
{
    static const struct {
        const char *before, *after;
        bool outdated;
    } rows[] = {
        {"mode=red", "mode=red buffer=50ms", false},
        {"mode=red", "mode=red buffer=50p", true},
        {"mode=wred", "mode=wred buffer=50ms", false},
        {"mode=wred", "mode=wred buffer=50kB", true},
        {"mode=tred", "mode=tred min-threshold=9p", false},
        {"mode=tred", "mode=tred min-threshold=1ms max-threshold=2ms", true},
        {"mode=rio", "mode=rio in-min-threshold=9p", false},
        {"mode=rio", "mode=rio in-min-threshold=1ms in-max-threshold=2ms", true},
        {"mode=rio", "mode=rio out-min-threshold=1ms out-max-threshold=2ms", true},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *before = bench_open(rows[i].before);
        struct bench *after = bench_open(rows[i].after);
        assert_int_equal(after->mode->outdates(after->config->link.mode_params,
                                               before->config->link.mode_params),
                         rows[i].outdated);
        bench_close(before);
        bench_close(after);
    }
}

#define FIFTEEN_LEVELS "levels=2,3,4,5,6,7,8,9,10,11,12,13,14,15,16"

TEST(profiles_and_levels_that_make_no_sense_are_refused)
{
    static const char *const rows[][2] = {
        {"mode=red min-threshold=5p max-threshold=5p", "must be below"},
        {"mode=tred min-threshold=55p", "must be below"},
        {"mode=rio in-min-threshold=70p", "in packets: the minimum"},
        {"mode=rio out-max-threshold=1ms", "out packets: give"},
        {"mode=wred min-threshold=1s", "must be below"},
        {"mode=wred levels=10,many", "'many'"},
        {"mode=wred levels=1", "above 1 and rise"},
        {"mode=wred levels=10,20,20", "above 1 and rise"},
        {"mode=wred " FIFTEEN_LEVELS " level-profile=15=1ms:2ms:1", NULL},
        {"mode=wred " FIFTEEN_LEVELS ",17", "at most 16"},
        {"mode=wred level-profile=16=1ms:2ms:1", "LEVEL=MIN:MAX:PART"},
        {"mode=wred level-profile=low=1ms:2ms:1", "LEVEL=MIN:MAX:PART"},
        {"mode=wred level-profile=0=1ms:2ms", "LEVEL=MIN:MAX:PART"},
        {"mode=wred level-profile=0=soon:2ms:1", "'soon'"},
        {"mode=wred level-profile=0=1ms:late:1", "'late'"},
        {"mode=wred level-profile=0=1ms:2ms:all", "'all'"},
        {"mode=wred level-profile=0=1ms:2ms:1.1", "above 1"},
        {"mode=wred level-profile=0=1p:2p:1", "the kind of unit"},
        {"mode=wred level-profile=3=2ms:1ms:1", "--level-profile 3: the minimum"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        expect_refusal(rows[i][0], rows[i][1]);
}

TEST(a_coarse_code_is_in_the_level_of_its_middle)
{
    /* DSCP 15 stands for the values from 100 to 136, with 116.59 as their middle. */
    struct bench *bench = bench_open("mode=wred queue-weight=1 buffer=100p levels=116.6");
    bench_fill(bench, 50); /* where level 0 ends, and level 1 begins */
    assert_int_equal(bench_arrive(bench, 15 * 256), ACTION_KEEP);
    bench_set(bench, "mode=wred queue-weight=1 buffer=100p levels=116.8");
    assert_int_equal(bench_arrive(bench, 15 * 256), ACTION_DROP);
    bench_close(bench);
}

/* In the DSCP, the three highest codes are those of a guarantee. */
#define IN(bytes)  ((struct entry){.tag = 61, .link_bytes = (bytes)})
#define OUT(bytes) ((struct entry){.tag = 60, .link_bytes = (bytes)})
#define RIO        "mode=rio queue-weight=1 in-max-probability=1 "

static void join(struct bench *bench, struct entry entry)
{
    bench->backlog.packets++;
    bench->backlog.link_bytes += entry.link_bytes;
    bench->mode->enqueued(bench->self, &bench->context, &entry);
}

static void leave(struct bench *bench, struct entry entry)
{
    bench->backlog.packets--;
    bench->backlog.link_bytes -= entry.link_bytes;
    assert_int_equal(bench->mode->depart(bench->self, &bench->context, &entry), ACTION_KEEP);
}

static void expect_chance(struct bench *bench, struct entry entry, double chance)
{
    expect_near(bench_chance(bench, entry), chance, chance > 0 ? CHANCE_MARGIN : 0);
}

TEST(rio_judges_in_packets_by_the_in_packets_that_it_queued_in_any_unit)
{
    static const struct {
        const char *words;
        double both, second; /* the chance while these are queued */
    } rows[] = {{RIO "in-min-threshold=0p in-max-threshold=4p", 0.5, 0.25},
                {RIO "in-min-threshold=0B in-max-threshold=5B", 0.8, 0.6},
                {RIO "in-min-threshold=0s in-max-threshold=10us", 0.4, 0.3}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(rows[i].words);
        expect_chance(bench, IN(1), 0);
        for (int round = 0; round < 2; round++) {
            bench_fill(bench, round == 0); /* one in packet that an earlier mode queued */
            join(bench, IN(1));
            join(bench, OUT(2));
            join(bench, IN(3));
            if (round == 0)
                leave(bench, IN(1000));
            expect_chance(bench, IN(1), rows[i].both);
            leave(bench, IN(1));
            leave(bench, OUT(2));
            expect_chance(bench, IN(1), rows[i].second);
            leave(bench, IN(3));
            expect_chance(bench, IN(1), 0);
        }
        bench_close(bench);
    }
}

TEST(rio_judges_out_packets_by_the_whole_queue_and_in_begins_with_guarantees)
{
    uint16_t least_in = (uint16_t)(1920 * log10(1.36e8));
    struct bench *bench = bench_open(RIO "carrier=wide");
    bench_fill(bench, 25);
    expect_chance(bench, (struct entry){.tag = least_in - 1, .code = CODE_MAX}, 0.15);
    expect_chance(bench, (struct entry){.tag = least_in}, 0);
    bench_offer(bench, (struct entry){.tag = least_in});
    expect_near(bench_probability(bench), 0.15, 1e-12);
    bench_close(bench);
}

#define SPAN "queue-weight=1 buffer=100p max-probability=0.2 min-threshold=10p "

TEST(gentle_and_wait_reach_every_profile_and_are_off_by_default)
{
    /* Each judges this packet by a profile from 10 to 30 packets that ends at 0.2. */
    const struct {
        const char *words;
        struct entry entry;
    } profiles[] = {
        {"mode=red " SPAN "max-threshold=30p", OUT(1000)},
        {"mode=wred " SPAN "max-threshold=50p levels=1e6", OUT(1000)},
        {"mode=wred queue-weight=1 buffer=100p level-profile=0=10p:30p:0.2", OUT(1000)},
        {"mode=tred " SPAN "max-threshold=30p", OUT(1000)},
        {"mode=rio queue-weight=1", OUT(1000)},
        {"mode=rio queue-weight=1 in-min-threshold=10p in-max-threshold=30p in-max-probability=0.2",
         IN(1000)},
    };
    static const struct {
        const char *words;
        int queue;
        double chance; /* of the first packet after a drop */
    } rows[] = {
        {"", 20, 0.1},          {"", 30, 1},
        {"gentle", 20, 0.1},    {"gentle", 30, 0.2},
        {"gentle", 45, 0.6},    {"gentle", 60, 1},
        {"gentle", 90, 1},      {"wait", 20, 0},
        {"wait", 30, 1},        {"gentle wait", 45, 0},
        {"gentle wait", 60, 1},
    };
    for (size_t i = 0; i < COUNT_OF(profiles); i++) {
        for (size_t k = 0; k < COUNT_OF(rows); k++) {
            char words[200];
            snprintf(words, sizeof words, "%s %s", profiles[i].words, rows[k].words);
            struct bench *bench = bench_open(words);
            if (bench->mode->enqueued) {
                for (int n = 0; n < rows[k].queue; n++)
                    join(bench, profiles[i].entry);
            }
            bench_fill(bench, rows[k].queue);
            expect_chance(bench, profiles[i].entry, rows[k].chance);
            bench_close(bench);
        }
    }
}

/* At a queue of 30 packets, RED's own probability is a half. */
#define TRED "mode=tred queue-weight=1 max-probability=1 "
#define END  (-1)

static struct entry tagged(int tag)
{
    return (struct entry){.tag = (uint16_t)tag, .link_bytes = 1000};
}

TEST(tred_expects_the_mean_of_the_tags_within_k_times_the_least)
{
    static const struct {
        const char *words;
        int earlier[6], tag;
        double factor; /* on RED's probability */
    } rows[] = {
        {TRED, {10, END}, 20, 0.75 * 0.75 * 0.75},
        {TRED "exponent=1", {10, 20, END}, 10, 40 / 3.0 / 10},
        {TRED "exponent=1", {10, 21, END}, 10, 1},
        {TRED "exponent=1 rich-factor=3", {10, 21, END}, 10, 41 / 3.0 / 10},
        {TRED "exponent=1", {0, 10, 0, END}, 20, 15 / 20.0},
        /* The least is that of this pair of packets and the one before. */
        {TRED "exponent=1 least-of=2", {1, END}, 3, 1 / 3.0},
        {TRED "exponent=1 least-of=2", {1, 3, 3, END}, 3, 1 / 3.0},
        {TRED "exponent=1 least-of=2", {1, 3, 3, 3, END}, 3, 2 / 3.0},
        {TRED "exponent=1 least-of=2", {3, 3, 1, 3, 3, END}, 3, 7 / 9.0},
        {TRED "exponent=1 least-of=2", {3, 1, END}, 3, 2 / 3.0},
        {TRED "exponent=1 least-of=2", {2, 2, END}, 1, 5 / 3.0},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct bench *bench = bench_open(rows[i].words);
        for (const int *tag = rows[i].earlier; *tag != END; tag++)
            assert_int_equal(bench_offer(bench, tagged(*tag)), ACTION_KEEP);
        bench_fill(bench, 30);
        expect_chance(bench, tagged(rows[i].tag), 0.5 * rows[i].factor);
        bench_close(bench);
    }
}

TEST(tred_drops_a_packet_without_tickets_while_others_have_had_some_within_a_window)
{
    struct bench *bench = bench_open(TRED);
    bench_fill(bench, 30);
    expect_chance(bench, tagged(0), 0.5);
    bench->context.now_ns = MS(1000);
    bench_offer(bench, tagged(1));
    bench->context.now_ns += MS(5000) - 1;
    assert_int_equal(bench_offer(bench, tagged(0)), ACTION_DROP);
    bench_fill(bench, 5);
    expect_chance(bench, tagged(0), 0);
    bench_fill(bench, 30);
    bench->context.now_ns++;
    expect_chance(bench, tagged(0), 0.5);

    bench_fill(bench, 55); /* from here on no tag helps */
    assert_int_equal(bench_offer(bench, tagged(1000)), ACTION_DROP);
    bench_close(bench);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_chance_grows_with_the_count_since_the_last_signal),
        cmocka_unit_test(
            with_wait_signals_are_evenly_from_one_to_two_times_the_inverse_probability_apart),
        cmocka_unit_test(gentle_and_wait_reach_every_profile_and_are_off_by_default),
        cmocka_unit_test(the_average_ages_only_over_time_in_which_nothing_came_or_was_sent),
        cmocka_unit_test(an_average_is_outdated_by_another_unit_and_by_nothing_else),
        cmocka_unit_test(profiles_and_levels_that_make_no_sense_are_refused),
        cmocka_unit_test(a_coarse_code_is_in_the_level_of_its_middle),
        cmocka_unit_test(rio_judges_in_packets_by_the_in_packets_that_it_queued_in_any_unit),
        cmocka_unit_test(rio_judges_out_packets_by_the_whole_queue_and_in_begins_with_guarantees),
        cmocka_unit_test(tred_expects_the_mean_of_the_tags_within_k_times_the_least),
        cmocka_unit_test(
            tred_drops_a_packet_without_tickets_while_others_have_had_some_within_a_window),
    };
    return cmocka_run_group_tests_name("red_family", tests, NULL, NULL);
}
