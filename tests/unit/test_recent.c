/* The marker's short cut for packets like an earlier one, and the hash that it goes by. */
#include "marker/flows/connections.h"
#include "marker/service.h"
#include "tests/unit/rig.h"

/* Flat TVFs, so that a packet's value names its class: DSCP 45, 30 and 15. */
#define CLASSES                                                                                    \
    "classes: {high: {tvf: [[1gbit, 1e6]]}, middle: {tvf: [[1gbit, 1e4]]},"                        \
    "          low: {tvf: [[1gbit, 1e2]]}}\n"

static unsigned dscp_given(struct rig *rig, int64_t at_ns, uint8_t dscp, uint32_t mark)
{
    struct probe *probe = rig_build(rig, (struct ip_sample){.tos = (uint8_t)(dscp << 2)});
    probe->packet.mark = mark;
    rig_offer(rig, probe, at_ns);
    return packet_tos(&probe->packet) >> 2;
}

TEST(each_packet_of_a_connection_is_classified_by_its_own_fields_and_the_policy_in_force)
{
    struct rig *rig =
        rig_start(&marker_program, "policy=%s",
                  rig_file(CLASSES "rules: [{dscp: 1, class: high}, {mark: 1, class: middle}]\n"
                                   "default: {class: low}\n"));
    struct random random = {1};
    for (int count = 0; count < 200; count++) {
        uint32_t dscp = draw_below(&random, 2), mark = draw_below(&random, 2);
        assert_int_equal(dscp_given(rig, MS(count), (uint8_t)dscp, mark), dscp   ? 45
                                                                          : mark ? 30
                                                                                 : 15);
    }
    assert_int_equal(dscp_given(rig, MS(200), 0, 0), 15);
    json_decref(rig_ask(rig, json_pack("{ss ss}", "command", "reload", "policy",
                                       rig_file(CLASSES "default: {class: high}\n"))));
    assert_int_equal(dscp_given(rig, MS(200), 0, 0), 45);
    rig_stop(rig);
}

TEST(a_flow_that_expired_within_the_second_is_made_anew)
{
    struct rig *rig = rig_start(&marker_program, "policy=%s idle-timeout=100ms",
                                rig_file(CLASSES "default: {class: low, per: dport}\n"));
    static const int times_ms[] = {0, 99, 198, 298, 400};
    for (size_t i = 0; i < COUNT_OF(times_ms); i++)
        rig_send(rig, MS(times_ms[i]), (struct ip_sample){0});
    expect_near(rig_status(rig, "flows_created"), 3, 0);
    expect_near(rig_status(rig, "flows"), 1, 0);
    rig_stop(rig);
}

TEST(a_busy_flow_does_not_keep_a_silent_one_from_expiring)
{
    struct rig *rig = rig_start(&marker_program, "policy=%s idle-timeout=2s",
                                rig_file(CLASSES "default: {class: low, per: dport}\n"));
    for (int ms = 0; ms <= 2100; ms += 50) {
        rig_send(rig, MS(ms), (struct ip_sample){.dport = 1});
        if (ms == 100)
            rig_send(rig, MS(ms), (struct ip_sample){.dport = 2});
        expect_near(rig_status(rig, "flows_expired"), ms == 2100, 0);
    }
    rig_stop(rig);
}

/* As many names as sets leave 1/e of the sets empty, if they fall at random. */
TEST(names_that_differ_in_two_bytes_spread_as_if_at_random_and_by_the_key)
{
    for (size_t at = 0; at < offsetof(struct packet_fields, dscp) - 1; at++) {
        if (at + 2 > offsetof(struct packet_fields, mark) &&
            at < offsetof(struct packet_fields, sport))
            continue;
        struct connection_key key = connection_key_from(&(struct hash_key){{(uint8_t)at}});
        struct connection_key other = connection_key_from(&(struct hash_key){{(uint8_t)at, 1}});
        bool used[CONNECTION_SETS] = {false};
        int empty = CONNECTION_SETS, alike = 0;
        for (uint16_t number = 0; number < CONNECTION_SETS; number++) {
            struct packet_fields fields = {0};
            memcpy((char *)&fields + at, &number, sizeof number);
            size_t set = connection_hash(&key, &fields) % CONNECTION_SETS;
            empty -= !used[set];
            used[set] = true;
            alike += connection_hash(&other, &fields) % CONNECTION_SETS == set;
        }
        expect_near(empty, CONNECTION_SETS / M_E, 200);
        expect_between(alike, 0, 9);
    }
}

TEST(a_full_set_forgets_the_connection_that_has_been_silent_longest)
{
    static struct connection_cache cache;
    for (uint64_t set = 0; set < CONNECTION_WAYS; set++) {
        struct connection *places[CONNECTION_WAYS];
        for (uint64_t way = 0; way < CONNECTION_WAYS; way++) {
            places[way] = connections_find(&cache, way << 33 | set);
            assert_ptr_equal(places[way], &cache.ways[way][set]);
            places[way]->last_ns = way == set ? 0 : MS(1 + way);
            places[way]->bytes = 1500;
        }
        for (uint64_t way = 0; way < CONNECTION_WAYS; way++)
            expect_near(connections_find(&cache, way << 33 | set)->bytes, 1500, 0);
        assert_ptr_equal(connections_find(&cache, UINT64_C(1) << 50 | set), places[set]);
        expect_near(places[set]->bytes, 0, 0);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            each_packet_of_a_connection_is_classified_by_its_own_fields_and_the_policy_in_force),
        cmocka_unit_test(a_flow_that_expired_within_the_second_is_made_anew),
        cmocka_unit_test(a_busy_flow_does_not_keep_a_silent_one_from_expiring),
        cmocka_unit_test(names_that_differ_in_two_bytes_spread_as_if_at_random_and_by_the_key),
        cmocka_unit_test(a_full_set_forgets_the_connection_that_has_been_silent_longest),
    };
    return cmocka_run_group_tests_name("recent", tests, NULL, NULL);
}
