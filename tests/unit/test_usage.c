/* How `credit` ranks the connections of one flow, and when a connection's pace may change. */
#include <netinet/in.h>

#include "marker/metering/usage.h"
#include "tests/unit/expect.h"

struct sender {
    uint32_t length;
    int every_ms; /* 0 for a pause */
    bool is_udp;
    struct connection connection;
    struct rank rank; /* of its latest packet */
    int surges;
};

struct device {
    struct sender senders[2];
    struct usage usage;
    int now_ms;
};

static void run(struct device *device, int for_ms)
{
    for (int end_ms = device->now_ms + for_ms; device->now_ms < end_ms; device->now_ms++)
        for (size_t i = 0; i < COUNT_OF(device->senders); i++) {
            struct sender *sender = &device->senders[i];
            if (!sender->every_ms || device->now_ms % sender->every_ms != 0)
                continue;
            struct packet packet = {.length = sender->length,
                                    .headers.fields.proto =
                                        sender->is_udp ? IPPROTO_UDP : IPPROTO_TCP};
            sender->rank =
                usage_count(&device->usage, &sender->connection, &packet, MS(device->now_ms));
            sender->surges += sender->rank.is_surging;
        }
}

TEST(the_rate_is_that_of_the_last_quarter_of_a_second)
{
    struct device device = {.senders = {{1500, 1}}};
    run(&device, 250);
    expect_near(device.senders[0].rank.total_bps, 12e6 * (1 - exp(-1)), 0.1e6);
}

TEST(a_light_connection_has_the_first_places)
{
    struct device device = {.senders = {{1500, 12}, {1500, 1}}};
    run(&device, 10000);
    const struct rank *light = &device.senders[0].rank, *heavy = &device.senders[1].rank;
    expect_near(light->lighter_bps, 0, 0);
    expect_near(light->total_bps, 1e6, 0.05e6);
    expect_near(light->flow_bps, 13e6, 0.1e6);
    expect_near(heavy->lighter_bps, 1e6, 0.05e6);
    expect_near(heavy->total_bps, 13e6, 0.1e6);
}

/* The download has 12 Mbit/s. */
TEST(datagrams_are_sheltered_only_while_they_are_the_smaller_half)
{
    for (uint32_t length = 1400; length <= 1600; length += 200) {
        struct device device = {.senders = {{length, 1, true}, {1500, 1}}};
        run(&device, 10000);
        assert_int_equal(device.senders[0].rank.is_sheltered, length < 1500);
        assert_false(device.senders[1].rank.is_sheltered);
    }
}

/* 12 Mbit/s fade to under the other's 1 in ln(12) quarters of a second, give or take a tier. */
TEST(a_download_turns_light_in_a_timeout_but_not_between_two_windows)
{
    static const struct {
        int pause_ms;
        double lighter_bps;
    } rows[] = {{300, 1e6}, {1000, 0}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct device device = {.senders = {{1500, 12}, {1500, 1}}};
        run(&device, 10000);
        device.senders[1].every_ms = 0;
        run(&device, rows[i].pause_ms);
        device.senders[1].every_ms = 1;
        run(&device, 1);
        expect_near(device.senders[1].rank.lighter_bps, rows[i].lighter_bps, 0.05e6);
    }
}

TEST(a_transfer_surges_once_and_again_after_a_pause_but_never_with_its_last_packet)
{
    struct device device = {.senders = {{1500, 1}, {1500, 1, true}}};
    struct sender *tcp = &device.senders[0];
    run(&device, 5000);
    assert_int_equal(tcp->surges, 1);
    assert_int_equal(device.senders[1].surges, 0);
    for (int packets = 1; packets < 20; packets++) {
        device.now_ms += 5000;
        tcp->length = 1500;
        run(&device, packets);
        tcp->length = 1400;
        run(&device, 1);
        assert_false(tcp->rank.is_surging);
    }
    assert_true(tcp->surges > 10);
}

TEST(the_logarithm_is_right_to_a_hundredth)
{
    for (int step = -1300; step <= 1300; step++)
        expect_near(usage_log2(exp2f((float)step / 100)), step / 100.0, 0.01);
}

/* The pace of a connection that began with 20, and has since deserved this one. */
static unsigned pace_after(int for_ms, unsigned deserved, int gap_ms)
{
    struct connection connection = {0};
    unsigned pace = usage_hold_pace(&connection, 20);
    for (int now_ms = gap_ms; now_ms <= for_ms; now_ms += gap_ms) {
        connection.last_ns = MS(now_ms);
        pace = usage_hold_pace(&connection, deserved);
    }
    return pace;
}

TEST(a_pace_falls_at_once)
{
    assert_int_equal(pace_after(1, 19, 1), 19);
}

TEST(a_pace_rises_within_two_seconds_but_not_for_a_dip_or_a_small_step)
{
    assert_int_equal(pace_after(2000, 30, 1), 30);
    assert_int_equal(pace_after(1000, 30, 1), 20);
    assert_int_equal(pace_after(20000, 22, 12), 20);
}

TEST(a_pace_rises_once_it_has_been_three_steps_too_low_for_a_second_and_a_half)
{
    assert_int_equal(pace_after(1499, 23, 1), 20);
    assert_int_equal(pace_after(1500, 23, 1), 23);
}

/* The gaps lie on both sides of where a series stands in for the exponential. */
TEST(recent_bytes_fade_in_a_quarter_of_a_second_and_means_in_one_and_a_half)
{
    static const double gaps_ms[] = {-5, 0, 1, 9.9, 19, 59, 110, 1000};
    const struct packet packet = {.length = 1000};
    for (size_t i = 0; i < COUNT_OF(gaps_ms); i++) {
        struct usage usage = {0};
        struct connection connection = {0};
        usage_count(&usage, &connection, &packet, MS(7000));
        usage_count_refusal(&usage, &packet);
        struct rank rank = usage_count(&usage, &connection, &packet, MS(7000) + MS(gaps_ms[i]));
        double gap_s = fmax(gaps_ms[i], 0) / 1000, recent = 1000 * (1 + exp(-gap_s / 0.25));
        assert_int_equal(rank.gap_ns, MS(gaps_ms[i]));
        expect_near(connection.bytes, recent, 0.0005);
        expect_near(rank.total_bps, 32 * recent, 0.02);
        expect_near(rank.flow_bps, 32 * recent, 0.02);
        expect_near(usage.mean_bps, 8000 / 1.5 * (1 + exp(-gap_s / 1.5)), 0.005);
        expect_near(usage.refused_bps, 8000 / 1.5 * exp(-gap_s / 1.5), 0.005);
    }
}

TEST(tiers_double_from_1400_bytes_between_the_third_and_the_last)
{
    static const uint32_t rows[][2] = {{40, 2},   {1390, 2}, {1410, 3},       {2780, 3},
                                       {2820, 4}, {6e7, 18}, {100000000, 19}, {1000000000, 19}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct usage usage = {0};
        struct packet packet = {.length = rows[i][0], .headers.fields.proto = IPPROTO_TCP};
        usage_count(&usage, &(struct connection){0}, &packet, 0);
        for (unsigned tier = 0; tier < USAGE_TIERS; tier++)
            expect_near(usage.tier_bytes[tier], tier < rows[i][1] ? 0 : rows[i][0], 0);
    }
}

TEST(a_surge_needs_eight_packets_of_data_and_the_next_a_fall_to_under_two)
{
    static const struct {
        float earlier_bytes;
        bool had_surged, bare_ack, surges, has_surged;
    } rows[] = {{9500, false, false, false, false}, {10000, false, false, true, true},
                {10000, false, true, false, true},  {10000, true, false, false, true},
                {1400, true, false, false, true},   {1200, true, false, false, false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct connection connection = {
            .bytes = rows[i].earlier_bytes, .has_surged = rows[i].had_surged, .length = 1500};
        struct packet packet = {
            .length = 1500, .headers = {.fields.proto = IPPROTO_TCP, .bare_ack = rows[i].bare_ack}};
        assert_int_equal(usage_count(&(struct usage){0}, &connection, &packet, 0).is_surging,
                         rows[i].surges);
        assert_int_equal(connection.has_surged, rows[i].has_surged);
    }
}

/* The flow's mean rate leaves room for both kinds. */
TEST(sheltered_small_datagrams_rank_before_large_ones)
{
    static const struct {
        uint32_t length;
        double lighter_bytes, total_bytes;
    } packets[] = {{1300, 0, 1300}, {200, 0, 200}, {1300, 200, 2800}, {200, 0, 400}};
    struct usage usage = {.mean_bps = 1e6F};
    for (size_t i = 0; i < COUNT_OF(packets); i++) {
        struct rank rank = usage_count(&usage, &(struct connection){0},
                                       &(struct packet){.length = packets[i].length}, 0);
        assert_true(rank.is_sheltered);
        expect_near(rank.lighter_bps, 32 * packets[i].lighter_bytes, 0);
        expect_near(rank.total_bps, 32 * packets[i].total_bytes, 0);
    }
    expect_near(usage.kind_bytes[KIND_SMALL_DATAGRAM], 400, 0);
    expect_near(usage.kind_bytes[KIND_LARGE_DATAGRAM], 3000, 0);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_rate_is_that_of_the_last_quarter_of_a_second),
        cmocka_unit_test(a_light_connection_has_the_first_places),
        cmocka_unit_test(datagrams_are_sheltered_only_while_they_are_the_smaller_half),
        cmocka_unit_test(a_download_turns_light_in_a_timeout_but_not_between_two_windows),
        cmocka_unit_test(
            a_transfer_surges_once_and_again_after_a_pause_but_never_with_its_last_packet),
        cmocka_unit_test(the_logarithm_is_right_to_a_hundredth),
        cmocka_unit_test(a_pace_falls_at_once),
        cmocka_unit_test(a_pace_rises_within_two_seconds_but_not_for_a_dip_or_a_small_step),
        cmocka_unit_test(a_pace_rises_once_it_has_been_three_steps_too_low_for_a_second_and_a_half),
        cmocka_unit_test(recent_bytes_fade_in_a_quarter_of_a_second_and_means_in_one_and_a_half),
        cmocka_unit_test(tiers_double_from_1400_bytes_between_the_third_and_the_last),
        cmocka_unit_test(a_surge_needs_eight_packets_of_data_and_the_next_a_fall_to_under_two),
        cmocka_unit_test(sheltered_small_datagrams_rank_before_large_ones),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
