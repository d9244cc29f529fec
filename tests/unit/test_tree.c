/* The shaper's caps and links: their timing, their changes, and their books. */
#include <stdlib.h>

#include "policy/links.h"
#include "shaper/service.h"
#include "tests/unit/records.h"
#include "tests/unit/rig.h"

#define CLASSES "classes: {all: {}}\ndefault: {class: all, per: dst}\n"
/* A packet takes 4 ms at the site, and 8 ms at either access point. */
#define SITE  "site: {rate: 2mbit}"
#define NORTH "north: {rate: 1mbit, parent: site, networks: 10.0.1.1}"
#define SOUTH "south: {rate: 1mbit, parent: site, networks: 10.0.1.2}"
#define TREE  CLASSES "links: {" SITE ", " NORTH ", " SOUTH "}"

#define SHAPER(policy, words)                                                                      \
    rig_start(&shaper_program, "rate=1000gbit policy=%s " words, rig_file(policy))
#define FIFO "mode=fifo buffer=100p "

static struct probe *burst(struct rig *rig, double at_ms, uint8_t host, int count)
{
    struct probe *last = NULL;
    for (int i = 0; i < count; i++)
        last = rig_send(rig, MS(at_ms), (struct ip_sample){.host = host});
    return last;
}

static void expect_left_at(const struct probe *probe, double ms)
{
    assert_int_equal(probe->verdict, VERDICT_PASS);
    assert_in_range(probe->decided_ns, MS(ms), MS(ms) + NS_PER_US);
}

static json_t *ask(struct rig *rig, const char *request)
{
    return rig_ask(rig, json_loads(request, 0, NULL));
}

static void reload(struct rig *rig, const char *policy)
{
    expect_fields(
        rig_ask(rig, json_pack("{ss ss}", "command", "reload", "policy", rig_file(policy))),
        "{'ok': true}");
}

static void expect_link(struct rig *rig, size_t row, const char *fields)
{
    json_t *reply = ask(rig, "{\"command\": \"links\"}");
    expect_fields(json_incref(json_array_get(json_object_get(reply, "links"), row)), fields);
    json_decref(reply);
}

static void expect_all_passed_in_order(const struct rig *rig)
{
    for (size_t i = 0; i < rig->sent; i++) {
        assert_int_equal(rig->probes[i].verdict, VERDICT_PASS);
        assert_int_equal(rig->probes[i].rank, i + 1);
    }
}

/* The bucket takes the first, and the link that is then opened sends the second at once. */
TEST(a_link_spaces_packets_and_keeps_its_books)
{
    struct rig *rig = SHAPER(TREE, "mode=fifo buffer=3p");
    struct probe *dropped = burst(rig, 0, 1, 6), *other = burst(rig, 100, 9, 6);
    rig_run(rig, MS(1000));
    for (size_t i = 0; i < 5; i++)
        expect_left_at(&rig->probes[i], i < 2 ? 0 : 8 * ((double)i - 1));
    assert_int_equal(dropped->verdict, DROP_OVERFLOW);
    assert_int_equal(dropped->packet.held_by, 2);
    assert_int_equal(rig->probes[4].packet.held_by, 2);
    assert_int_equal(other->packet.held_by, THE_LINE);
    expect_link(rig, 1,
                "{'name': 'north', 'parent': 'site', 'direction': 'down', 'rate_bps': 1000000,"
                " 'packets_in': 6, 'packets_out': 5, 'bytes_out': 5000, 'drops': 1,"
                " 'queue_delay_sum_ms': 48, 'offered_bps': 48000, 'delivered_bps': 40000}");
    expect_link(rig, 0, "{'name': 'site', 'parent': null, 'packets_in': 5, 'drops': 0}");
    rig_run(rig, MS(2000));
    expect_link(rig, 1, "{'packets_in': 6, 'offered_bps': 0, 'queue_delay_ms': null}");
    rig_stop(rig);
}

/* A burst of n waits 8 ms * (1 + 2 + ... + n - 2) in all. */
TEST(a_links_rates_and_delay_are_those_of_the_last_whole_second)
{
    static const struct {
        int second, packets;
        const char *fields;
    } rows[] = {
        {1, 5, "{'offered_bps': 0, 'bytes_in': 5000}"},
        {2, 4, "{'offered_bps': 40000, 'delivered_bps': 40000, 'queue_delay_ms': 9.6}"},
        {3, 3, "{'offered_bps': 32000, 'delivered_bps': 32000, 'queue_delay_ms': 6}"},
        {5, 2, "{'offered_bps': 0, 'delivered_bps': 0, 'queue_delay_ms': null}"},
        {6, 0, "{'offered_bps': 16000, 'queue_delay_ms': 0, 'bytes_in': 14000}"},
    };
    struct rig *rig = SHAPER(TREE, FIFO);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        burst(rig, 1000 * rows[i].second, 1, rows[i].packets);
        rig_run(rig, rows[i].second * NS_PER_S);
        expect_link(rig, 1, rows[i].fields);
    }
    rig_stop(rig);
}

/* A packet takes 0.1 ms, so the bucket passes twenty. */
TEST(a_link_lets_a_burst_of_two_milliseconds_pass)
{
    struct rig *rig = SHAPER(CLASSES "links: {a: {rate: 80mbit, classes: all}}", FIFO);
    struct probe *last = burst(rig, 0, 1, 20 + 1 + 5);
    rig_drain(rig);
    expect_left_at(last, 0.5);
    rig_stop(rig);
}

/* 10 Mbit/s for 1.5 s, into a link of 8. */
static struct rig *overload(const char *words, uint8_t tos)
{
    struct rig *rig = rig_start(&shaper_program, "rate=1000gbit policy=%s %s",
                                rig_file(CLASSES "links: {a: {rate: 8mbit, classes: all}}"), words);
    for (int64_t now_ns = 0; now_ns < MS(1500); now_ns += MS(0.8))
        rig_send(rig, now_ns, (struct ip_sample){.tos = tos});
    rig_drain(rig);
    return rig;
}

TEST(a_links_marks_count_once_for_the_node)
{
    struct rig *rig = overload("mode=codel ecn", 2);
    int marked = 0;
    for (size_t i = 0; i < rig->sent; i++)
        marked += (rig->probes[i].bytes[1] & 3) == 3;
    assert_true(marked > 0);
    for (int reading = 0; reading < 2; reading++)
        assert_int_equal(rig_status(rig, "ecn_marks"), marked);
    rig_stop(rig);
}

TEST(a_link_has_the_target_of_a_separate_node_unless_one_is_chosen)
{
    static const char *const words[] = {"", "target=20ms", "target=7ms"};
    int64_t waited_ns[COUNT_OF(words)] = {0};
    for (size_t i = 0; i < COUNT_OF(words); i++) {
        struct rig *rig = overload(words[i], 0);
        for (size_t n = 0; n < rig->sent; n++)
            waited_ns[i] += rig->probes[n].packet.queue_delay_ns;
        rig_stop(rig);
    }
    assert_int_equal(waited_ns[0], waited_ns[1]);
    assert_true(waited_ns[2] < waited_ns[1]);
}

TEST(a_cap_queues_beyond_its_burst_and_its_drops_are_its_own)
{
    struct rig *rig = SHAPER("classes: {all: {cap: 1mbit}}\ndefault: {class: all, per: dst}",
                             "mode=fifo buffer=3p cap-burst=20ms max-flows=2");
    struct probe *dropped = burst(rig, 0, 1, 8), *other = burst(rig, 0.001, 2, 1);
    rig_drain(rig);
    expect_left_at(&rig->probes[6], 24);
    assert_int_equal(dropped->verdict, DROP_CAP);
    assert_int_equal(dropped->packet.held_by, OWN_CAP);
    expect_left_at(other, 0.001);
    rig_stop(rig);
}

TEST(a_link_above_both_the_class_and_the_network_is_crossed_once)
{
    struct rig *rig = SHAPER(CLASSES "links: {" SITE ", " NORTH
                                     ", bulk: {rate: 5mbit, parent: site, classes: all}}",
                             FIFO);
    burst(rig, 0, 1, 3);
    rig_drain(rig);
    for (size_t row = 0; row < 3; row++)
        expect_link(rig, row, "{'packets_in': 3, 'packets_out': 3}");
    rig_stop(rig);
}

TEST(each_direction_has_its_own_rate_and_a_part_follows_the_line)
{
    const char *policy = CLASSES "links: {home: {down: 50%, up: 1mbit, networks: 10.0.0.1}}";
    struct rig *rig = SHAPER(policy, FIFO);
    struct probe *upload = burst(rig, 0, 1, 4);
    rig_drain(rig);
    expect_left_at(upload, 16);
    expect_link(rig, 0, "{'direction': 'up', 'rate_bps': 1000000}");
    reload(rig, CLASSES "links: {home: {down: 50%, up: 1mbit, networks: 10.0.1.1}}");
    assert_true(rig_set(rig, "rate=30mbit"));
    burst(rig, 100, 1, 1);
    expect_link(rig, 0, "{'direction': 'down', 'rate_bps': 15000000}");
    rig_stop(rig);
}

TEST(a_class_takes_the_direction_of_its_shaper)
{
    static const char *const rows[][2] = {{"", "{'direction': 'up'}"},
                                          {"ingress", "{'direction': 'down'}"},
                                          {"device-end=dst", "{'direction': 'down'}"}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig =
            rig_start(&shaper_program, "rate=9M policy=%s %s",
                      rig_file(CLASSES "links: {a: {rate: 1M, classes: all}}"), rows[i][0]);
        burst(rig, 0, 1, 1);
        expect_link(rig, 0, rows[i][1]);
        rig_stop(rig);
    }
}

#define SET_NORTH(settings)                                                                        \
    "{\"command\": \"set-link\", \"link\": \"NORTH\", \"settings\": " settings "}"

TEST(a_rate_that_is_set_holds_at_once_and_until_the_file_changes_it)
{
    struct rig *rig = SHAPER(TREE, FIFO);
    expect_fields(ask(rig, SET_NORTH("{\"down\": \"8bit\"}")), "{'ok': true}");
    struct probe *last = burst(rig, 0, 1, 5);
    rig_run(rig, MS(500000)); /* the second is half sent */
    expect_fields(ask(rig, SET_NORTH("{\"rate\": \"500kbit\"}")), "{'ok': true}");
    rig_drain(rig);
    expect_left_at(last, 500000 + 8 + 2 * 16);

    expect_fields(ask(rig, SET_NORTH("{\"mode\": \"pie\"}")), "{'ok': false, 'exit': 2}");
    reload(rig, CLASSES "links: {" NORTH ", " SITE "}");
    expect_link(rig, 0, "{'name': 'north', 'rate_bps': 500000, 'packets_out': 5}");
    expect_link(rig, 0, "{'policy_rate_bps': 1000000}");
    expect_fields(ask(rig, SET_NORTH("{\"rate\": \"policy\"}")), "{'ok': true}");
    expect_link(rig, 0, "{'rate_bps': 1000000}");
    expect_fields(ask(rig, SET_NORTH("{\"rate\": \"2M\"}")), "{'ok': true}");
    reload(rig, CLASSES "links: {north: {rate: 3mbit}}");
    expect_link(rig, 0, "{'name': 'north', 'rate_bps': 3000000, 'packets_out': 5}");
    reload(rig, CLASSES "links: {north: {rate: 10%}}");
    reload(rig, CLASSES "links: {north: {rate: 20%}}");
    expect_link(rig, 0, "{'rate_bps': 2e11}");
    rig_stop(rig);
}

TEST(an_idle_link_can_be_looked_at_and_a_rate_for_the_other_direction_gets_a_warning)
{
    struct rig *rig = SHAPER(CLASSES "links: {north: {rate: 1M}}", "ingress");
    const char *requests[] = {SET_NORTH("{\"down\": \"2M\"}"), SET_NORTH("{\"up\": \"3M\"}")};
    for (size_t warnings = 0; warnings < COUNT_OF(requests); warnings++) {
        json_t *reply = ask(rig, requests[warnings]);
        assert_int_equal(json_array_size(json_object_get(reply, "warnings")), warnings);
        json_decref(reply);
    }
    json_t *reply = ask(rig, "{\"command\": \"links\", \"idle\": true}");
    const json_t *rows = json_object_get(reply, "links");
    assert_int_equal(json_array_size(rows), 1);
    expect_fields(json_incref(json_array_get(rows, 0)),
                  "{'direction': 'down', 'rate_bps': 2000000}");
    json_decref(reply);
    rig_stop(rig);
}

TEST(what_waits_at_a_link_that_goes_still_crosses_those_above)
{
    struct rig *rig = SHAPER(TREE, FIFO);
    struct probe *last = burst(rig, 0, 1, 10);
    reload(rig, CLASSES "links: {" SOUTH ", " SITE "}");
    rig_drain(rig);
    expect_left_at(last, 8 * 4);
    expect_all_passed_in_order(rig);
    rig_stop(rig);
}

#define CAPPED "classes: {all: {cap: 1mbit}}\ndefault: all\n"

TEST(what_waits_at_a_cap_crosses_the_links_of_its_route_that_stay)
{
    struct rig *rig =
        SHAPER(CAPPED "links: {" NORTH ", " SITE ", slow: {rate: 9M},"
                      "a: {rate: 9M, parent: slow}, b: {rate: 9M, parent: a, classes: all}}",
               FIFO "cap-burst=0");
    burst(rig, 0, 1, 10);
    reload(rig, CAPPED "links: {slow: {rate: 9M}, new: {rate: 1M}, " SITE "}");
    rig_drain(rig);
    expect_link(rig, 0, "{'name': 'slow', 'packets_out': 10}");
    expect_link(rig, 1, "{'name': 'site', 'packets_out': 10}");
    rig_stop(rig);
}

/* The fifth packet has waited 24 ms below the site. At 25 ms, the site needs 5 more for the fourth.
 */
TEST(a_reload_changes_a_busy_links_rate_at_once_and_a_packet_remembers_where_it_waited)
{
    static const struct {
        const char *format;
        uint16_t held_by;
    } rows[] = {
        {CLASSES "links: {%s, " NORTH "}", 3},
        {CLASSES "links: {%s, up: {rate: 1mbit, parent: site, networks: 10.0.0.1}}", 3},
        {CAPPED "links: {%s, wide: {rate: 1gbit, parent: site, classes: all}}", OWN_CAP},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        char policy[200];
        snprintf(policy, sizeof policy, rows[i].format, "site: {rate: 800kbit}");
        struct rig *rig = SHAPER(policy, FIFO "cap-burst=0");
        struct probe *fifth = burst(rig, 0, 1, 5);
        rig_run(rig, MS(25));
        snprintf(policy, sizeof policy, rows[i].format, "new: {rate: 1M}, site: {rate: 4mbit}");
        reload(rig, policy);
        rig_drain(rig);
        expect_left_at(fifth, 25 + 1);
        assert_int_equal(fifth->packet.held_by, rows[i].held_by);
        rig_stop(rig);
    }
}

/* Each limit is slower than the one before it, so packets wait at many. */
TEST(held_packets_are_released_in_order)
{
    char policy[1000] = "classes: {all: {cap: 160mbit}}\ndefault: all\nlinks: {l1: {rate: 1M}";
    for (int depth = 2; depth <= MAX_LINK_DEPTH; depth++)
        snprintf(policy + strlen(policy), sizeof policy - strlen(policy),
                 ", l%d: {rate: %dM, parent: l%d%s}", depth, depth, depth - 1,
                 depth == MAX_LINK_DEPTH ? ", classes: all}" : "");
    for (int ingress = 0; ingress < 2; ingress++) {
        struct rig *rig = rig_start(&shaper_program,
                                    "rate=1000gbit mode=fifo buffer=300p cap-burst=0 policy=%s %s",
                                    rig_file(policy), ingress ? "ingress" : "");
        burst(rig, 0, 1, 300);
        rig_run(rig, MS(10.01));
        pipeline_release(&rig->daemon.pipeline);
        expect_all_passed_in_order(rig);
        rig_stop(rig);
    }
}

TEST(after_a_stall_a_link_makes_up_for_no_more_than_the_line_would)
{
    struct rig *rig = SHAPER(TREE, FIFO "catch-up=10ms");
    burst(rig, 0, 1, 20);
    rig_run(rig, MS(1));
    rig_jump(rig, MS(1000));
    rig_run(rig, MS(1001));
    assert_int_equal(rig->decided, 2 + 2);
    rig_stop(rig);
}

/* Five packets find the link full, and each makes the line owe its 1 ms. */
TEST(behind_a_line_a_links_drops_have_used_it)
{
    int64_t end_ns[2];
    for (size_t ingress = 0; ingress < 2; ingress++) {
        struct rig *rig = rig_start(&shaper_program, "rate=8mbit mode=fifo buffer=30p policy=%s %s",
                                    rig_file(CLASSES "links: {a: {rate: 8k, networks: 10.0.1.1}}"),
                                    ingress ? "ingress" : "");
        burst(rig, 0, 1, 32 + 5);
        struct probe *last = burst(rig, 0, 9, 20);
        rig_run(rig, MS(100));
        end_ns[ingress] = last->decided_ns;
        rig_stop(rig);
    }
    assert_in_range(end_ns[1] - end_ns[0], MS(4.9), MS(5.1));
}

/* In bursts and pauses, so that links are opened and given back again and again. */
static void send_at_random(struct rig *rig, struct random *random, int count)
{
    for (int i = 0; i < count; i++) {
        double gap_ms = random_chance(random, 0.01) ? 3000 : random_chance(random, 0.2) ? 20 : 0;
        rig_send(rig, rig->now_ns + MS(gap_ms * random_unit(random)),
                 (struct ip_sample){.host = (uint8_t)(1 + random_bits(random) % 2),
                                    .length = (uint16_t)(100 + random_bits(random) % 1401)});
    }
}

static int by_rank(const void *one, const void *other)
{
    return (int)(*(struct probe *const *)one)->rank - (int)(*(struct probe *const *)other)->rank;
}

TEST(no_span_of_time_sees_more_than_the_rate_the_burst_and_two_packets)
{
    struct rig *rig = SHAPER(TREE, "");
    send_at_random(rig, &(struct random){1}, 5000);
    rig_drain(rig);
    struct probe *passed[5000];
    size_t count = 0;
    for (struct probe *each = rig->probes; each < rig->probes + rig->sent; each++) {
        passed[count] = each;
        count += each->verdict == VERDICT_PASS;
    }
    assert_in_range(count, 1000, 4900);
    qsort(passed, count, sizeof(struct probe *), by_rank);
    double ahead_bytes = 0; /* of the site's rate, over the worst span that ends here */
    for (size_t i = 1; i < count; i++) {
        double gap_s = ns_to_s(passed[i]->decided_ns - passed[i - 1]->decided_ns);
        ahead_bytes = MAX(ahead_bytes - gap_s * 2e6 / 8, 0) + passed[i]->packet.length;
        assert_true(ahead_bytes <= 0.002 * 2e6 / 8 + 2 * 1500 + 1);
    }
    rig_stop(rig);
}

TEST(links_that_come_and_go_allocate_nothing)
{
    struct rig *rig = SHAPER(TREE, "");
    send_at_random(rig, &(struct random){2}, 3000);
    rig_run(rig, rig->now_ns + MS(60000));
    size_t before = rig_allocations();
    send_at_random(rig, &(struct random){2}, 3000);
    assert_int_equal(rig_allocations(), before);
    rig_stop(rig);
}

TEST(no_reload_and_no_change_of_mode_loses_a_packet)
{
    static const char *const policies[] = {
        TREE,
        CLASSES,
        CLASSES "links: {" SOUTH ", " NORTH ", " SITE "}",
        CLASSES
        "links: {site: {rate: 2M, parent: north, networks: 10.0.1.0/24}, north: {rate: 1M}}",
        "classes: {all: {cap: 1mbit}}\ndefault: all\nlinks: {south: {up: 1M, classes: all}}",
    };
    struct random random = {3};
    struct rig *rig = SHAPER(TREE, "mode=fifo buffer=10000p");
    for (int round = 0; round < 100; round++) {
        send_at_random(rig, &random, 30);
        reload(rig, policies[random_bits(&random) % COUNT_OF(policies)]);
        assert_true(rig_set(rig, round % 3 ? "mode=fifo" : "mode=drop-smallest"));
    }
    rig_drain(rig);
    assert_true(rig_status(rig, "packets_out") == 3000);
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_link_spaces_packets_and_keeps_its_books),
        cmocka_unit_test(a_links_rates_and_delay_are_those_of_the_last_whole_second),
        cmocka_unit_test(a_link_lets_a_burst_of_two_milliseconds_pass),
        cmocka_unit_test(a_links_marks_count_once_for_the_node),
        cmocka_unit_test(a_link_has_the_target_of_a_separate_node_unless_one_is_chosen),
        cmocka_unit_test(a_cap_queues_beyond_its_burst_and_its_drops_are_its_own),
        cmocka_unit_test(a_link_above_both_the_class_and_the_network_is_crossed_once),
        cmocka_unit_test(each_direction_has_its_own_rate_and_a_part_follows_the_line),
        cmocka_unit_test(a_class_takes_the_direction_of_its_shaper),
        cmocka_unit_test(a_rate_that_is_set_holds_at_once_and_until_the_file_changes_it),
        cmocka_unit_test(
            an_idle_link_can_be_looked_at_and_a_rate_for_the_other_direction_gets_a_warning),
        cmocka_unit_test(what_waits_at_a_link_that_goes_still_crosses_those_above),
        cmocka_unit_test(what_waits_at_a_cap_crosses_the_links_of_its_route_that_stay),
        cmocka_unit_test(
            a_reload_changes_a_busy_links_rate_at_once_and_a_packet_remembers_where_it_waited),
        cmocka_unit_test(held_packets_are_released_in_order),
        cmocka_unit_test(after_a_stall_a_link_makes_up_for_no_more_than_the_line_would),
        cmocka_unit_test(behind_a_line_a_links_drops_have_used_it),
        cmocka_unit_test(no_span_of_time_sees_more_than_the_rate_the_burst_and_two_packets),
        cmocka_unit_test(links_that_come_and_go_allocate_nothing),
        cmocka_unit_test(no_reload_and_no_change_of_mode_loses_a_packet),
    };
    return cmocka_run_group_tests_name("tree", tests, NULL, NULL);
}
