/* Timestamps, the clocks behind them, and whose word counts (docs/router/varying-line.md). */
#include "resnode/follow/stamps.h"
#include "resnode/follow/witnesses.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

#define NONE (-1)

#define TCP_IN_IPV4 "4500 03e8 0000 4000 4006 0000 0a000001 0a000002 01bb 01bb 00000000 00000000"
#define STAMPS      "080a 01020304 05060708"

static struct witnesses witnesses;
static struct sighting sighting;
static int64_t now_ns;

/* From a copy of just that size, so that the sanitizer sees a read beyond it. */
static bool has_stamps(const uint8_t *bytes, uint32_t captured)
{
    struct packet packet;
    struct stamps stamps = {0};
    packet_init(&packet, memcpy(xcalloc(captured, 1), bytes, captured), captured, 1000);
    bool is_found = stamps_read(&packet, &stamps);
    free(packet.data);
    assert_true(!is_found || (stamps.own == 0x01020304 && stamps.echo == 0x05060708));
    return is_found;
}

TEST(timestamps_are_found_among_the_options_that_were_captured)
{
    static const struct {
        const char *hex;
        bool is_found;
    } rows[] = {
        {TCP_IN_IPV4 "8010 ffff 0000 0000 0101" STAMPS, true},
        {TCP_IN_IPV4 "8010 ffff 0000 0000" STAMPS, true},
        {TCP_IN_IPV4 "9010 ffff 0000 0000 020405b4 0402" STAMPS, true},
        {TCP_IN_IPV4 "9010 ffff 0000 0000 01 030308 01" STAMPS, true},
        {TCP_IN_IPV4 "8010 ffff 0000 0000 fe00" STAMPS, true},    /* a length of 0 is passed */
        {TCP_IN_IPV4 "8010 ffff 0000 0000 0002" STAMPS, false},   /* after the list's end */
        {TCP_IN_IPV4 "8010 ffff 0000 0000 010101" STAMPS, false}, /* beyond the header's */
        {TCP_IN_IPV4 "9010 ffff 0000 0000 fe0c" STAMPS, false},   /* inside another option */
        {TCP_IN_IPV4 "8010 ffff 0000 0000 0101 0809 01020304 05060708", false},
    };
    uint8_t bytes[80];
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        uint32_t length = ip_sample_from_hex(rows[i].hex, bytes);
        assert_int_equal(has_stamps(bytes, length), rows[i].is_found);
        for (uint32_t captured = 20; captured < length; captured++)
            assert_false(has_stamps(bytes, captured));
    }
    uint32_t length = ip_sample_from_hex(rows[0].hex, bytes);
    store_be16(bytes + 6, 0x2000); /* the first fragment, */
    assert_true(has_stamps(bytes, length));
    store_be16(bytes + 6, 1); /* and a later one */
    assert_false(has_stamps(bytes, length));
    store_be16(bytes + 6, 0);
    bytes[9] = IPPROTO_UDP;
    assert_false(has_stamps(bytes, length));
}

TEST(the_first_departure_of_each_stamp_is_kept_for_4096_stamps)
{
    static struct departures departures;
    for (uint32_t i = 0; i < 2 * 4096; i++)
        departures_note(&departures, (struct departure){7, 1000 + i / 2, i});
    for (uint32_t i = 0; i < 4096; i++)
        assert_int_equal(departures_find(&departures, 7, 1000 + i)->time_ns, 2 * i);
    assert_null(departures_find(&departures, 7 + 4096, 1000));
    departures_note(&departures, (struct departure){7, 1000 + 4096});
    assert_non_null(departures_find(&departures, 7, 1000 + 4096));
    assert_null(departures_find(&departures, 7, 1000));
}

static void start(bool is_outbound)
{
    witnesses = (struct witnesses){.is_outbound = is_outbound};
    now_ns = MS(1000);
}

static struct witness *server(uint32_t number)
{
    return witnesses_admit(&witnesses, 100 + number, 1, now_ns);
}

/* Of a packet that has waited so long. The far clock wraps 50 ms after the start. */
static void speak(struct witness *witness, int delay_ms)
{
    int64_t stamp_ms = now_ns / MS(1) - 1050 + (witnesses.is_outbound ? delay_ms : -delay_ms);
    witness_hear_clock(&witnesses, witness, (uint32_t)stamp_ms, (struct crossing){now_ns}, now_ns);
}

static void answer(int round_trip_ms)
{
    witnesses_hear_round_trip(&witnesses, MS(round_trip_ms), (struct crossing){now_ns}, now_ns);
}

static double judged_ms(void)
{
    return witnesses_judge(&witnesses, now_ns, &sighting) ? 1e3 * sighting.delay_s : NONE;
}

#define expect_judged(delay_ms) expect_near(judged_ms(), delay_ms, 1e-6)

/* One round, in which those speak whose delay is not NONE. A round trip takes 20 ms more. */
struct round {
    int servers_ms[4], clock_ms, round_trip_ms;
};

static void hear_round(struct round round)
{
    for (uint32_t i = 0; i < COUNT_OF(round.servers_ms); i++) {
        if (round.servers_ms[i] != NONE)
            speak(server(i), round.servers_ms[i]);
    }
    if (round.clock_ms != NONE)
        speak(&witnesses.probe_clock, round.clock_ms);
    if (round.round_trip_ms != NONE)
        answer(20 + round.round_trip_ms);
}

/* All have seen the line empty, and have then been silent for 200 ms. That is 0.2 ms of drift. */
static void start_known(bool is_outbound)
{
    start(is_outbound);
    for (int i = 0; i < 2; i++) {
        hear_round((struct round){0});
        expect_judged(0);
        now_ns += MS(200);
    }
}

TEST(the_queue_is_the_way_less_its_least_which_rises_by_a_thousandth_of_the_time)
{
    static const struct {
        int after_ms, way_ms;
        double queue_ms;
    } rows[] = {{0, 50, 49.8}, {9800, 50, 40}, {0, -20, 0}, {0, 0, 20}, {30000, 0, 0}, {0, 5, 5}};
    for (int is_outbound = 0; is_outbound < 2; is_outbound++) {
        start_known(is_outbound);
        for (size_t i = 0; i < COUNT_OF(rows); i++) {
            now_ns += MS(rows[i].after_ms);
            speak(server(0), rows[i].way_ms);
            expect_judged(rows[i].queue_ms);
            /* An upload leaves the line only after the queue. */
            expect_near(sighting.crossing.time_ns - now_ns, is_outbound * MS(rows[i].queue_ms), 2);
        }
    }
}

TEST(a_clock_is_trusted_after_100_ms_within_a_factor_of_two_or_else_tried_anew)
{
    static const struct {
        int ours_ms, theirs_ms;
        bool is_trusted;
    } rows[] = {{99, 99, false},   {100, 100, true}, {100, 199, true},
                {100, 200, false}, {100, 51, true},  {100, 50, false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(false);
        speak(server(0), 0);
        now_ns += MS(rows[i].ours_ms);
        speak(server(0), rows[i].ours_ms - rows[i].theirs_ms);
        assert_int_equal(witnesses_count_servers(&witnesses, now_ns), rows[i].is_trusted);
    }
    speak(server(0), 5000); /* the last one, set back and now going right */
    now_ns += MS(99);
    speak(server(0), 5000);
    expect_judged(NONE);
    now_ns += MS(1);
    speak(server(0), 5000);
    expect_judged(0);
}

TEST(a_delay_over_10_s_is_a_clock_that_has_been_set)
{
    start_known(false);
    speak(server(0), 10000);
    expect_judged(9999.8);
    speak(server(0), 10001);
    expect_judged(NONE);
    speak(server(0), 10001);
    expect_judged(NONE);
    now_ns += MS(100);
    speak(server(0), 10001);
    expect_judged(0);
}

TEST(the_lowest_word_counts_but_not_the_lowest_of_three_servers_or_more)
{
    static const struct {
        struct round round;
        int queue_ms;
        bool is_one_way;
    } rows[] = {
        {{{30, 10, NONE, NONE}, NONE, NONE}, 10, true},
        {{{10, 30, 20, NONE}, NONE, NONE}, 20, true},
        {{{40, 30, 20, 10}, NONE, NONE}, 20, true},
        {{{10, 30, 20, NONE}, 5, NONE}, 5, true},
        {{{10, 30, 20, NONE}, 25, 25}, 20, true},
        {{{10, NONE, NONE, NONE}, NONE, 5}, 5, true},
        {{{NONE, NONE, NONE, NONE}, 15, NONE}, 15, true},
        {{{NONE, NONE, NONE, NONE}, NONE, 15}, 15, false},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start_known(false);
        hear_round(rows[i].round);
        expect_judged(rows[i].queue_ms - 0.2);
        assert_int_equal(sighting.is_one_way, rows[i].is_one_way);
    }
}

TEST(a_witness_is_held_to_the_lowest_word_of_its_last_round_for_130_ms)
{
    start_known(false);
    for (const int *ms = (const int[]){30, 10, 20, 0}; *ms; ms++)
        speak(server(0), *ms);
    expect_judged(9.8);
    now_ns += MS(130);
    expect_judged(9.8);
    now_ns++;
    expect_judged(NONE);

    start_known(false); /* of equal words the later, which says more of what has passed */
    answer(20);
    now_ns += MS(5);
    answer(20);
    expect_judged(0);
    assert_int_equal(sighting.crossing.time_ns, now_ns);
}

TEST(a_newcomer_takes_the_others_word_but_no_queue_is_longer_than_a_round_trip)
{
    for (int round_trip_ms = 30; round_trip_ms <= 70; round_trip_ms += 40) {
        start_known(false);
        speak(server(0), 50);
        expect_judged(49.8);
        witnesses.probe_round_trip = (struct witness){0};
        answer(round_trip_ms);
        expect_judged(fmin(49.8, round_trip_ms));
        answer(round_trip_ms - 10);
        expect_judged(fmin(49.8, round_trip_ms) - 10);
    }
}

TEST(a_forgiven_delay_is_part_of_every_way_from_then_on)
{
    static const struct round rows[] = {
        {{45, NONE, NONE, NONE}, NONE, NONE},
        {{NONE, NONE, NONE, NONE}, 45, NONE},
        {{NONE, NONE, NONE, NONE}, NONE, 45},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start_known(false);
        hear_round((struct round){{40, 40, 30, 50}, 50, 50});
        expect_judged(39.8);
        witnesses_forgive(&witnesses);
        witnesses_forgive(&witnesses); /* nothing is left to forgive */
        expect_judged(0);
        now_ns += MS(1000);
        hear_round(rows[i]);
        expect_judged(45 - 40 - 1);
    }
}

TEST(eight_hosts_have_a_connection_each_until_that_is_silent_for_500_ms)
{
    start(false);
    now_ns = 0;
    struct witness *places[8];
    for (uint32_t i = 0; i < 8; i++, now_ns += MS(10)) {
        assert_null(witnesses_find(&witnesses, 100 + i));
        assert_non_null(places[i] = server(i));
    }
    for (uint32_t i = 0; i < 8; i++)
        assert_ptr_equal(witnesses_find(&witnesses, 100 + i), places[i]);
    speak(places[0], 0); /* so the second, of 10 ms, has been silent longest */

    now_ns = MS(510) - 1;
    assert_null(server(8));
    now_ns++;
    assert_ptr_equal(server(8), places[1]);
    assert_null(witnesses_find(&witnesses, 101));

    assert_null(witnesses_admit(&witnesses, 100, 2, MS(580) - 1));
    assert_true(server(0) == places[0] && places[0]->is_known);
    assert_ptr_equal(witnesses_admit(&witnesses, 100, 2, MS(580)), places[0]);
    assert_false(places[0]->is_known); /* that connection has a clock of its own */
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(timestamps_are_found_among_the_options_that_were_captured),
        cmocka_unit_test(the_first_departure_of_each_stamp_is_kept_for_4096_stamps),
        cmocka_unit_test(
            the_queue_is_the_way_less_its_least_which_rises_by_a_thousandth_of_the_time),
        cmocka_unit_test(a_clock_is_trusted_after_100_ms_within_a_factor_of_two_or_else_tried_anew),
        cmocka_unit_test(a_delay_over_10_s_is_a_clock_that_has_been_set),
        cmocka_unit_test(the_lowest_word_counts_but_not_the_lowest_of_three_servers_or_more),
        cmocka_unit_test(a_witness_is_held_to_the_lowest_word_of_its_last_round_for_130_ms),
        cmocka_unit_test(a_newcomer_takes_the_others_word_but_no_queue_is_longer_than_a_round_trip),
        cmocka_unit_test(a_forgiven_delay_is_part_of_every_way_from_then_on),
        cmocka_unit_test(eight_hosts_have_a_connection_each_until_that_is_silent_for_500_ms),
    };
    return cmocka_run_group_tests_name("witnesses", tests, NULL, NULL);
}
