/* Who goes first in `steady`, for what a capture cannot show. A packet takes 1 ms on the link. */
#include "resnode/aqm/lanes.h"
#include "resnode/service.h"
#include "tests/unit/rig.h"

#define QUEUED 10

/* How long a packet takes that arrives behind QUEUED others, all with the value 0. */
static int64_t time_taken_ns(const char *carrier, bool is_own)
{
    struct rig *rig = rig_start(&resnode_program, "rate=8mbit carrier=%s", carrier);
    rig_send(rig, 0, (struct ip_sample){0});
    for (size_t i = 0; i < QUEUED; i++)
        rig_send(rig, MS(20), (struct ip_sample){0});
    struct probe *last = rig_build(rig, (struct ip_sample){0});
    last->packet.is_own = is_own;
    rig_offer(rig, last, MS(20));
    rig_drain(rig);
    int64_t taken_ns = last->decided_ns - last->sent_ns;
    rig_stop(rig);
    return taken_ns;
}

TEST(the_machines_own_packets_go_first_where_the_carrier_has_no_paces)
{
    assert_int_equal(time_taken_ns("dscp", true), MS(2));
    assert_int_equal(time_taken_ns("tos", true), MS(2));
    assert_int_equal(time_taken_ns("dscp", false), MS(QUEUED + 1));
    assert_int_equal(time_taken_ns("mark", true), MS(QUEUED + 1));
}

TEST(a_mode_that_ignores_delay_classes_counts_their_packets)
{
    static const struct {
        const char *mode;
        bool ignores;
    } rows[] = {{"steady", false}, {"delay-aware", false}, {"pvpie", true}, {"fifo", true}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig =
            rig_start(&resnode_program, "rate=8mbit carrier=wide mode=%s", rows[i].mode);
        for (unsigned urgency = 0; urgency <= LAST_DELAY_CLASS; urgency++)
            rig_send(rig, 0, (struct ip_sample){.id = (uint16_t)(urgency << CODE_BITS | 9000)});
        rig_drain(rig);
        json_t *status = rig_ask(rig, json_pack("{s:s}", "command", "status"));
        json_t *count = json_object_get(status, "delay_class_ignored");
        assert_int_equal(json_integer_value(count), rows[i].ignores ? LAST_DELAY_CLASS : 0);
        json_decref(status);
        rig_stop(rig);
    }
}

static bool has_priority(const struct lanes *lanes, const struct entry *entry)
{
    return lanes_with_priority(lanes) & ONLY_LANE(entry->lane);
}

static struct entry queued(struct lanes *lanes, uint8_t delay_class, uint8_t pace, double bytes)
{
    struct packet packet = {.label = {9000, delay_class, pace, PACE_TRUSTED}};
    struct entry entry = {.packet = &packet, .delay_class = delay_class, .link_bytes = bytes};
    lanes_assign(lanes, &(struct mode_setup){1, true}, &entry);
    lanes_count(lanes, &entry);
    entry.packet = NULL;
    return entry;
}

TEST(whatever_fills_the_other_lanes_light_traffic_has_priority_and_heavy_leaves_room)
{
    struct random random = {1};
    for (int round = 0; round < 2000; round++) {
        struct lanes lanes = {0};
        double left_bytes = 980, ahead_bytes = 0;
        for (int flow = 0; flow < 4; flow++) {
            double bytes = flow < 3 ? left_bytes * random_unit(&random) : left_bytes;
            left_bytes -= bytes;
            queued(&lanes, random_bits(&random) % 4, 20 + random_bits(&random) % 10, bytes);
        }
        lanes_review(&lanes, 1, 1000);
        struct entry light = queued(&lanes, random_bits(&random) % 4, 40, 20);
        lanes_review(&lanes, 1, 1000);
        assert_true(has_priority(&lanes, &light));
        for (uint8_t lane = 0; lane < LANE_COUNT - LAST_DELAY_CLASS; lane++)
            ahead_bytes += has_priority(&lanes, &(struct entry){.lane = lane}) * lanes.bytes[lane];
        assert_true(ahead_bytes < 900);
    }
}

/* Whether the last of so many packets with this pace on the wire finds it trusted. */
static bool is_believed(struct rig *rig, uint8_t pace, int packets)
{
    struct probe *probe = NULL;
    for (int i = 0; i < packets; i++) {
        probe = rig_build(rig, (struct ip_sample){0});
        struct label label = {9000, LAST_DELAY_CLASS, pace};
        label.code = carrier_code_with_pace(&probe->packet, label);
        carrier_write(&rig->carrier, &probe->packet, label);
        rig_offer(rig, probe, rig->now_ns + MS(2));
    }
    return probe && probe->packet.label.pace_trust == PACE_TRUSTED &&
           probe->packet.label.pace == pace;
}

TEST(paces_count_after_128_sound_ones_or_8320_after_an_unsound_one)
{
    struct rig *rig = rig_start(&resnode_program, "rate=8mbit carrier=mark");
    assert_false(is_believed(rig, 20, 127));
    assert_true(is_believed(rig, 20, 1));
    assert_false(is_believed(rig, PACE_COUNT, 1));
    assert_false(is_believed(rig, 20, 8319));
    assert_true(is_believed(rig, 20, 1));
    rig_stop(rig);
}

TEST(a_pace_has_priority_only_while_the_latest_is_trusted)
{
    struct lanes lanes = {0};
    struct packet packet = {.label = {9000, LAST_DELAY_CLASS, 20}};
    struct entry entry = {.packet = &packet, .delay_class = LAST_DELAY_CLASS};
    static const uint8_t trusts[] = {PACE_DOUBTED, PACE_TRUSTED, PACE_DOUBTED};
    for (size_t i = 0; i < COUNT_OF(trusts); i++) {
        packet.label.pace_trust = trusts[i];
        lanes_assign(&lanes, &(struct mode_setup){1, true}, &entry);
        lanes_review(&lanes, 1, 1000);
        assert_int_equal(has_priority(&lanes, &entry), trusts[i] == PACE_TRUSTED);
    }
}

TEST(paces_have_priority_three_steps_above_the_first_that_overfills_three_quarters)
{
    /* Pace 30 has the rest of 1000 bytes. */
    static const struct {
        double bytes_at_40;
        unsigned least_pace;
    } rows[] = {{750, 33}, {751, 43}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct lanes lanes = {0};
        queued(&lanes, LAST_DELAY_CLASS, 40, rows[i].bytes_at_40);
        queued(&lanes, LAST_DELAY_CLASS, 30, 1000 - rows[i].bytes_at_40);
        lanes_review(&lanes, 1, 1000);
        for (uint8_t pace = 0; pace < PACE_COUNT; pace++) {
            struct entry entry = queued(&lanes, LAST_DELAY_CLASS, pace, 0);
            assert_int_equal(has_priority(&lanes, &entry), pace >= rows[i].least_pace);
        }
    }
}

TEST(a_class_may_take_three_quarters_of_what_those_before_it_leave)
{
    /* Far lighter traffic takes 200 of 1000 bytes. Pace 22 is not far lighter than the classes. */
    static const struct {
        double first_bytes, second_bytes, paced_bytes;
        bool first, second, paced;
    } rows[] = {{600, 150, 0, true, true, false},
                {400, 0, 100, true, true, true},
                {400, 0, 101, true, true, false},
                {400, 301, 0, true, false, false},
                {601, 600, 0, false, true, false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct lanes lanes = {0};
        struct entry first = queued(&lanes, 0, 20, rows[i].first_bytes);
        struct entry second = queued(&lanes, 1, 20, rows[i].second_bytes);
        struct entry paced = queued(&lanes, LAST_DELAY_CLASS, 22, rows[i].paced_bytes);
        struct entry light = queued(&lanes, LAST_DELAY_CLASS, 23, 200);
        lanes_review(&lanes, 1, 1000);
        assert_true(has_priority(&lanes, &light));
        assert_int_equal(has_priority(&lanes, &first), rows[i].first);
        assert_int_equal(has_priority(&lanes, &second), rows[i].second);
        assert_int_equal(has_priority(&lanes, &paced), rows[i].paced);
    }
}

TEST(the_classes_place_holds_while_traffic_is_next_to_it_and_else_fades)
{
    /* Pace 20 is 36 steps from the top. It is held at the upper end of that step. */
    static const struct {
        uint8_t pace;
        double steps;
    } rows[] = {{20, 37}, {21, 37}, {22, 36.75}, {19, 38}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct lanes lanes = {0};
        struct entry first = queued(&lanes, 0, 20, 100);
        lanes_review(&lanes, 0.75, 1000);
        expect_near(lanes.bytes[first.lane], 75, 0);
        queued(&lanes, 0, rows[i].pace, 0);
        expect_near(lanes.class_steps, rows[i].steps, 1e-9);
    }
}

TEST(the_far_lighter_go_first_then_classes_and_then_the_rest)
{
    struct lanes lanes = {0};
    struct entry entries[4];
    entries[0] = queued(&lanes, LAST_DELAY_CLASS, 0, 800);
    entries[1] = queued(&lanes, 1, 20, 10);
    entries[2] = queued(&lanes, 0, 20, 10);
    lanes_review(&lanes, 1, 1000);
    entries[3] = queued(&lanes, 2, 23, 10);
    assert_int_equal(entries[0].lane, 0);
    struct pool pool = {0};
    struct backlog backlog = {&pool};
    for (size_t i = 0; i < COUNT_OF(entries); i++)
        backlog_add(&backlog, &entries[i]);
    for (size_t i = COUNT_OF(entries); i-- > 0;) {
        assert_ptr_equal(lanes_next(&lanes, &backlog), &entries[i]);
        backlog_remove(&backlog, &entries[i]);
    }
    pool_destroy(&pool);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_machines_own_packets_go_first_where_the_carrier_has_no_paces),
        cmocka_unit_test(a_mode_that_ignores_delay_classes_counts_their_packets),
        cmocka_unit_test(
            whatever_fills_the_other_lanes_light_traffic_has_priority_and_heavy_leaves_room),
        cmocka_unit_test(paces_count_after_128_sound_ones_or_8320_after_an_unsound_one),
        cmocka_unit_test(a_pace_has_priority_only_while_the_latest_is_trusted),
        cmocka_unit_test(
            paces_have_priority_three_steps_above_the_first_that_overfills_three_quarters),
        cmocka_unit_test(a_class_may_take_three_quarters_of_what_those_before_it_leave),
        cmocka_unit_test(the_classes_place_holds_while_traffic_is_next_to_it_and_else_fades),
        cmocka_unit_test(the_far_lighter_go_first_then_classes_and_then_the_rest),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
