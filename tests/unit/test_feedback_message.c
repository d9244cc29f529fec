/* The datagram, its protection, and the load that a node reports. */
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "common/feedback/message.h"
#include "resnode/meters/threshold.h"

#define NOON_NS (1700000000 * NS_PER_S)

static const struct feedback_key key = {true, {1, 2, 3}};
static const struct feedback sample = {3, true, 68000, 10e6, NS_PER_S, {[0] = 2, [255] = 64e3}};

static enum message_outcome deliver(struct message_reader *reader, const struct feedback *feedback,
                                    int64_t sent_ns, int64_t now_ns)
{
    uint8_t message[MESSAGE_BYTES];
    struct feedback read;
    message_write(feedback, &key, NOON_NS + sent_ns, message);
    return message_read(reader, message, sizeof message, NOON_NS + now_ns, &read);
}

static void assert_is_sample(const struct feedback *feedback)
{
    assert_true(feedback->node == 3 && feedback->ctv == 68000 && feedback->rate_bps == 10e6);
    assert_true(feedback->smoothing_ns == NS_PER_S && feedback->has_load);
    assert_memory_equal(feedback->load_bps, sample.load_bps, sizeof sample.load_bps);
}

static void a_message_and_json_carry_every_field(void **state)
{
    (void)state;
    uint8_t message[MESSAGE_BYTES];
    struct feedback read;
    message_write(&sample, &key, NOON_NS, message);
    assert_int_equal(
        message_read(&(struct message_reader){key}, message, sizeof message, NOON_NS, &read),
        MESSAGE_ACCEPTED);
    assert_is_sample(&read);

    struct error error;
    json_t *object = json_object();
    feedback_to_json(&sample, object);
    assert_true(feedback_from_json(object, &read, &error));
    assert_is_sample(&read);
    json_decref(object);
}

static void no_bit_can_be_changed_added_or_taken_away(void **state)
{
    (void)state;
    uint8_t message[MESSAGE_BYTES + 1] = {0};
    struct message_reader reader = {key};
    struct feedback read;
    message_write(&sample, &key, NOON_NS, message);
    for (size_t at = 0; at < MESSAGE_BYTES; at++) {
        message[at] ^= 1 << at % 8;
        assert_int_equal(message_read(&reader, message, MESSAGE_BYTES, NOON_NS, &read),
                         at < 5 ? MESSAGE_MALFORMED : MESSAGE_FORGED);
        message[at] ^= 1 << at % 8;
        assert_int_equal(message_read(&reader, message, at, NOON_NS, &read), MESSAGE_MALFORMED);
    }
    assert_int_equal(message_read(&reader, message, sizeof message, NOON_NS, &read),
                     MESSAGE_MALFORMED);
    assert_int_equal(message_read(&reader, message, MESSAGE_BYTES, NOON_NS, &read),
                     MESSAGE_ACCEPTED);
}

static void a_message_counts_once_and_only_while_it_is_recent(void **state)
{
    (void)state;
    static const struct {
        unsigned node;
        int sent_s, now_s;
        enum message_outcome outcome;
    } story[] = {
        {1, -6, 0, MESSAGE_OLD},         /* recorded before the marker started */
        {1, 6, 0, MESSAGE_OLD},          /* from a clock that is ahead */
        {1, 1, 0, MESSAGE_ACCEPTED},     /* which has not moved the mark */
        {1, 1, 1, MESSAGE_OLD},          /* repeated */
        {1, 0, 1, MESSAGE_OLD},          /* overtaken */
        {2, 0, 1, MESSAGE_ACCEPTED},     /* another node has its own order */
        {1, 900, 900, MESSAGE_ACCEPTED}, /* after a restart */
        {1, 100, 100, MESSAGE_ACCEPTED}, /* both clocks were set back */
        {1, 100, 101, MESSAGE_OLD},
    };
    struct message_reader reader = {key};
    struct feedback feedback = sample;
    for (size_t i = 0; i < COUNT_OF(story); i++) {
        feedback.node = story[i].node;
        assert_int_equal(
            deliver(&reader, &feedback, story[i].sent_s * NS_PER_S, story[i].now_s * NS_PER_S),
            story[i].outcome);
    }
}

static void a_signature_does_not_make_nonsense_acceptable(void **state)
{
    (void)state;
    struct feedback bad[] = {sample, sample, sample, sample, sample, sample, sample, sample};
    bad[0].node = 0;
    bad[1].node = MAX_FEEDBACK_NODES + 1;
    bad[2].ctv = NAN;
    bad[3].ctv = -1;
    bad[4].rate_bps = 0;
    bad[5].rate_bps = INFINITY;
    bad[6].smoothing_ns = 0;
    bad[7].load_bps[9] = -1;
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_int_equal(deliver(&(struct message_reader){key}, &bad[i], 0, 0), MESSAGE_MALFORMED);
}

static double load_in_step(const struct threshold_meter *meter, int64_t now_ns, size_t step)
{
    double load_bps[LOAD_STEPS];
    threshold_load(meter, 256, now_ns, load_bps);
    return load_bps[step];
}

/* 8 Mbit/s with one DSCP, which spans four steps, for 8 s: R (1 - e^-t), and then R e^-t. */
static void the_load_is_an_exponential_average(void **state)
{
    (void)state;
    static struct threshold_meter meter;
    threshold_set_smoothing(&meter, NS_PER_S, 0);
    for (int ms = 1; ms <= 8000; ms++) {
        threshold_note_arrival(&meter, 10 * 256, 1000, ms * NS_PER_MS);
        assert_float_equal(load_in_step(&meter, ms * NS_PER_MS, 40 + ms % 4),
                           -2e6 * expm1(-ms / 1e3), ms < 3000 ? 30e3 : 6e3);
    }
    assert_true(load_in_step(&meter, 8 * NS_PER_S, 39) + load_in_step(&meter, 8 * NS_PER_S, 44) ==
                0);
    for (int s = 1; s < 5; s++)
        assert_float_equal(load_in_step(&meter, (8 + s) * NS_PER_S, 40) / (2e6 * exp(-s)), 1, 0.01);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_message_and_json_carry_every_field),
        cmocka_unit_test(no_bit_can_be_changed_added_or_taken_away),
        cmocka_unit_test(a_message_counts_once_and_only_while_it_is_recent),
        cmocka_unit_test(a_signature_does_not_make_nonsense_acceptable),
        cmocka_unit_test(the_load_is_an_exponential_average),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
