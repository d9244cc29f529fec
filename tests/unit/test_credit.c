/* What `credit` makes of a packet, given its flow's past. A slot is a step of the 8-bit code. */
#include "marker/algorithms/all.h"
#include "marker/metering/usage.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

#define TVF(...)                                                                                   \
    ((struct tvf){(struct tvf_point[]){__VA_ARGS__},                                               \
                  sizeof((struct tvf_point[]){__VA_ARGS__}) / sizeof(struct tvf_point)})
#define FLAT   TVF({1e6, 1e6})             /* one bucket, in slot 180 */
#define WEIGHT TVF({1e2, 1e8}, {1e10, 1})  /* slot s has 10^(10 - s / 30) bit/s */
#define SLOPED TVF({1e6, 1e6}, {1e8, 1e4}) /* slots 180 to 120, 8% apart in rate */

/* What each byte adds to the recent rate, and to the mean rate. */
#define RECENT_BPS (8 / 0.25)
#define MEAN_BPS   (8 / 1.5)

static const struct algorithm *credit;
static struct algorithm_setup setup;
static struct random randomness;
static struct connection connection;
static struct packet packet;
static struct marking marking;
static void *prepared;
static union {
    struct usage usage; /* a state begins with this */
    char bytes[512];
} flow, base_layer;

static int finish(void **state __attribute__((unused)))
{
    free(prepared);
    prepared = NULL;
    return 0;
}

static void forget(void)
{
    memset(&flow, 0, sizeof flow);
    memset(&base_layer, 0, sizeof base_layer);
    connection = (struct connection){0};
}

static void start(struct tvf tvf, enum carrier_kind kind, uint8_t proto)
{
    static uint8_t bytes[IP_SAMPLE_BYTES];
    static struct policy_class class;
    finish(NULL);
    forget();
    credit = algorithm_find("credit", &(struct error){0});
    setup = (struct algorithm_setup){.averaging_delay_ns = MS(3000)};
    assert_true(carrier_init(&setup.carrier, kind, 0xffff0000, &(struct error){0}));
    class.tvf = tvf;
    prepared = credit->prepare(&setup, &class);
    class.tvf = (struct tvf){0};
    ip_sample_build((struct ip_sample){0}, bytes, &packet);
    packet.headers.fields.proto = proto;
    marking = (struct marking){&setup,
                               &randomness,
                               &class,
                               prepared,
                               &packet,
                               .state = &flow,
                               .base_state = &base_layer,
                               .connection = &connection};
}

static unsigned mark(uint32_t length)
{
    marking.length = packet.length = length;
    return credit->mark(&marking);
}

/* A new connection of TCP comes into the third tier. */
static void have_sent(float lighter_bytes, float total_bytes)
{
    for (int tier = 0; tier < USAGE_TIERS; tier++)
        flow.usage.tier_bytes[tier] = tier < 2 ? lighter_bytes : total_bytes;
}

/* With WEIGHT: the code is that of the first bucket as fast as this, to within 1%. */
static void expect_place(unsigned code, double place_bps)
{
    double rate_bps = pow(10, 10 - code / 1920.0);
    expect_between(rate_bps / fmax(place_bps, 100), 0.99, 1.01 * pow(10, 1 / 30.0));
}

TEST(a_packet_stands_at_random_in_its_tier_less_the_lift_and_a_burst_of_6000_bytes)
{
    static const struct {
        float lighter, total;
    } rows[] = {{0, 0}, {5000, 5900}, {6000, 9000}, {0, 100000}, {50000, 100000}};
    start(WEIGHT, CARRIER_TOS, IPPROTO_TCP);
    for (size_t i = 0; i < 10 * COUNT_OF(rows); i++) {
        double lighter = rows[i / 10].lighter, total = rows[i / 10].total + 1000;
        forget();
        have_sent(rows[i / 10].lighter, rows[i / 10].total);
        struct random copy = randomness;
        double place = lighter + random_float(&copy) * (total - lighter);
        expect_place(mark(1000), RECENT_BPS * place / 1.4 * (1 - (6000 + 1000) / total));
    }
}

/* Eight packets of 1500 bytes are the first to exceed 8 * 1400. */
TEST(behind_a_line_the_eighth_packet_stands_at_the_rate_that_sends_all_eight_in_8_ms)
{
    for (int ingress = 0; ingress <= 1; ingress++) {
        start(WEIGHT, CARRIER_TOS, IPPROTO_TCP);
        setup.ingress = ingress;
        for (int count = 1; count <= 12; count++) {
            unsigned code = mark(1500);
            if (ingress && count == 8)
                expect_place(code, 8 * 12000 / 0.008);
            else
                assert_true(code > 1920 * log10(1e10 / (RECENT_BPS * 1500 * 12)));
        }
    }
}

/*
 * With FLAT: for how long the bucket lets packets by, each of which is `1 / times` of its flow and
 * ends a silence. One takes 8 ms.
 */
static double burst_s(double times, double silence_ms)
{
    for (int count = 0; count < 1000; count++) {
        flow.usage = (struct usage){.mean_bps = (float)(1000 * (times * RECENT_BPS - MEAN_BPS)),
                                    .last_ns = marking.now_ns};
        connection = (struct connection){.last_ns = marking.now_ns - MS(silence_ms)};
        if (mark(1000) == 0)
            return (count - 0.5) * 0.008;
    }
    return INFINITY;
}

TEST(a_light_or_silent_connection_overdraws_by_up_to_half_the_depth_and_a_call_by_all)
{
    static const struct {
        uint8_t proto;
        double times, silence_ms, overdraft_s;
    } rows[] = {
        {IPPROTO_TCP, 1, 0, 0},     {IPPROTO_TCP, 2, 0, 0},      {IPPROTO_TCP, 4, 0, 0.3},
        {IPPROTO_TCP, 16, 0, 0.9},  {IPPROTO_TCP, 1024, 0, 1.5}, {IPPROTO_TCP, 1, 500, 0.5},
        {IPPROTO_TCP, 4, 500, 0.8}, {IPPROTO_TCP, 1, 5000, 1.5}, {IPPROTO_UDP, 1, 0, 0},
        {IPPROTO_UDP, 4, 0, 3},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(FLAT, CARRIER_TOS, rows[i].proto);
        expect_near(burst_s(rows[i].times, rows[i].silence_ms), 0.25 + rows[i].overdraft_s, 0.008);
    }
}

TEST(silence_earns_a_member_no_credit_whichever_layer_ends_it)
{
    static const struct {
        bool is_back, important;
        double credit_s;
    } rows[] = {{false, false, 3}, {false, true, 3}, {true, false, 0.25}, {true, true, 0.25}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(FLAT, CARRIER_TOS, IPPROTO_TCP);
        mark(100);
        marking.age_ns = marking.now_ns = connection.last_ns = MS(60000);
        marking.is_back = rows[i].is_back;
        marking.important = rows[i].important;
        assert_int_equal(mark(100), 180 * 64);
        marking.is_back = marking.important = false;
        expect_near(burst_s(1, 0), rows[i].credit_s, 0.008);
    }
}

/* The margin is four standard deviations. */
TEST(a_members_first_packet_passes_as_often_as_a_second_of_its_share_fills_it)
{
    static const struct {
        uint32_t length;
        float mean_bps; /* this shelters it */
        double chance;
    } rows[] = {{4000, 0, 1}, {10000, 0, 0.5}, {20000, 0, 0.25}, {10000, 1e7F, 0.5}};
    start(TVF({40e3, 1e6}), CARRIER_TOS, IPPROTO_UDP);
    marking.is_back = true;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        double passed = 0, chance = rows[i].chance;
        for (int count = 0; count < 400; count++) {
            forget();
            flow.usage.mean_bps = rows[i].mean_bps;
            passed += mark(rows[i].length) > 0;
        }
        expect_near(passed / 400, chance, 4 * sqrt(chance * (1 - chance) / 400));
    }
}

/* A decade has 7.5 paces: 7.5 * log10(1e10 / (32 * bytes)), rounded down. */
TEST(a_pace_tells_the_recent_rate_with_one_margin_for_datagrams_and_three_for_small_ones)
{
    static const struct {
        uint32_t length, segments, earlier_bytes;
        uint8_t proto;
        bool bare_ack;
        unsigned pace;
    } rows[] = {
        {1000, 1, 0, IPPROTO_TCP, false, 41},     {1000, 1, 999000, IPPROTO_TCP, false, 18},
        {1000, 1, 1e9, IPPROTO_TCP, false, 0},    {1260, 1, 0, IPPROTO_UDP, false, 40 + 9},
        {1261, 1, 0, IPPROTO_UDP, false, 40 + 3}, {2400, 2, 0, IPPROTO_UDP, false, 38 + 9},
        {2600, 2, 0, IPPROTO_UDP, false, 38 + 3}, {60, 1, 940, IPPROTO_TCP, true, 41 + 9},
        {60, 1, 0, IPPROTO_TCP, false, 50},       {60, 1, 0, IPPROTO_TCP, true, PACE_COUNT - 1},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(FLAT, CARRIER_MEMORY, rows[i].proto);
        have_sent(0, (float)rows[i].earlier_bytes);
        packet.segments = rows[i].segments;
        packet.segment_bytes = rows[i].segments > 1 ? (uint16_t)(rows[i].length / 2) : 0;
        packet.headers.bare_ack = rows[i].bare_ack;
        mark(rows[i].length);
        assert_true(marking.has_pace);
        assert_int_equal(marking.pace, rows[i].pace);
    }
}

/* After 52,500 bytes a packet stands at 1.04 to 1.06 Mbit/s, in the second bucket. */
TEST(a_code_lies_as_far_down_its_step_as_the_mean_rate_reaches_into_the_bucket)
{
    static const struct {
        float recent_bytes;
        unsigned slot;
        double mean_bps, codes;
    } rows[] = {{0, 180, 0.5e6, 32},      {0, 180, 3e6, 64},        {52500, 179, 0.5e6, 1},
                {52500, 179, 1.02e6, 16}, {52500, 179, 1.06e6, 48}, {52500, 179, 3e6, 64}};
    start(SLOPED, CARRIER_MEMORY, IPPROTO_TCP);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        unsigned top = rows[i].slot * 64 + 63, lowest = top, highest = 0;
        double sum = 0;
        for (int count = 0; count < 400; count++) {
            forget();
            have_sent(rows[i].recent_bytes, rows[i].recent_bytes);
            flow.usage.mean_bps = (float)(rows[i].mean_bps - 1000 * MEAN_BPS);
            unsigned code = mark(1000);
            lowest = MIN(lowest, code);
            highest = MAX(highest, code);
            sum += top - code;
        }
        assert_int_equal(highest, top);
        expect_near(top + 1 - lowest, rows[i].codes, rows[i].codes > 1);
        expect_near(sum / 400, (rows[i].codes - 1) / 2, rows[i].codes / 16);
    }
}

/* The packet is 10,000 bytes, and refusals are heard for the whole flow. */
TEST(a_flow_is_seldom_refused_below_12_percent_of_its_layers_bytes)
{
    for (unsigned row = 0; row < 4; row++) {
        start(FLAT, CARRIER_MEMORY, IPPROTO_TCP);
        marking.important = row / 2;
        credit->hear_refusal(&flow, &(struct packet){.length = 600});
        credit->hear_refusal(&flow, &(struct packet){.length = row % 2 ? 590 : 610});
        mark(10000);
        assert_int_equal(marking.is_seldom_refused, row % 2);
    }
}

/* No bucket of a new flow has ample, so a packet takes the first of its phase. */
TEST(a_packet_that_repeats_the_one_before_has_phase_zero)
{
    for (unsigned phase = 1; phase < 4; phase++) {
        start(SLOPED, CARRIER_DSCP, IPPROTO_TCP);
        for (uint16_t id = 0; carrier_implied_code(packet_fingerprint(&packet)) != 64 * phase; id++)
            ip_sample_build((struct ip_sample){.id = id}, packet.data, &packet);
        assert_int_equal(mark(1000), (176 + phase) * 64);
        assert_int_equal(mark(1000), 180 * 64);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            a_packet_stands_at_random_in_its_tier_less_the_lift_and_a_burst_of_6000_bytes),
        cmocka_unit_test(
            behind_a_line_the_eighth_packet_stands_at_the_rate_that_sends_all_eight_in_8_ms),
        cmocka_unit_test(
            a_light_or_silent_connection_overdraws_by_up_to_half_the_depth_and_a_call_by_all),
        cmocka_unit_test(silence_earns_a_member_no_credit_whichever_layer_ends_it),
        cmocka_unit_test(a_members_first_packet_passes_as_often_as_a_second_of_its_share_fills_it),
        cmocka_unit_test(
            a_pace_tells_the_recent_rate_with_one_margin_for_datagrams_and_three_for_small_ones),
        cmocka_unit_test(a_code_lies_as_far_down_its_step_as_the_mean_rate_reaches_into_the_bucket),
        cmocka_unit_test(a_flow_is_seldom_refused_below_12_percent_of_its_layers_bytes),
        cmocka_unit_test(a_packet_that_repeats_the_one_before_has_phase_zero),
    };
    return cmocka_run_group_tests_name("credit", tests, NULL, finish);
}
