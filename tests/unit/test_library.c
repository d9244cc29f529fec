/* libppv, through ppv.h alone. */
#include <stdio.h>
#include <unistd.h>

#include "lib/ppv.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

#define WORDS(...) ((const char *const[]){__VA_ARGS__, NULL})
#define POLICY     "examples/paper-policy.yaml"

static struct ppv_engine *make_node(const char *const *words)
{
    struct ppv_error error;
    struct ppv_engine *node = ppv_node_create(words, &error);
    expect_that(node, "%s", error.text);
    return node;
}

/* Of 1000 bytes, which take 1 ms at 8 Mbit/s. */
static struct ppv_packet sample(uint8_t *bytes, uint16_t port)
{
    struct packet unused;
    ip_sample_build((struct ip_sample){.dport = port}, bytes, &unused);
    return (struct ppv_packet){bytes, IP_SAMPLE_BYTES, 1000, .user = bytes};
}

static void expect_verdict(struct ppv_engine *engine, const void *user, enum ppv_outcome outcome,
                           int64_t time_ns)
{
    struct ppv_verdict verdict;
    assert_true(ppv_take(engine, &verdict));
    assert_ptr_equal(verdict.packet.user, user);
    assert_int_equal(verdict.outcome, outcome);
    assert_int_equal(verdict.time_ns, time_ns);
}

TEST(a_late_call_changes_no_time)
{
    struct ppv_engine *node =
        make_node(WORDS("--mode", "fifo", "--rate=8mbit", "--buffer", "2p", "--delay", "5ms"));
    uint8_t bytes[4][IP_SAMPLE_BYTES];
    for (size_t i = 0; i < COUNT_OF(bytes); i++) {
        struct ppv_packet packet = sample(bytes[i], 1);
        assert_int_equal(ppv_give(node, &packet, MS(10)), MS(16));
    }
    assert_int_equal(ppv_advance(node, MS(9000)), PPV_NEVER);
    expect_verdict(node, bytes[3], PPV_DROP_OVERFLOW, MS(10));
    for (size_t i = 0; i < 3; i++)
        expect_verdict(node, bytes[i], PPV_PASS, MS(16 + i));
    assert_false(ppv_take(node, &(struct ppv_verdict){0}));
    expect_text(ppv_statistics(node, PPV_TOTAL), "\"late_packets\": 0");
    ppv_destroy(node);
}

TEST(time_never_goes_back_or_overflows)
{
    struct ppv_engine *node = make_node(WORDS("--rate", "8mbit"));
    uint8_t bytes[IP_SAMPLE_BYTES];
    struct ppv_packet packet = sample(bytes, 1);
    ppv_advance(node, MS(50));
    assert_int_equal(ppv_give(node, &packet, INT64_MIN), MS(51));
    assert_int_equal(ppv_advance(node, PPV_NEVER), PPV_NEVER);
    expect_verdict(node, bytes, PPV_PASS, MS(51));
    assert_int_equal(ppv_give(node, &packet, PPV_NEVER), MS(52));
    assert_int_equal(ppv_give(node, &packet, PPV_NEVER - 1), PPV_NEVER);
    expect_verdict(node, bytes, PPV_PASS, MS(52));
    expect_verdict(node, bytes, PPV_PASS, INT64_C(4300000000000000000));
    ppv_destroy(node);
}

TEST(the_marker_writes_the_mark_or_the_bytes)
{
    for (int in_mark = 0; in_mark < 2; in_mark++) {
        struct ppv_engine *marker = ppv_marker_create(
            WORDS("--policy", POLICY, "--carrier", in_mark ? "mark" : "tos"), NULL);
        uint8_t bytes[IP_SAMPLE_BYTES];
        struct ppv_packet packet = sample(bytes, 8000);
        packet.mark = 7;
        struct ppv_verdict verdict;
        assert_int_equal(ppv_give(marker, &packet, 0), PPV_NEVER);
        assert_true(ppv_take(marker, &verdict));
        assert_int_equal(bytes[1], in_mark ? 0 : 254); /* Voice: 30 log10(3e8) */
        assert_int_equal(verdict.packet.mark & 0xffff, 7);
        assert_int_equal(verdict.packet.mark > 7, in_mark);
        ppv_destroy(marker);
    }
}

TEST(commands_act_and_intervals_part)
{
    struct ppv_engine *node = make_node(WORDS("--mode", "fifo", "--rate", "8mbit"));
    uint8_t bytes[IP_SAMPLE_BYTES];
    struct ppv_packet packet = sample(bytes, 1);
    expect_text(ppv_command(node, "{\"command\": \"set\", \"settings\": {\"rate\": \"1mbit\"}}"),
                "\"ok\": true");
    assert_int_equal(ppv_give(node, &packet, 0), MS(8));
    expect_text(ppv_statistics(node, PPV_INTERVAL), "\"packets_in\": 1,");
    expect_text(ppv_statistics(node, PPV_INTERVAL), "\"packets_in\": 0,");
    expect_text(ppv_statistics(node, PPV_TOTAL), "\"packets_in\": 1,");
    ppv_release(node);
    expect_verdict(node, bytes, PPV_PASS, 0);

    const char *const bad[] = {NULL, "", "[", "[]", "{\"command\": \"stats\"}", "{\"command\": 1}"};
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        expect_text(ppv_command(node, bad[i]), "\"ok\": false");
    ppv_destroy(node);
}

TEST(mistakes_are_told_and_end_nothing)
{
    const struct {
        bool is_marker;
        const char *const *words;
        const char *text;
    } rows[] = {
        {false, NULL, "--rate"},
        {false, WORDS("--rate"), "--rate needs a value"},
        {false, WORDS("--rate", "10"), "--rate"},
        {false, WORDS("--rate=1mbit", "--buffr", "1"), "did you mean 'buffer'"},
        {false, WORDS("--rate=1mbit", "stray"), "unexpected argument 'stray'"},
        {false, WORDS("--rate=1mbit", "--queue", "1"), "only for the daemon; give packets"},
        {false, WORDS("--rate=1mbit", "--publish", "/x"), "\"feedback\" command"},
        {false, WORDS("--help"), "only for the daemon"},
        {false, WORDS("--trace", "/no/such/file"), "/no/such/file"},
        {true, NULL, "give --policy"},
        {true, WORDS("--policy", "Makefile"), "Makefile:"},
        {true, WORDS("--policy", POLICY, "--carrier", "wide", "--gso"), "--gso"},
    };
    optind = 41;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct ppv_error error;
        assert_null(
            (rows[i].is_marker ? ppv_marker_create : ppv_node_create)(rows[i].words, &error));
        expect_text(error.text, rows[i].text);
        assert_null(strstr(error.text, "see --help"));
    }
    assert_int_equal(optind, 41);
    assert_null(ppv_node_create(NULL, NULL));
    ppv_destroy(NULL);
}

TEST(warnings_are_kept_and_not_printed)
{
    char path[] = "/tmp/ppv-policy-XXXXXX";
    int fd = mkstemp(path);
    dprintf(fd, "classes: {a: {weight: 1}}\nrules:\n- {proto: udp, class: a}\n"
                "- {proto: udp, dport: 5, class: a}\ndefault: {class: a}\n");
    close(fd);
    struct ppv_engine *marker = ppv_marker_create(WORDS("--policy", path), NULL);
    unlink(path);
    expect_text(ppv_warnings(marker), ":4");
    ppv_destroy(marker);
    struct ppv_engine *node = make_node(WORDS("--rate", "1mbit"));
    assert_string_equal(ppv_warnings(node), "");
    ppv_destroy(node);
}

/* Sound, damaged, cut short or absent, in a block of just its size for the sanitizer to watch. */
static struct ppv_packet any_packet(struct random *random)
{
    uint8_t bytes[IP_SAMPLE_BYTES];
    struct ppv_packet packet = sample(bytes, (uint16_t)(5000 + draw_below(random, 4000)));
    for (uint32_t damage = draw_below(random, 3); damage > 0; damage--)
        bytes[draw_below(random, 24)] = (uint8_t)random_bits(random);
    packet.captured = random_chance(random, 0.2) ? draw_below(random, sizeof bytes) : sizeof bytes;
    packet.length = random_chance(random, 0.1) ? (uint32_t)random_bits(random) : 1000;
    packet.data =
        packet.captured ? memcpy(xcalloc(1, packet.captured), bytes, packet.captured) : NULL;
    return packet;
}

TEST(whatever_is_given_gets_one_verdict)
{
    enum {
        COUNT = 3000
    };
    struct ppv_engine *engines[] = {ppv_marker_create(WORDS("--policy", POLICY), NULL),
                                    make_node(WORDS("--rate", "8mbit", "--ecn", "--loss", "5%"))};
    for (size_t e = 0; e < COUNT_OF(engines); e++) {
        struct random random = {e};
        uint8_t verdicts[COUNT] = {0};
        for (int64_t i = 0; i < COUNT; i++) {
            struct ppv_packet packet = any_packet(&random);
            packet.user = &verdicts[i];
            ppv_give(engines[e], &packet, MS(0.3 * i) - draw_below(&random, MS(2)));
        }
        ppv_release(engines[e]);
        int64_t latest_ns = 0;
        for (struct ppv_verdict verdict; ppv_take(engines[e], &verdict);
             free(verdict.packet.data)) {
            ++*(uint8_t *)verdict.packet.user;
            assert_true(verdict.time_ns >= latest_ns);
            latest_ns = verdict.time_ns;
        }
        for (size_t i = 0; i < COUNT; i++)
            assert_int_equal(verdicts[i], 1);
        ppv_destroy(engines[e]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_late_call_changes_no_time),
        cmocka_unit_test(time_never_goes_back_or_overflows),
        cmocka_unit_test(the_marker_writes_the_mark_or_the_bytes),
        cmocka_unit_test(commands_act_and_intervals_part),
        cmocka_unit_test(mistakes_are_told_and_end_nothing),
        cmocka_unit_test(warnings_are_kept_and_not_printed),
        cmocka_unit_test(whatever_is_given_gets_one_verdict),
    };
    return cmocka_run_group_tests_name("library", tests, NULL, NULL);
}
