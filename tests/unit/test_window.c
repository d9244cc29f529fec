/* A window of 16-bit counters, against one exact token bucket for each rung. */
#include <float.h>

#include "marker/metering/window.h"
#include "tests/unit/expect.h"

/* Times are multiplied by this. A larger one makes a slower and stricter test. */
#ifndef LENGTH
#define LENGTH 1
#endif

#define DEEPEST 2.2 /* as in `credit` */

enum shape {
    WEIGHT,
    GUARANTEE,
    FLAT,
    STEEP,
    STEPS,
    VOICE,
    SHAPES
};

static struct tvf make_tvf(enum shape shape)
{
    static const struct tvf_point points[SHAPES][6] = {
        [FLAT] = {{1e2, 1e6}, {1e11, 1e4}},
        [STEEP] = {{1e6, 3e8}, {1e8, 1}},
        [STEPS] = {{1e3, 3e8}, {1e5, 3e6}, {1e5, 1e6}, {1e6, 1e6}, {1e6, 1e5}, {1e11, 1}},
        [VOICE] = {{64e3, 3e8}},
    };
    if (shape <= GUARANTEE)
        return tvf_from_weight(1, shape == GUARANTEE ? 2e6 : 0);
    struct tvf tvf = {memcpy(xcalloc(1, sizeof points[0]), points[shape], sizeof points[0])};
    while (tvf.count < COUNT_OF(points[0]) && tvf.points[tvf.count].rate_bps > 0)
        tvf.count++;
    return tvf;
}

/* One flow, metered both ways. */
struct pair {
    struct scale *scale;
    struct window window;
    struct random random;
    double depth_ns, now_ns;
    double full_ns[MAX_RUNGS];                               /* the exact buckets */
    double given[MAX_RUNGS + 1], given_exact[MAX_RUNGS + 1]; /* bytes, by rung */
    unsigned rises, sinks;
};

static void use_tvf(struct pair *pair, enum shape shape)
{
    struct tvf tvf = make_tvf(shape);
    free(pair->scale);
    pair->scale = scale_create(&tvf, DEEPEST * pair->depth_ns);
    free(tvf.points);
}

static void open_pair(struct pair *pair, enum shape shape, double depth_s, double credit_s)
{
    *pair = (struct pair){.depth_ns = depth_s * 1e9, .random = {shape}};
    use_tvf(pair, shape);
    double debt_ns = fmax(depth_s - credit_s, 0) * 1e9;
    window_open(&pair->window, pair->scale, 0, (float)debt_ns);
    for (size_t k = 0; k < MAX_RUNGS; k++)
        pair->full_ns[k] = debt_ns;
}

static double bytes_per_ns(const struct pair *pair, size_t k)
{
    return pair->scale->ladder.rungs[k].rate_bps / 8e9;
}

static unsigned take(struct pair *pair, struct search search, uint32_t length)
{
    unsigned groups = pair->window.groups;
    struct buckets buckets = {&pair->window, pair->scale, &pair->random};
    buckets_update(&buckets, (int64_t)pair->now_ns);
    unsigned rung = buckets_find(&buckets, search);
    if (rung < pair->scale->ladder.count)
        buckets_charge(&buckets, rung, length);
    pair->given[rung] += length;
    pair->rises += pair->window.groups > groups;
    pair->sinks += pair->window.groups < groups;
    return rung;
}

static void take_exactly(struct pair *pair, size_t k, uint32_t length)
{
    size_t count = pair->scale->ladder.count;
    while (k < count && pair->full_ns[k] > pair->now_ns + pair->depth_ns)
        k++;
    pair->given_exact[k] += length;
    for (; k < count; k++)
        pair->full_ns[k] = MAX(pair->full_ns[k], pair->now_ns) + length / bytes_per_ns(pair, k);
}

/* Each packet begins its search at a random place in the rate, as in `credit`. */
static void send_at(struct pair *pair, double rate_bps, uint32_t length, unsigned packets)
{
    for (unsigned i = 0; i < packets; i++) {
        pair->now_ns += 8e9 * length / rate_bps * (0.5 + random_unit(&pair->random));
        float place_bps = (float)(random_unit(&pair->random) * rate_bps / 1.5);
        struct search search = {scale_rung_at(pair->scale, place_bps), ANY_PHASE,
                                (float)pair->depth_ns};
        take(pair, search, length);
        take_exactly(pair, search.first, length);
    }
}

/*
 * What each rung and the earlier ones gave. The margin is 1%, three packets, and four standard
 * deviations of the draw within a group and of rounding to counts.
 */
static void expect_alike(const struct pair *pair, uint32_t length, const char *what, size_t row)
{
    double given = 0, exact = 0;
    for (size_t k = 0; k < pair->scale->ladder.count; k++) {
        given += pair->given[k];
        exact += pair->given_exact[k];
        bool is_drawn = k < 8 * (size_t)pair->scale->max_groups && pair->rises > 0;
        double grain = 1 / pair->scale->counts_per_byte[k] + (is_drawn ? length / 4.0 : 0);
        double margin = 0.01 * exact + 3.0 * length + 4 * sqrt(exact * grain);
        expect_that(fabs(given - exact) <= margin, "%s %zu, rung %zu: %.0f bytes, not %.0f +- %.0f",
                    what, row, k, given, exact, margin);
    }
}

TEST(a_steady_flow_gets_what_exact_buckets_give)
{
    static const struct {
        enum shape shape;
        uint32_t length;
        double rate_bps, depth_s, credit_s;
    } rows[] = {
        {WEIGHT, 100, 3e3, 3, 0.2},      {WEIGHT, 1500, 1e6, 3, 0.2},
        {WEIGHT, 1500, 1e8, 0.04, 0.2},  {WEIGHT, 9000, 9e9, 3, 0.01},
        {WEIGHT, 65535, 1e10, 3, 0.2},   {WEIGHT, 65535, 1e6, 3, 0.2},
        {WEIGHT, 1500, 1e7, 1e-4, 0.2},  {WEIGHT, 1500, 1e6, 100, 0.2},
        {GUARANTEE, 500, 2.1e6, 3, 0.2}, {GUARANTEE, 1500, 1e8, 0.1, 0.2},
        {FLAT, 1500, 1e7, 3, 0.2},       {FLAT, 1500, 1e4, 0.1, 0.2},
        {STEEP, 1500, 5e7, 0.3, 0.2},    {STEEP, 9000, 1e9, 0.3, 0.02},
        {STEPS, 1500, 2e7, 1, 0.2},      {VOICE, 160, 1e5, 3, 0.2},
        {VOICE, 500000, 1e6, 3, 0.2},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct pair pair;
        open_pair(&pair, rows[i].shape, rows[i].depth_s, rows[i].credit_s);
        send_at(&pair, rows[i].rate_bps, rows[i].length, 10000 * LENGTH);
        expect_alike(&pair, rows[i].length, "row", i);
        free(pair.scale);
    }
}

TEST(so_does_one_whose_rate_jumps_and_that_falls_silent)
{
    unsigned rises = 0, sinks = 0;
    for (unsigned seed = 0; seed < 2 * SHAPES * LENGTH; seed++) {
        struct random random = {seed};
        struct pair pair;
        open_pair(&pair, seed % SHAPES, seed / SHAPES % 2 ? 3 : 0.1, 0.2);
        for (int spell = 0; spell < 16; spell++) {
            send_at(&pair, pow(10, 4 + 6 * random_unit(&random)), 1500, draw_below(&random, 1500));
            pair.now_ns += random_chance(&random, 0.3) ? pow(10, 8 + 6 * random_unit(&random)) : 0;
        }
        expect_alike(&pair, 1500, "seed", seed);
        rises += pair.rises;
        sinks += pair.sinks;
        free(pair.scale);
    }
    assert_true(rises > 30 && sinks > 30);
}

/* The sender empties one slow bucket, lifts the window past it, lets it sink, and begins again. */
TEST(moving_the_window_gains_nothing)
{
    for (unsigned rung = 65; rung <= 72; rung++) {
        struct pair pair;
        open_pair(&pair, WEIGHT, 30, 0.2);
        for (int round = 0; round < 30 * LENGTH; round++) {
            struct search search = {rung - rung % 8 + (unsigned)round % 2 * (rung % 8), ANY_PHASE,
                                    30e9F};
            while (take(&pair, search, 200) <= rung)
                continue;
            take(&pair, (struct search){WINDOW_COUNTERS - 1 + 7 * 9, ANY_PHASE, 30e9F}, 200);
            assert_true(window_is_below(&pair.window, rung));
            while (round % 4 == 3 && take(&pair, search, 200) <= 72)
                continue;
            while (window_is_below(&pair.window, rung)) {
                pair.now_ns += 1e9;
                take(&pair, (struct search){MAX_RUNGS}, 0);
            }
        }
        double given = 0;
        for (size_t k = 0; k <= rung; k++)
            given += pair.given[k];
        expect_between(given / (bytes_per_ns(&pair, rung) * pair.now_ns), 0.7, 1.02);
        free(pair.scale);
    }
}

TEST(a_flow_right_at_its_guarantee_never_exceeds_it)
{
    static const struct {
        enum shape shape;
        uint32_t length;
        double rate_bps, depth_s;
    } rows[] = {{VOICE, 160, 64e3, 3}, {VOICE, 160, 64e3, 0.2}, {GUARANTEE, 1200, 2e6, 3}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct pair pair;
        open_pair(&pair, rows[i].shape, rows[i].depth_s, 0.2);
        for (int count = 0; count < 15000 * LENGTH; count++) {
            pair.now_ns = 8e9 * rows[i].length / rows[i].rate_bps * count;
            unsigned rung =
                take(&pair, (struct search){0, ANY_PHASE, (float)pair.depth_ns}, rows[i].length);
            assert_true(rung < pair.scale->ladder.count &&
                        pair.scale->ladder.rungs[rung].rate_bps <= rows[i].rate_bps);
        }
        free(pair.scale);
    }
}

TEST(after_a_reload_a_flow_keeps_to_its_new_tvf_wherever_its_window_was)
{
    for (unsigned change = 0; change < SHAPES * 2; change++) {
        struct pair pair;
        open_pair(&pair, change < SHAPES ? WEIGHT : VOICE, 0.1, 0.2);
        send_at(&pair, 1e10, 9000, 1000);
        use_tvf(&pair, change % SHAPES);
        memset(pair.full_ns, 0, sizeof pair.full_ns);
        send_at(&pair, 1e6, 1500, 2000);
        memset(pair.given, 0, sizeof pair.given);
        memset(pair.given_exact, 0, sizeof pair.given_exact);
        send_at(&pair, 1e6, 1500, 2000 * LENGTH);
        expect_alike(&pair, 3000, "change", change);
        free(pair.scale);
    }
}

/* The first rung that counts, if the chosen one has this debt and all others have too much. */
static unsigned found_alone(struct pair *pair, unsigned chosen, double debt_s, struct search search)
{
    const struct scale *scale = pair->scale;
    for (unsigned k = 0; k < WINDOW_COUNTERS; k++)
        pair->window.full_at[k] =
            (uint16_t)(scale->counts_per_ns[k] * (k == chosen ? debt_s : 6) * 1e9);
    struct buckets buckets = {&pair->window, scale, &pair->random};
    return buckets_find(&buckets, search);
}

TEST(a_rung_of_another_phase_counts_only_with_the_margin)
{
    struct pair pair = {.depth_ns = 3e9};
    struct tvf_point points[] = {{1e5, 1e6}, {1e6, 1e5}, {1e6, 1e4}, {1e9, 1e1}};
    pair.scale = scale_create(&(struct tvf){points, COUNT_OF(points)}, DEEPEST * 3e9);
    const unsigned count = 31 + 90;
    for (unsigned k = 0; k < count; k++) {
        for (unsigned phase = 0; phase < PHASES; phase++) {
            unsigned slot = k <= 30 ? 180 - k : 150 - k;
            unsigned if_own = slot % PHASES == phase || k == 30 || k == count - 1 ? k : count;
            struct search search = {k / 2, phase, 3e9F, 0.3e9F};
            assert_int_equal(found_alone(&pair, k, 3.01, search), count);
            assert_int_equal(found_alone(&pair, k, 2.99, search), if_own);
            assert_int_equal(found_alone(&pair, k, 2.71, search), if_own);
            assert_int_equal(found_alone(&pair, k, 2.69, search), k);
            assert_int_equal(found_alone(&pair, k, 0, (struct search){0, phase, 3e9F, FLT_MAX}),
                             if_own);
            assert_int_equal(found_alone(&pair, k, 0, (struct search){k + 1, phase, 3e9F}), count);
        }
    }
    free(pair.scale);
}

TEST(the_rung_for_a_rate_is_right_to_a_hundredth)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 0.2); /* rung k has 100 * 10^(k / 30) bit/s */
    for (int step = 0; step < 3000; step++) {
        double rung = step / 10.0 - 30, margin = 30 * log10(1.01);
        expect_between(scale_rung_at(pair.scale, (float)(100 * pow(10, rung / 30))),
                       fmin(ceil(rung - margin), 240), fmax(ceil(rung + margin), 0));
    }
    assert_int_equal(scale_rung_at(pair.scale, 0), 0);
    assert_int_equal(scale_rung_at(pair.scale, FLT_MAX), 240);
    free(pair.scale);
}

/* A member gets nothing down to the middle of the step of slot 100, and then grows evenly. */
TEST(a_members_codes_follow_a_bend_within_a_step)
{
    enum {
        SLOT = 100,
        BEND = SLOT * TOS_STEP + TOS_STEP / 2,
        POINTS = BEND / PART_STEP
    };
    struct tvf_point points[POINTS];
    for (int i = 0; i < POINTS; i++) {
        int code = BEND - (i + 1) * PART_STEP;
        points[i] = (struct tvf_point){1e3 * (i + 1), code_to_value(code)};
    }
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 0.2);
    scale_narrow(pair.scale, &(struct tvf){points, POINTS});
    unsigned rung = pair.scale->ladder.rungs[0].slot - SLOT;
    for (unsigned codes = 0; codes < TOS_STEP; codes++) {
        float part = ((float)codes + 0.5F) / TOS_STEP;
        assert_int_equal(scale_codes_down(pair.scale, rung, part), (TOS_STEP + codes) / 2);
        assert_int_equal(scale_codes_down(pair.scale, rung + 1, part), codes);
    }
    free(pair.scale);
}

/* Each part of a step adds 1 kbit/s, from slot 100 down. Higher slots have next to nothing. */
TEST(a_members_rungs_have_its_rates_and_counters_with_22_kb_to_spare)
{
    struct tvf_point points[100 * PARTS_OF_STEP + 1];
    for (size_t i = 0; i < COUNT_OF(points); i++)
        points[i].rate_bps = 1e3 * (double)(i + 1);
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 0.2);
    assert_int_equal(pair.scale->small_bytes, 9216);
    scale_narrow(pair.scale, &(struct tvf){points, COUNT_OF(points)});
    assert_int_equal(pair.scale->small_bytes, 1584);
    const struct rung *rungs = pair.scale->ladder.rungs;
    for (unsigned k = 1; k < 140; k++)
        expect_between(rungs[k].rate_bps, rungs[k - 1].rate_bps * (1 + 1e-7), 1.001e-3);
    assert_int_equal(scale_rung_at(pair.scale, 1), 140);
    for (unsigned k = 140; k <= 240; k++) {
        double rate_bps = 1e3 + 4e3 * (k - 140), span_s = 1.1 * (6.6 + 0.1 + 0.66);
        expect_near(rungs[k].rate_bps, rate_bps, 1e-6);
        expect_near(pair.scale->counts_per_byte[k] * (rate_bps / 8 * span_s + 22528), 49152, 10);
    }
    free(pair.scale);
}

/* 144 counters hold the rungs up to 143, and each group makes room for seven more. */
TEST(a_window_reaches_a_rung_with_the_fewest_groups_and_never_beyond_the_ladder)
{
    static const unsigned rows[][2] = {{0, 0},   {143, 0},  {144, 1},  {150, 1},
                                       {151, 2}, {234, 13}, {235, 14}, {255, 14}};
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 0.2);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        window_reach(&pair.window, pair.scale, rows[i][0]);
        assert_int_equal(pair.window.groups, rows[i][1]);
        assert_int_equal(window_is_below(&pair.window, 8 * rows[i][1]), rows[i][1] > 0);
        assert_false(window_is_below(&pair.window, 8 * rows[i][1] + 1));
    }
    free(pair.scale);
}

/* With five groups, the counters stand for the rungs 0, 8, ... 40, 41, ... 178. */
TEST(a_forfeit_raises_every_debt_to_its_time_and_bytes_up_to_the_knee_and_lowers_none)
{
    static const struct {
        double owed_s, forfeit_s, bytes;
    } rows[] = {{0, 2, 0}, {0, 0, 5000}, {0, 2, 5000}, {3, 1, 5000}, {0, 1, 200000}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct pair pair;
        open_pair(&pair, WEIGHT, 3, 3);
        window_reach(&pair.window, pair.scale, 178);
        struct buckets buckets = {&pair.window, pair.scale, &pair.random};
        buckets_forfeit(&buckets, (float)(rows[i].owed_s * 1e9), 0);
        buckets_update(&buckets, MS(500));
        buckets_forfeit(&buckets, (float)(rows[i].forfeit_s * 1e9), (float)rows[i].bytes);
        expect_near(pair.window.opening_ns, (0.5 + rows[i].forfeit_s) * 1e9, 1e3);
        assert_int_equal(pair.window.is_deep, rows[i].bytes > 131072);
        for (unsigned counter = 0; counter < WINDOW_COUNTERS; counter++) {
            unsigned k = counter <= 5 ? 8 * counter : counter + 35;
            double per_s = 100 * pow(10, k / 30.0) / 8;
            double bytes =
                fmax(per_s * rows[i].owed_s, per_s * (0.5 + rows[i].forfeit_s) + rows[i].bytes);
            expect_near(pair.window.full_at[counter],
                        fmin(bytes * pair.scale->counts_per_byte[k], 49152), 6);
        }
        free(pair.scale);
    }
}

TEST(just_above_a_guarantee_a_rung_is_half_a_percent_faster_than_the_one_before)
{
    struct tvf_point points[] = {{1e6, 1e6}, {1.1e6, 1e2}}; /* each slot adds 0.08% */
    struct scale *scale = scale_create(&(struct tvf){points, COUNT_OF(points)}, 6e9);
    for (unsigned k = 0; k <= 120 / 7; k++)
        assert_int_equal(scale->ladder.rungs[k].slot, 180 - 7 * k);
    free(scale);
}

/* The tests below use a weight of 1 and a depth of 3 s: an epoch lasts 0.76 s, a span 8.096 s. */
#define TOP (WINDOW_COUNTERS - 1)

static double bytes_per_s(unsigned rung)
{
    return 1.0001 * 100 * pow(10, rung / 30.0) / 8;
}

static unsigned rung_of(unsigned groups, unsigned counter)
{
    return counter <= groups ? 8 * counter : counter + 7 * groups;
}

static double counts_for(unsigned rung, double bytes)
{
    double counts = 49152 * fmax(bytes, 0) / (bytes_per_s(rung) * 8.096 + 131072);
    return counts <= 49152 ? counts : fmin(49152 + (counts - 49152) / 1024, 65500);
}

static double bytes_for(unsigned rung, double counts)
{
    return (counts + 1023 * fmax(counts - 49152, 0)) / counts_for(rung, 1);
}

/* Makes every bucket full, and begins an epoch at the age of 1 s. */
static struct buckets refill(struct pair *pair, unsigned groups)
{
    pair->window = (struct window){.epoch_ns = MS(1000), .groups = (uint8_t)groups};
    return (struct buckets){&pair->window, pair->scale, &pair->random};
}

TEST(a_packet_of_any_size_is_charged_to_its_rung_and_all_later_ones)
{
    static const uint32_t lengths[] = {1500, 20000, 200000, 100000000};
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (unsigned groups = 0; groups <= 14; groups += 7) {
        for (unsigned rung = 0; rung <= MIN(rung_of(groups, TOP), 240); rung++) {
            uint32_t length = lengths[rung % 5 % 4];
            struct buckets buckets = refill(&pair, groups);
            buckets_update(&buckets, MS(1500));
            buckets_charge(&buckets, rung, length);
            assert_int_equal(pair.window.groups, groups);
            for (unsigned i = 0; i <= TOP; i++) {
                unsigned k = MIN(rung_of(groups, i), 240);
                double most = counts_for(k, bytes_per_s(k) / 2 + (k >= rung ? length : 0));
                expect_between(pair.window.full_at[i], k >= rung ? most - 3 : 0, most + 2);
            }
        }
    }
    free(pair.scale);
}

/* 9216 bytes are at most 3456 counts. */
TEST(a_window_is_deep_once_a_small_packet_could_take_any_counter_to_the_knee)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (unsigned i = 0; i <= TOP; i++) {
        for (int deep = 0; deep <= 1; deep++) {
            struct buckets buckets = refill(&pair, 0);
            pair.window.full_at[i] = (uint16_t)(49152 - 3456 - 1 + deep);
            buckets_charge(&buckets, 0, 0);
            assert_int_equal(pair.window.is_deep, deep);
            pair.window.is_deep = true;
            buckets_charge(&buckets, 0, 0);
            assert_int_equal(pair.window.is_deep, deep);
        }
    }
    free(pair.scale);
}

TEST(after_an_epoch_each_bucket_has_paid_back_at_its_rate_on_either_side_of_the_knee)
{
    static const int64_t times_ns[] = {MS(760), MS(760) + 1, MS(5000), MS(1e6)};
    static const uint16_t debts[] = {20000, 49160, 60000};
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (size_t row = 0; row < COUNT_OF(times_ns) * 3; row++) {
        struct buckets buckets = refill(&pair, 14);
        for (unsigned i = 0; i <= TOP; i++)
            pair.window.full_at[i] = i == TOP ? 65500 : debts[row % 3];
        pair.window.opening_ns = 2e9F;
        int64_t time_ns = times_ns[row / 3], paid_ns = time_ns > MS(760) ? time_ns : 0;
        buckets_update(&buckets, MS(1000) + time_ns);
        assert_int_equal(pair.window.epoch_ns, MS(1000) + paid_ns);
        assert_int_equal(pair.window.is_deep, paid_ns > 0);
        expect_near(buckets.now_ns, time_ns - paid_ns, 0);
        expect_near(pair.window.opening_ns, MAX(MS(2000) - paid_ns, 0), 200);
        for (unsigned i = 0; i < TOP; i++) {
            unsigned k = rung_of(14, i);
            double left = bytes_for(k, debts[row % 3]) - bytes_per_s(k) * (double)paid_ns / 1e9;
            expect_near(pair.window.full_at[i], counts_for(k, left), left > 0 ? 3 : 0);
        }
    }
    free(pair.scale);
}

TEST(the_window_rises_when_its_top_bucket_owes_768_counts_beyond_its_opening)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (unsigned groups = 0; groups <= 14; groups++) {
        for (unsigned over = 0; over <= 1; over++) {
            struct buckets buckets = refill(&pair, groups);
            unsigned k = rung_of(groups, TOP);
            pair.window.opening_ns = groups % 2 ? 2e9F : 0;
            double unused = counts_for(k, bytes_per_s(k) * (groups % 2 ? 2 : 0.5));
            pair.window.full_at[TOP] = (uint16_t)(unused + 767 + 3 * over);
            buckets_update(&buckets, MS(1500));
            assert_int_equal(pair.window.groups, MIN(groups + over, 14));
        }
    }
    free(pair.scale);
}

TEST(the_window_sinks_after_an_epoch_if_its_top_16_buckets_are_full)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (unsigned groups = 1; groups <= 14; groups += 13) {
        for (unsigned owing = TOP - 20; owing < TOP; owing++) {
            struct buckets buckets = refill(&pair, groups);
            pair.window.full_at[owing] = 20000;
            buckets_update(&buckets, MS(2000));
            assert_int_equal(pair.window.groups, groups - (owing <= TOP - 16));
        }
    }
    free(pair.scale);
}

/* How much of the rate that a group adds is reached by this step of its eight. */
static double part_of_group(unsigned step)
{
    return (pow(10, step / 30.0) - 1) / (pow(10, 8 / 30.0) - 1);
}

/* Each counter stands for the bytes that its rung owes, to within so many counts. */
static void expect_owed(const struct window *window, const double *owed, double counts)
{
    for (unsigned i = 0, k = 0; i <= TOP; k = rung_of(window->groups, ++i))
        expect_near(window->full_at[i], counts_for(k, owed[k]), counts);
}

/* The rungs 16 to 24 become a group. One of them owes more than the line between its ends. */
TEST(a_rise_forgets_no_debt_and_new_rungs_owe_the_top_ones_bytes_and_their_opening)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (unsigned step = 1; step < 8; step++) {
        struct buckets buckets = refill(&pair, 2);
        double owed[MAX_RUNGS];
        for (unsigned i = 0; i <= TOP; i++) {
            unsigned k = rung_of(2, i);
            pair.window.full_at[i] = (uint16_t)(k == 16 + step ? 49150 + step : 9000 + 200 * i);
            owed[k] = bytes_for(k, pair.window.full_at[i]);
        }
        pair.window.opening_ns = 1e9F;
        buckets_update(&buckets, MS(1000));
        double excess = owed[16 + step] - owed[16] - part_of_group(step) * (owed[24] - owed[16]);
        owed[16] += excess;
        owed[24] += excess;
        for (unsigned k = 158; k <= 164; k++)
            owed[k] = owed[157] + bytes_per_s(k) - bytes_per_s(157);
        assert_true(pair.window.groups == 3 && pair.window.is_deep);
        expect_owed(&pair.window, owed, 2);
    }
    free(pair.scale);
}

TEST(a_sink_gives_a_groups_rungs_the_debts_on_the_line_between_its_ends)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    struct buckets buckets = refill(&pair, 10);
    double owed[MAX_RUNGS];
    for (unsigned i = 0, k = 0; i <= TOP; k = rung_of(10, ++i)) {
        pair.window.full_at[i] = (uint16_t)(i > TOP - 16 ? 0 : 10000 + 9000 * (i % 4));
        owed[k] = bytes_for(k, pair.window.full_at[i]) - bytes_per_s(k);
    }
    for (unsigned step = 1; step < 8; step++)
        owed[72 + step] = owed[72] + part_of_group(step) * (owed[80] - owed[72]);
    buckets_update(&buckets, MS(2000));
    assert_true(pair.window.groups == 9 && !pair.window.is_deep);
    expect_owed(&pair.window, owed, 3);
    free(pair.scale);
}

TEST(a_search_finds_the_one_full_bucket_and_draws_a_groups_rung_by_the_rate_that_it_adds)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (unsigned i = 0, k = 0; i <= TOP; k = rung_of(2, ++i)) {
        struct buckets buckets = refill(&pair, 2);
        for (unsigned other = 0; other <= TOP; other++)
            pair.window.full_at[other] = other != i;
        bool is_group = i == 1 || i == 2;
        expect_between(buckets_find(&buckets, (struct search){0, ANY_PHASE}), k - 7 * is_group, k);
        assert_int_equal(pair.window.groups, 2);
        unsigned drawn[MAX_RUNGS] = {0};
        for (int count = 0; is_group && count < 10000; count++)
            drawn[buckets_find(&buckets, (struct search){0, ANY_PHASE})]++;
        for (unsigned step = 1; is_group && step <= 8; step++)
            expect_near(drawn[k - 8 + step] / 1e4, part_of_group(step) - part_of_group(step - 1),
                        0.015);
    }
    free(pair.scale);
}

/* At the rung 120, a count is 23 bytes. */
TEST(charges_and_repayments_of_less_than_a_count_are_right_on_average)
{
    struct pair pair;
    open_pair(&pair, WEIGHT, 3, 3);
    for (int deep = 0; deep <= 1; deep++) {
        struct buckets buckets = refill(&pair, 0);
        pair.window.full_at[0] = deep ? 50000 : 0;
        for (int count = 0; count < 1000; count++)
            buckets_charge(&buckets, 1, 10);
        expect_near(pair.window.full_at[120], counts_for(120, 10000), 60);
    }
    struct buckets buckets = refill(&pair, 0);
    pair.window.full_at[30] = 60000;
    for (int second = 2; second <= 1001; second++)
        buckets_update(&buckets, MS(1000 * second));
    expect_near(pair.window.full_at[30], counts_for(30, bytes_for(30, 60000) - 125 * 1000), 25);
    free(pair.scale);
}

TEST(a_reload_to_a_ladder_of_one_rung_sinks_the_window_at_once)
{
    struct pair pair;
    open_pair(&pair, VOICE, 3, 3);
    struct buckets buckets = refill(&pair, 14);
    buckets_update(&buckets, MS(1001));
    assert_int_equal(pair.window.groups, 0);
    free(pair.scale);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_steady_flow_gets_what_exact_buckets_give),
        cmocka_unit_test(so_does_one_whose_rate_jumps_and_that_falls_silent),
        cmocka_unit_test(moving_the_window_gains_nothing),
        cmocka_unit_test(a_flow_right_at_its_guarantee_never_exceeds_it),
        cmocka_unit_test(after_a_reload_a_flow_keeps_to_its_new_tvf_wherever_its_window_was),
        cmocka_unit_test(a_rung_of_another_phase_counts_only_with_the_margin),
        cmocka_unit_test(the_rung_for_a_rate_is_right_to_a_hundredth),
        cmocka_unit_test(a_members_codes_follow_a_bend_within_a_step),
        cmocka_unit_test(a_members_rungs_have_its_rates_and_counters_with_22_kb_to_spare),
        cmocka_unit_test(
            a_window_reaches_a_rung_with_the_fewest_groups_and_never_beyond_the_ladder),
        cmocka_unit_test(
            a_forfeit_raises_every_debt_to_its_time_and_bytes_up_to_the_knee_and_lowers_none),
        cmocka_unit_test(
            just_above_a_guarantee_a_rung_is_half_a_percent_faster_than_the_one_before),
        cmocka_unit_test(a_packet_of_any_size_is_charged_to_its_rung_and_all_later_ones),
        cmocka_unit_test(a_window_is_deep_once_a_small_packet_could_take_any_counter_to_the_knee),
        cmocka_unit_test(
            after_an_epoch_each_bucket_has_paid_back_at_its_rate_on_either_side_of_the_knee),
        cmocka_unit_test(the_window_rises_when_its_top_bucket_owes_768_counts_beyond_its_opening),
        cmocka_unit_test(the_window_sinks_after_an_epoch_if_its_top_16_buckets_are_full),
        cmocka_unit_test(
            a_rise_forgets_no_debt_and_new_rungs_owe_the_top_ones_bytes_and_their_opening),
        cmocka_unit_test(a_sink_gives_a_groups_rungs_the_debts_on_the_line_between_its_ends),
        cmocka_unit_test(
            a_search_finds_the_one_full_bucket_and_draws_a_groups_rung_by_the_rate_that_it_adds),
        cmocka_unit_test(charges_and_repayments_of_less_than_a_count_are_right_on_average),
        cmocka_unit_test(a_reload_to_a_ladder_of_one_rung_sinks_the_window_at_once),
    };
    return cmocka_run_group_tests_name("window", tests, NULL, NULL);
}
