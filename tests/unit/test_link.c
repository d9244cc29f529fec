/* Links by themselves: many in one pipeline's pool, and two in a row. 1000 bytes take 1 ms. */
#include "resnode/modes/all.h"
#include "resnode/service.h"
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

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(an_idle_link_keeps_only_its_struct_and_its_modes_state_within_8_kb),
        cmocka_unit_test(a_mode_that_is_replaced_gives_back_what_it_took),
        cmocka_unit_test(two_links_in_a_row_send_at_the_slower_rate_and_their_delays_add_up),
        cmocka_unit_test(a_new_rate_keeps_the_debt_but_for_no_longer_than_it_stood_for),
    };
    return cmocka_run_group_tests_name("link", tests, NULL, NULL);
}
