/* Links by themselves: many in one pipeline's pool, and two in a row. 1000 bytes take 1 ms. */
#include "resnode/modes/all.h"
#include "resnode/service.h"
#include "tests/unit/records.h"
#include "tests/unit/rig.h"

#define MOST_IDLE_BYTES 8000
#define PACKETS         300

struct test_link {
    struct link link;
    struct node_config *config;
    struct capacity *capacity;
};

static struct link_meters meters;
static struct probe probes[PACKETS];

static void note_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct probe *probe = CONTAINER_OF(packet, struct probe, packet);
    probe->verdict = verdict;
    probe->decided_ns = ((const struct pipeline *)context)->now_ns;
}

static void open_link(struct test_link *test, struct pipeline *pipeline, const char *mode,
                      double rate_bps)
{
    struct settings settings = rig_settings("carrier=wide");
    struct carrier carrier = rig_carrier(&settings);
    settings_add(&settings, "mode", mode);
    test->config = node_config_create(&settings, &carrier, true, &(struct error){0});
    settings_free(&settings);
    test->capacity = capacity_constant(rate_bps);
    void *state = xcalloc(1, test->config->link.mode->size);
    link_init(&test->link, pipeline, &meters, 1);
    link_configure(&test->link, &test->config->link, &state);
    link_set_capacity(&test->link, test->capacity);
    threshold_set_smoothing(&meters.threshold, NS_PER_S, 0);
    pipeline->sink = (struct verdict_sink){note_verdict, pipeline};
    pipeline->catch_up_ns = NS_PER_S;
}

static void close_link(struct test_link *test)
{
    free(test->link.mode_state);
    node_config_destroy(test->config);
    capacity_destroy(test->capacity);
}

static struct packet *make_packet(size_t index, struct label label)
{
    ip_sample_build((struct ip_sample){0}, probes[index].bytes, &probes[index].packet);
    probes[index].packet.label = label;
    return &probes[index].packet;
}

static void drain(struct pipeline *pipeline)
{
    for (int64_t next_ns = pipeline->now_ns; next_ns != NEVER_NS;)
        next_ns = pipeline_advance(pipeline, next_ns);
}

/* Twice the rate, with values and Delay Classes of all kinds; then ten seconds of nothing. */
static void overload(struct pipeline *pipeline, struct link *link)
{
    struct random random = {1};
    pipeline->stage_count = 0;
    pipeline->now_ns = meters.threshold.aged_ns = 0;
    pipeline_connect(pipeline, (struct stage *[]){&link->stage, NULL});
    for (size_t i = 0; i < PACKETS; i++) {
        struct label label = {draw_below(&random, CODE_COUNT), draw_below(&random, 4)};
        pipeline_receive(pipeline, make_packet(i, label), MS(0.5 * (double)i));
    }
    drain(pipeline);
    assert_int_equal(pipeline_advance(pipeline, MS(10000)), NEVER_NS);
    assert_int_equal(pipeline->held, 0);
}

/* If each link kept a block of the pool, the later ones would soon make it grow. */
TEST(an_idle_link_keeps_only_its_struct_and_its_modes_state_within_8_kb)
{
    static struct test_link links[40];
    for (size_t m = 0; modes[m]; m++) {
        expect_that(sizeof(struct link) + modes[m]->size <= MOST_IDLE_BYTES, "%s", modes[m]->name);
        struct pipeline pipeline = {0};
        for (size_t i = 0; i < COUNT_OF(links); i++)
            open_link(&links[i], &pipeline, modes[m]->name, 8e6);
        overload(&pipeline, &links[0].link);
        size_t before = rig_allocations();
        for (size_t i = 1; i < COUNT_OF(links); i++)
            overload(&pipeline, &links[i].link);
        expect_that(rig_allocations() == before, "%s", modes[m]->name);
        for (size_t i = 0; i < COUNT_OF(links); i++)
            close_link(&links[i]);
        pipeline_free(&pipeline);
    }
}

TEST(a_mode_that_is_replaced_gives_back_what_it_took)
{
    struct rig *rig = rig_start(&resnode_program, "rate=8mbit carrier=wide");
    size_t allocations[2] = {0};
    for (int round = 0; round < 2 * 40; round++) {
        assert_true(rig_set(rig, round % 2 ? "mode=pvpie" : "mode=delay-aware"));
        size_t before = rig_allocations();
        rig_send(rig, MS(round), (struct ip_sample){.id = 9000});
        allocations[round >= 2] += rig_allocations() - before;
    }
    assert_true(allocations[0] > 0 && allocations[1] == 0);
    rig_stop(rig);
}

/* The second takes each packet as the first begins to send it, however late the process wakes. */
TEST(two_links_in_a_row_send_at_the_slower_rate_and_their_delays_add_up)
{
    static struct test_link fast, slow;
    struct pipeline pipeline = {0};
    open_link(&fast, &pipeline, "fifo", 8e6);
    open_link(&slow, &pipeline, "fifo", 2e6);
    pipeline_connect(&pipeline, (struct stage *[]){&fast.link.stage, &slow.link.stage, NULL});
    for (size_t i = 0; i < 8; i++)
        pipeline_receive(&pipeline, make_packet(i, BLANK_LABEL), 0);
    assert_int_equal(pipeline_advance(&pipeline, MS(500)), NEVER_NS);
    for (int i = 0; i < 8; i++) {
        assert_int_equal(probes[i].packet.due_ns, MS(4 * (i + 1)));
        assert_int_equal(probes[i].packet.queue_delay_ns, MS(4 * i));
    }
    close_link(&fast);
    close_link(&slow);
    pipeline_free(&pipeline);
}

/* One waits, one is sent, and 20 are dropped: so the next 40 packets take half as long again. */
static struct rig *open_in_debt(void)
{
    struct rig *rig = rig_start(&resnode_program, "mode=fifo rate=8mbit buffer=1p ingress");
    for (int i = 0; i < 22; i++)
        rig_send(rig, 0, (struct ip_sample){0});
    assert_true(rig_set(rig, "buffer=1000p"));
    return rig;
}

TEST(a_new_rate_keeps_the_debt_but_for_no_longer_than_it_stood_for)
{
    static const struct {
        const char *change;
        double packet_ms, owed_packets;
    } rows[] = {{"rate=8mbit", 1, 20},
                {"rate-schedule=0s=8mbit", 1, 20},
                {"rate=16mbit", 0.5, 20},
                {"rate=2mbit", 4, 5}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig = open_in_debt();
        assert_true(rig_set(rig, rows[i].change));
        for (int more = 0; more < 59; more++)
            rig_send(rig, 0, (struct ip_sample){0});
        rig_drain(rig);
        expect_near(ns_to_ms(rig->now_ns),
                    fmin(rows[i].packet_ms, 1) + (60 + rows[i].owed_packets) * rows[i].packet_ms,
                    1e-5);
        rig_stop(rig);
    }
}

static struct test_link lone;
static struct pipeline lone_pipeline;

static struct link *open_lone(const char *mode)
{
    lone_pipeline = (struct pipeline){0};
    meters.tally.counts = (struct tally_counts){0};
    meters.threshold = (struct threshold_meter){0};
    open_link(&lone, &lone_pipeline, mode, 8e6);
    pipeline_connect(&lone_pipeline, (struct stage *[]){&lone.link.stage, NULL});
    return &lone.link;
}

static void close_lone(void)
{
    close_link(&lone);
    pipeline_free(&lone_pipeline);
}

/* One is sent at once, three wait for 1, 2 and 3 ms, and the fifth finds no room. */
TEST(a_packet_is_held_by_the_link_that_dropped_it_or_kept_it_longest)
{
    static const struct {
        uint16_t number;
        enum verdict cause;
    } rows[] = {{7, DROP_OVERFLOW}, {OWN_CAP, DROP_CAP}};
    for (size_t row = 0; row < COUNT_OF(rows); row++) {
        struct link *link = open_lone("fifo");
        link->number = rows[row].number;
        assert_true(parse_queue_size("3p", &lone.config->link.setup.buffer, &(struct error){0}));
        for (size_t i = 0; i < 5; i++) {
            struct packet *packet = make_packet(i, BLANK_LABEL);
            packet->longest_wait_ns = (float)MS(2);
            packet->held_by = 1;
            pipeline_receive(&lone_pipeline, packet, 0);
        }
        drain(&lone_pipeline);
        for (size_t i = 0; i < 5; i++) {
            assert_int_equal(probes[i].packet.held_by, i < 3 ? 1 : link->number);
            expect_near(probes[i].packet.longest_wait_ns, MS(i == 3 ? 3 : 2), 0);
            assert_int_equal(probes[i].verdict, i < 4 ? VERDICT_PASS : rows[row].cause);
        }
        assert_int_equal(link->last_wait_ns, MS(3));
        close_lone();
    }
}

TEST(behind_the_line_a_link_owes_what_other_limits_drop_but_not_what_the_line_loses)
{
    static const struct {
        enum verdict verdict;
        uint16_t held_by;
        bool ingress;
        double owed_bytes;
    } rows[] = {{DROP_CAP, THE_LINE, true, 1000}, {DROP_ADMISSION, THE_LINE, true, 1000},
                {DROP_AQM, 1, true, 1000},        {DROP_OVERFLOW, 1, true, 1000},
                {DROP_AQM, THE_LINE, true, 0},    {DROP_OVERFLOW, THE_LINE, true, 0},
                {DROP_LOSS, 1, true, 0},          {VERDICT_PASS, 1, true, 0},
                {DROP_CAP, OWN_CAP, false, 0}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct link *link = open_lone("fifo");
        lone.config->link.setup.ingress = rows[i].ingress;
        struct packet *packet = make_packet(0, BLANK_LABEL);
        packet->held_by = rows[i].held_by;
        link->stage.hear_verdict(&link->stage, packet, rows[i].verdict);
        expect_near(link->debt.owed_bytes, rows[i].owed_bytes, 0);
        close_lone();
    }
}

TEST(only_a_blank_label_is_unmarked_and_a_class_is_counted_if_the_mode_ignores_it)
{
    static const struct label labels[] = {{0, 3}, {0, 0}, {1, 3}, {9000, 2}, {9000, 1}};
    for (int heeds = 0; heeds < 2; heeds++) {
        open_lone(heeds ? "delay-aware" : "fifo");
        for (size_t i = 0; i < COUNT_OF(labels); i++)
            pipeline_receive(&lone_pipeline, make_packet(i, labels[i]), MS(10 * i));
        assert_int_equal(meters.tally.counts.bytes_unmarked, 1000);
        assert_int_equal(meters.tally.counts.delay_class_ignored, heeds ? 0 : 3);
        close_lone();
    }
}

TEST(a_packet_notes_the_threshold_only_for_a_log_and_is_due_at_once_if_the_link_only_spaces)
{
    for (int on = 0; on < 2; on++) {
        open_lone("pvpie");
        lone_pipeline.is_logged = lone.config->link.only_spaces = on;
        struct packet *packet = make_packet(0, BLANK_LABEL);
        packet->threshold = -1;
        pipeline_receive(&lone_pipeline, packet, MS(5));
        expect_near(packet->threshold, on ? 0 : -1, 0);
        assert_int_equal(packet->due_ns, MS(on ? 5 : 6));
        assert_int_equal(lone.link.last_arrival_ns, MS(5));
        close_lone();
    }
}

TEST(a_stall_puts_off_an_idle_link_from_now_and_a_busy_one_from_the_end_of_its_packet)
{
    struct link *link = open_lone("fifo");
    pipeline_advance(&lone_pipeline, MS(10));
    link->stage.stall(&link->stage, MS(2));
    link->stage.stall(&link->stage, MS(3));
    assert_int_equal(link->tick_ns, NEVER_NS);
    pipeline_receive(&lone_pipeline, make_packet(0, BLANK_LABEL), MS(10));
    assert_int_equal(pipeline_advance(&lone_pipeline, MS(10)), MS(15));
    close_lone();
}

TEST(only_what_is_left_of_the_packet_on_the_wire_is_hastened)
{
    struct transmitter transmitter = {.free_ns = 1000};
    assert_int_equal(transmitter_hasten(&transmitter, 200, 4), 600);
    assert_int_equal(transmitter_hasten(&transmitter, 400, 4), 0);
    assert_int_equal(transmitter_hasten(&transmitter, 900, 4), 0);
    assert_int_equal(transmitter.free_ns, 400);
}

TEST(a_record_tells_the_links_framing_its_backlog_on_the_line_and_the_highest_value_refused)
{
    struct rig *rig = rig_start(&resnode_program, "mode=drop-smallest rate=8mbit buffer=2p ingress "
                                                  "link=docsis unmarked-value=5 carrier=wide");
    struct pipeline *pipeline = &rig->daemon.pipeline;
    expect_fields(record_of(pipeline, REPORT_TOTAL), "{'ctv': 0}");
    for (uint16_t decades = 4; decades > 0; decades--)
        rig_send(rig, 0, (struct ip_sample){.id = decades * 1920});
    expect_fields(record_of(pipeline, REPORT_TOTAL),
                  "{'link': 'docsis', 'ingress': true, 'unmarked_value': 5, 'ctv': 10,"
                  " 'backlog_packets': 2, 'backlog_bytes': 2036}");
    expect_near(pipeline->line_bps, 8e6, 0);
    assert_true(rig_set(rig, "rate=3mbit"));
    expect_near(pipeline->line_bps, 3e6, 0);
    rig_stop(rig);
}

TEST(paces_must_be_proven_anew_for_a_new_mode_but_not_for_a_new_parameter)
{
    struct rig *rig = rig_start(&resnode_program, "mode=steady rate=8mbit carrier=wide");
    struct carrier_reader *reader = NULL;
    for (struct stage **stage = rig->daemon.pipeline.stages; !reader; stage++) {
        if ((*stage)->receive == carrier_reader_create(&rig->carrier, NULL).stage.receive)
            reader = CONTAINER_OF(*stage, struct carrier_reader, stage);
    }
    reader->sound_paces = 100;
    assert_true(rig_set(rig, "target=9ms"));
    assert_true(reader->reads_hidden_bits && reader->sound_paces == 100);
    assert_true(rig_set(rig, "mode=pie"));
    assert_true(!reader->reads_hidden_bits && reader->sound_paces == 0);
    rig_stop(rig);
}

/* One is sent at once, and the other three meet a buffer of two. */
TEST(a_full_buffer_of_the_delay_aware_mode_loses_its_smallest_value)
{
    static const uint16_t codes[] = {900, 800, 100, 700};
    open_lone("delay-aware");
    assert_true(parse_queue_size("2p", &lone.config->link.setup.buffer, &(struct error){0}));
    for (size_t i = 0; i < COUNT_OF(codes); i++)
        pipeline_receive(&lone_pipeline, make_packet(i, (struct label){codes[i], 1}), 0);
    drain(&lone_pipeline);
    for (size_t i = 0; i < COUNT_OF(codes); i++)
        assert_int_equal(probes[i].verdict == VERDICT_PASS, codes[i] != 100);
    close_lone();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_idle_link_keeps_only_its_struct_and_its_modes_state_within_8_kb),
        cmocka_unit_test(a_mode_that_is_replaced_gives_back_what_it_took),
        cmocka_unit_test(two_links_in_a_row_send_at_the_slower_rate_and_their_delays_add_up),
        cmocka_unit_test(a_new_rate_keeps_the_debt_but_for_no_longer_than_it_stood_for),
        cmocka_unit_test(a_packet_is_held_by_the_link_that_dropped_it_or_kept_it_longest),
        cmocka_unit_test(
            behind_the_line_a_link_owes_what_other_limits_drop_but_not_what_the_line_loses),
        cmocka_unit_test(
            only_a_blank_label_is_unmarked_and_a_class_is_counted_if_the_mode_ignores_it),
        cmocka_unit_test(
            a_packet_notes_the_threshold_only_for_a_log_and_is_due_at_once_if_the_link_only_spaces),
        cmocka_unit_test(
            a_stall_puts_off_an_idle_link_from_now_and_a_busy_one_from_the_end_of_its_packet),
        cmocka_unit_test(only_what_is_left_of_the_packet_on_the_wire_is_hastened),
        cmocka_unit_test(
            a_record_tells_the_links_framing_its_backlog_on_the_line_and_the_highest_value_refused),
        cmocka_unit_test(paces_must_be_proven_anew_for_a_new_mode_but_not_for_a_new_parameter),
        cmocka_unit_test(a_full_buffer_of_the_delay_aware_mode_loses_its_smallest_value),
    };
    return cmocka_run_group_tests_name("link", tests, NULL, NULL);
}
