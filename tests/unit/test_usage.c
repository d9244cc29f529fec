/* How `credit` ranks the connections of one flow, and when a connection's pace may change. */
#include "marker/metering/usage.h"
#include "tests/unit/expect.h"

struct sender {
    uint32_t length;
    int every_ms; /* 0 for a pause */
    struct connection connection;
    struct rank rank; /* of its latest packet */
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
            if (sender->every_ms && device->now_ms % sender->every_ms == 0)
                sender->rank = usage_count(&device->usage, &sender->connection, sender->length,
                                           MS(device->now_ms));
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
    expect_near(light->part, 1.0 / 13, 0.002);
    expect_near(heavy->lighter_bps, 1e6, 0.05e6);
    expect_near(heavy->total_bps, 13e6, 0.1e6);
}

TEST(small_packets_rank_before_full_ones_of_a_lower_rate)
{
    struct device device = {.senders = {{150, 1}, {1500, 20}}};
    run(&device, 10000);
    expect_near(device.senders[0].rank.lighter_bps, 0, 0);
    expect_near(device.senders[1].rank.lighter_bps, 1.2e6, 0.05e6);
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

/* A download of 12 Mbit/s slows to 1, just as a page begins at 12. */
TEST(a_page_and_the_download_that_gave_way_to_it_both_have_a_small_part)
{
    struct device device = {.senders = {{1500, 1}, {1500, 0}}};
    run(&device, 20000);
    device.senders[0].every_ms = 12;
    device.senders[1].every_ms = 1;
    run(&device, 1000);
    double short_kept = exp(-1 / 0.25), long_kept = exp(-1 / 2.0);
    expect_near(device.senders[0].rank.part, (1 + 11 * short_kept) / (13 - short_kept), 0.005);
    expect_near(device.senders[1].rank.part, 12 * (1 - long_kept) / (13 - long_kept), 0.005);
}

static double presumed_after(int for_ms, int every_ms)
{
    struct device device = {.senders = {{1500, every_ms}}};
    run(&device, for_ms);
    return usage_presumed_bps(&device.senders[0].connection, device.senders[0].rank.total_bps);
}

/* A packet every 33 ms is 364 kbit/s. */
TEST(a_new_connection_is_presumed_to_go_on_as_it_began)
{
    for (int for_ms = 1; for_ms < 20000; for_ms *= 3)
        expect_near(presumed_after(for_ms, 33), 364e3, 0.2 * 364e3);
}

TEST(no_more_is_presumed_than_a_large_call_sends)
{
    expect_near(presumed_after(40, 1), 4e6, 0);
    expect_near(presumed_after(5000, 1), 12e6, 0.1e6);
}

TEST(halvings_are_the_logarithm_to_a_hundredth)
{
    for (int step = 0; step <= 1300; step++)
        expect_near(usage_halvings(exp2f((float)-step / 100)), step / 100.0, 0.01);
}

/* The pace of a connection that began with 20, and has since deserved this one. */
static unsigned pace_after(int for_ms, unsigned deserved, int gap_ms)
{
    struct connection connection = {0};
    unsigned pace = usage_hold_pace(&connection, 20, 0);
    for (int now_ms = gap_ms; now_ms <= for_ms; now_ms += gap_ms) {
        connection.last_ns = MS(now_ms);
        pace = usage_hold_pace(&connection, deserved, MS(gap_ms));
    }
    return pace;
}

TEST(a_pace_falls_at_once)
{
    assert_int_equal(pace_after(1, 19, 1), 19);
}

/* The first 4 s hold the packet that deserved only 20, so it takes the next 4 s as well. */
TEST(a_pace_rises_only_by_seven_steps_after_four_seconds_and_in_a_gap)
{
    assert_int_equal(pace_after(8100, 27, 12), 27);
    assert_int_equal(pace_after(7900, 27, 12), 20);
    assert_int_equal(pace_after(20000, 26, 12), 20);
    assert_int_equal(pace_after(20000, 30, 11), 20);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_rate_is_that_of_the_last_quarter_of_a_second),
        cmocka_unit_test(a_light_connection_has_the_first_places),
        cmocka_unit_test(small_packets_rank_before_full_ones_of_a_lower_rate),
        cmocka_unit_test(a_download_turns_light_in_a_timeout_but_not_between_two_windows),
        cmocka_unit_test(a_page_and_the_download_that_gave_way_to_it_both_have_a_small_part),
        cmocka_unit_test(a_new_connection_is_presumed_to_go_on_as_it_began),
        cmocka_unit_test(no_more_is_presumed_than_a_large_call_sends),
        cmocka_unit_test(halvings_are_the_logarithm_to_a_hundredth),
        cmocka_unit_test(a_pace_falls_at_once),
        cmocka_unit_test(a_pace_rises_only_by_seven_steps_after_four_seconds_and_in_a_gap),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
