/* A pipeline of stages that note what they are asked, and the two stages of a carrier. */
#include "common/engine/carrier_stages.h"
#include "tests/unit/rig.h"

static struct pipeline pipeline;
static struct probe probe;
static struct random chance;

static void note_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context;
    CONTAINER_OF(packet, struct probe, packet)->verdict = verdict;
}

static void start(struct stage *const *stages)
{
    pipeline_free(&pipeline);
    pipeline = (struct pipeline){.sink = {note_verdict}, .catch_up_ns = 10};
    pipeline_connect(&pipeline, stages);
}

static struct packet *build(struct ip_sample sample)
{
    ip_sample_build(sample, probe.bytes, &probe.packet);
    probe.verdict = VERDICT_COUNT;
    return &probe.packet;
}

static struct spy {
    struct stage stage;
    int64_t deadline_ns;
} spies[3];
static char calls[128];

static void note(const struct stage *stage, const char *call, int64_t number)
{
    size_t used = strlen(calls);
    snprintf(calls + used, sizeof calls - used, "%c.%s(%d) ",
             (int)('a' + (CONTAINER_OF(stage, struct spy, stage) - spies)), call, (int)number);
}

static void expect_calls(const char *wanted)
{
    assert_string_equal(calls, wanted);
    calls[0] = '\0';
}

static void hold(struct stage *stage, struct packet *packet, int64_t now_ns)
{
    (void)packet;
    note(stage, "hold", now_ns);
}

static void advance(struct stage *stage, int64_t now_ns)
{
    note(stage, "advance", now_ns);
}

static int64_t deadline(const struct stage *stage)
{
    return CONTAINER_OF(stage, struct spy, stage)->deadline_ns;
}

static void stall(struct stage *stage, int64_t stalled_ns)
{
    note(stage, "stall", stalled_ns);
}

static void release(struct stage *stage)
{
    note(stage, "release", 0);
}

static void name(const struct stage *stage, const struct packet *packet, struct packet_names *names)
{
    (void)names;
    note(stage, "name", packet->version);
}

static void start_spies(void)
{
    spies[0] = (struct spy){{hold, NULL, advance, deadline, stall, release}, 50};
    spies[1] = (struct spy){{.name_packet = name}};
    spies[2] = (struct spy){{hold, .deadline = deadline, .release = release}, 70};
    start((struct stage *[]){&spies[0].stage, &spies[1].stage, &spies[2].stage, NULL});
    calls[0] = '\0';
}

TEST(packets_go_round_a_stage_that_takes_none_and_the_last_stage_is_released_first)
{
    start_spies();
    pipeline_receive(&pipeline, build((struct ip_sample){0}), 5);
    pipeline_receive(&pipeline, &probe.packet, 5);
    stage_pass_on(&spies[0].stage, &probe.packet, 6);
    expect_calls("a.advance(5) a.hold(5) a.hold(5) c.hold(6) ");
    pipeline_release(&pipeline);
    expect_calls("c.release(0) a.release(0) ");
}

TEST(the_last_stage_that_holds_a_packet_sets_the_deadline_and_lateness_beyond_catching_up_stalls)
{
    start_spies();
    assert_int_equal(pipeline_advance(&pipeline, 0), NEVER_NS);
    pipeline_receive(&pipeline, build((struct ip_sample){0}), 0);
    assert_int_equal(pipeline_advance(&pipeline, 80), 70);
    pipeline_advance(&pipeline, 83);
    expect_calls("a.advance(0) a.hold(0) a.advance(80) a.stall(3) a.advance(83) ");
    spies[2].deadline_ns = NEVER_NS;
    assert_int_equal(pipeline_advance(&pipeline, 83), 50);
}

TEST(a_pipeline_has_no_needs_or_names_but_its_stages_and_none_names_an_unsound_packet)
{
    start_spies();
    assert_int_equal(pipeline_needs(&pipeline).header_bytes, 0);
    struct packet_names names = {"old", "old"};
    pipeline_name_packet(&pipeline, &(struct packet){0}, &names);
    assert_true(!names.class[0] && !names.flow[0]);
    pipeline_name_packet(&pipeline, build((struct ip_sample){0}), &names);
    expect_calls("b.name(4) ");
}

static struct carrier carrier_of(enum carrier_kind kind)
{
    struct carrier carrier;
    assert_true(carrier_init(&carrier, kind, 0xffff0000, &(struct error){0}));
    return carrier;
}

TEST(a_packet_that_cannot_be_rewritten_is_dropped_if_its_field_claims_more_than_its_label)
{
    static const struct {
        bool value_aside;
        uint8_t tos, leaves_with;
        enum verdict verdict;
    } rows[] = {{false, 101, 100, VERDICT_PASS},
                {true, 100, 100, VERDICT_PASS},
                {true, 101, 101, DROP_OVERFLOW}};
    struct carrier carrier = carrier_of(CARRIER_TOS);
    struct carrier_writer writer = carrier_writer_create(&carrier);
    start((struct stage *[]){&writer.stage, NULL});
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct packet *packet = build((struct ip_sample){.tos = rows[i].tos});
        packet->value_aside = rows[i].value_aside;
        packet->label = (struct label){100 * 64, LAST_DELAY_CLASS};
        pipeline_receive(&pipeline, packet, 0);
        assert_int_equal(probe.verdict, rows[i].verdict);
        assert_int_equal(packet_tos(packet), rows[i].leaves_with);
    }
}

TEST(a_writer_needs_to_rewrite_packets_unless_it_uses_their_mark_and_takes_no_need_back)
{
    struct carrier by_tos = carrier_of(CARRIER_TOS), by_mark = carrier_of(CARRIER_MARK);
    struct carrier_writer tos = carrier_writer_create(&by_tos);
    struct carrier_writer mark = carrier_writer_create(&by_mark);
    start((struct stage *[]){&mark.stage, NULL});
    assert_false(pipeline_needs(&pipeline).rewrites);
    start((struct stage *[]){&tos.stage, &mark.stage, NULL});
    assert_true(pipeline_needs(&pipeline).rewrites);
}

static struct carrier_reader *start_reader(enum carrier_kind kind)
{
    static struct carrier_reader reader;
    struct carrier carrier = carrier_of(kind);
    reader = carrier_reader_create(&carrier, &chance);
    reader.reads_hidden_bits = true;
    start((struct stage *[]){&reader.stage, NULL});
    return &reader;
}

static struct label label_of(struct ip_sample sample)
{
    pipeline_receive(&pipeline, build(sample), 0);
    return probe.packet.label;
}

static void expect_paces(int count, unsigned on_wire, unsigned pace, enum pace_trust trust)
{
    unsigned hidden = (on_wire ^ packet_payload_hash(build((struct ip_sample){0}))) % 64;
    for (int i = 0; i < count; i++) {
        struct label label = label_of((struct ip_sample){.id = (uint16_t)(6400 + hidden)});
        assert_true(label.pace == pace && label.pace_trust == trust);
    }
}

TEST(paces_are_trusted_from_the_128th_sound_one_and_an_unsound_one_costs_8192_more)
{
    start_reader(CARRIER_WIDE);
    expect_paces(127, 55, 55, PACE_DOUBTED);
    expect_paces(3, 1, 1, PACE_TRUSTED);
    expect_paces(1, 56, 0, PACE_DOUBTED);
    expect_paces(8192 + 127, 0, 0, PACE_DOUBTED);
    expect_paces(1, 7, 7, PACE_TRUSTED);
    assert_int_equal(label_of((struct ip_sample){.id = 63}).pace_trust, PACE_ABSENT);
    start_reader(CARRIER_WIDE)->reads_hidden_bits = false;
    expect_paces(1, 7, 0, PACE_ABSENT);
}

TEST(a_dscp_implies_two_bits_by_the_fingerprint_but_by_chance_for_a_packet_that_repeats)
{
    start_reader(CARRIER_DSCP);
    for (uint16_t id = 1; id < 2000; id++) { /* 0 has the fingerprint of an empty slot */
        struct label label = label_of((struct ip_sample){.tos = 10 << 2, .id = id});
        assert_int_equal(label.code, 10 * 256 + packet_fingerprint(&probe.packet) % 4 * 64);
    }
    assert_int_equal(probe.packet.code_step, 256);
    /* Two that take turns are both remembered. */
    int counts[4] = {0};
    for (uint16_t i = 0; i < 800; i++)
        counts[label_of((struct ip_sample){.tos = 10 << 2, .id = 1 + i % 2}).code / 64 - 40]++;
    for (int i = 0; i < 4; i++)
        expect_near(counts[i], 200, 50);
    for (uint16_t id = 0; id < 8; id++)
        assert_int_equal(label_of((struct ip_sample){.id = id}).code, 0);
    start_reader(CARRIER_TOS);
    assert_int_equal(label_of((struct ip_sample){.tos = 41}).code, 41 * 64);
}

TEST(a_packet_that_passes_leaves_with_a_new_label_or_none_if_its_field_can_be_written)
{
    static const struct {
        enum carrier_kind kind;
        enum verdict verdict;
        bool clears, relabelled, read_only;
        unsigned code;
    } rows[] = {{CARRIER_TOS, VERDICT_PASS, false, false, false, 6400},
                {CARRIER_TOS, VERDICT_PASS, false, true, false, 640},
                {CARRIER_TOS, VERDICT_PASS, false, true, true, 6400},
                {CARRIER_MARK, VERDICT_PASS, false, true, true, 640},
                {CARRIER_TOS, VERDICT_PASS, true, false, false, 0},
                {CARRIER_TOS, VERDICT_PASS, true, true, false, 0},
                {CARRIER_TOS, DROP_AQM, true, true, false, 6400}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct carrier_reader *reader = start_reader(rows[i].kind);
        reader->clears = rows[i].clears;
        struct packet *packet = build((struct ip_sample){.tos = 100});
        packet->mark = 6400 << 16;
        packet->label = (struct label){640, LAST_DELAY_CLASS};
        packet->relabelled = rows[i].relabelled;
        packet->read_only = rows[i].read_only;
        reader->stage.hear_verdict(&reader->stage, packet, rows[i].verdict);
        assert_int_equal(carrier_read(&reader->carrier, packet).code, rows[i].code);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(
            packets_go_round_a_stage_that_takes_none_and_the_last_stage_is_released_first),
        cmocka_unit_test(
            the_last_stage_that_holds_a_packet_sets_the_deadline_and_lateness_beyond_catching_up_stalls),
        cmocka_unit_test(
            a_pipeline_has_no_needs_or_names_but_its_stages_and_none_names_an_unsound_packet),
        cmocka_unit_test(
            a_packet_that_cannot_be_rewritten_is_dropped_if_its_field_claims_more_than_its_label),
        cmocka_unit_test(
            a_writer_needs_to_rewrite_packets_unless_it_uses_their_mark_and_takes_no_need_back),
        cmocka_unit_test(
            paces_are_trusted_from_the_128th_sound_one_and_an_unsound_one_costs_8192_more),
        cmocka_unit_test(
            a_dscp_implies_two_bits_by_the_fingerprint_but_by_chance_for_a_packet_that_repeats),
        cmocka_unit_test(
            a_packet_that_passes_leaves_with_a_new_label_or_none_if_its_field_can_be_written),
    };
    return cmocka_run_group_tests_name("stages", tests, NULL, NULL);
}
