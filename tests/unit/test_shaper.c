/* What the shaper's stages tell one another: labels forward, and verdicts back. */
#include "shaper/service.h"
#include "tests/unit/records.h"
#include "tests/unit/rig.h"

#define TWO_CLASSES                                                                                \
    "classes: {web: {}, mail: {}}\nrules: [{dport: 25, class: mail, per: dport}]\n"                \
    "default: {class: web, per: dport}\n"

/* A packet takes 1 ms on the link. */
#define SHAPER(policy, words)                                                                      \
    rig_start(&shaper_program, "rate=8mbit policy=%s " words, rig_file(policy))

static void burst(struct rig *rig, double at_ms, uint16_t port, int count)
{
    for (int i = 0; i < count; i++)
        rig_send(rig, MS(at_ms), (struct ip_sample){.dport = port});
}

static void expect_total(struct rig *rig, const char *fields)
{
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_TOTAL), fields);
}

static void expect_flow(struct rig *rig, size_t rank, const char *fields)
{
    json_t *reply = rig_ask(rig, json_pack("{ss}", "command", "flows"));
    expect_fields(json_incref(json_array_get(json_object_get(reply, "flows"), rank)), fields);
    json_decref(reply);
}

static void reload(struct rig *rig, const char *policy)
{
    expect_fields(
        rig_ask(rig, json_pack("{ss ss}", "command", "reload", "policy", rig_file(policy))),
        "{'ok': true}");
}

TEST(a_light_packet_passes_the_queue_from_the_start)
{
    struct rig *rig = SHAPER(TWO_CLASSES, "");
    burst(rig, 0, 80, 60);
    struct probe *light = rig_send(rig, MS(30.5), (struct ip_sample){.dport = 25, .length = 100});
    rig_drain(rig);
    assert_int_equal(light->decided_ns, MS(31));
    rig_stop(rig);
}

TEST(each_verdict_and_delay_is_counted_for_its_class_and_its_flow)
{
    struct rig *rig = SHAPER(TWO_CLASSES, "mode=fifo buffer=4p delay=100ms");
    burst(rig, 0, 25, 2); /* which wait 0 and 1 ms */
    burst(rig, 0, 80, 7); /* 2, 3 and 4 ms, and four find no room */
    rig_run(rig, MS(1000));
    const char *first =
        "{'classes': {"
        "'mail': {'packets': 2, 'packets_out': 2, 'packets_dropped': 0, 'queue_delay_ms': {'mean': "
        "0.5, 'max': 1}},"
        "'web': {'packets': 7, 'packets_out': 3, 'bytes_out': 3000, 'rate_out_bps': 24000,"
        " 'packets_dropped': 4, 'drops': {'overflow': 4, 'aqm': 0}, 'queue_delay_ms': {'mean': 3, "
        "'max': 4}}}}";
    expect_total(rig, first);
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_INTERVAL), first);
    expect_flow(rig, 0,
                "{'class': 'web', 'rate_bps': 56000, 'rate_out_bps': 24000, 'bytes_out': 3000,"
                " 'drops': {'overflow': 4}, 'queue_delay_ms': {'mean': 3, 'max': 4}}");

    assert_true(rig_set(rig, "loss=1"));
    burst(rig, 1000, 80, 1);
    rig_run(rig, MS(2000));
    expect_fields(record_of(&rig->daemon.pipeline, REPORT_INTERVAL),
                  "{'classes': {'web': {'packets_out': 0, 'drops': {'overflow': 0, 'loss': 1},"
                  " 'queue_delay_ms': {'mean': null, 'max': null}}}}");
    expect_total(rig, "{'classes': {'web': {'packets_dropped': 5, 'queue_delay_ms': {'max': 4}}}}");
    rig_run(rig, MS(9000));
    expect_flow(rig, 0,
                "{'class': 'web', 'rate_out_bps': 0, 'bytes_out': 3000, 'packets_dropped': 5,"
                " 'queue_delay_ms': {'mean': null}}");
    rig_stop(rig);
}

TEST(a_verdict_follows_its_class_through_a_reload_and_is_lost_only_with_it)
{
    struct rig *rig = SHAPER(TWO_CLASSES, "mode=fifo delay=100ms max-flows=1");
    burst(rig, 0, 80, 3);
    burst(rig, 0, 81, 2); /* which finds the table full */
    burst(rig, 0, 25, 1);
    reload(rig, "classes: {new: {}, web: {}}\ndefault: {class: web, per: dport}\n");
    rig_drain(rig);
    expect_total(rig, "{'classes': {'web': {'packets_out': 5}, 'new': {'packets_out': 0}}}");
    expect_flow(rig, 0, "{'packets_out': 3}");
    rig_stop(rig);
}

TEST(a_flow_that_takes_the_slot_of_an_expired_one_gets_none_of_its_verdicts)
{
    struct rig *rig = SHAPER(TWO_CLASSES, "mode=fifo delay=3s idle-timeout=1s max-flows=1");
    burst(rig, 0, 80, 3);
    rig_run(rig, MS(2400));
    burst(rig, 2500, 25, 1);
    rig_run(rig, MS(3100));
    expect_flow(rig, 0, "{'class': 'mail', 'packets_out': 0}");
    expect_total(rig, "{'classes': {'web': {'packets_out': 3}}}");
    rig_stop(rig);
}

TEST(the_classes_add_up_to_the_whole_under_any_traffic)
{
    static const char *const keys[] = {"packets_out", "bytes_out", "drops.aqm", "drops.overflow",
                                       "drops.loss"};
    struct rig *rig =
        SHAPER(TWO_CLASSES, "buffer=60ms loss=0.05 max-flows=6 idle-timeout=100ms delay=20ms");
    struct random random = {1};
    for (int i = 0; i < 8000; i++)
        rig_send(rig, rig->now_ns + draw_below(&random, 600000),
                 (struct ip_sample){.dport = 20 + draw_below(&random, 10),
                                    .length = 60 + draw_below(&random, 1400)});
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        char web[64], mail[64];
        snprintf(web, sizeof web, "classes.web.%s", keys[i]);
        snprintf(mail, sizeof mail, "classes.mail.%s", keys[i]);
        expect_that(rig_status(rig, keys[i]) > 0, "no %s", keys[i]);
        expect_near(rig_status(rig, web) + rig_status(rig, mail), rig_status(rig, keys[i]), 0);
    }
    rig_stop(rig);
}

TEST(a_flows_delivered_rate_is_that_of_the_last_whole_second)
{
    static const int packets[] = {3, 5, 0, 2, 7, 0, 0, 4}; /* in each second */
    struct rig *rig = SHAPER(TWO_CLASSES, "mode=fifo");
    int total = 0;
    for (int second = 0; second < (int)COUNT_OF(packets); second++) {
        burst(rig, 1000 * second, 80, packets[second]);
        rig_run(rig, MS(1000 * second + 500));
        total += packets[second];
        char fields[100];
        snprintf(fields, sizeof fields, "{'rate_out_bps': %d, 'packets_out': %d}",
                 second > 0 ? 8000 * packets[second - 1] : 0, total);
        expect_flow(rig, 0, fields);
    }
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_light_packet_passes_the_queue_from_the_start),
        cmocka_unit_test(each_verdict_and_delay_is_counted_for_its_class_and_its_flow),
        cmocka_unit_test(a_verdict_follows_its_class_through_a_reload_and_is_lost_only_with_it),
        cmocka_unit_test(a_flow_that_takes_the_slot_of_an_expired_one_gets_none_of_its_verdicts),
        cmocka_unit_test(the_classes_add_up_to_the_whole_under_any_traffic),
        cmocka_unit_test(a_flows_delivered_rate_is_that_of_the_last_whole_second),
    };
    return cmocka_run_group_tests_name("shaper", tests, NULL, NULL);
}
