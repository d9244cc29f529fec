/*
 * `set` leaves nothing stale behind. For every option of every mode, a node that ran with an
 * extreme value and was then given the usual one must come to behave like a node that always had
 * it.
 */
#include "resnode/config.h"
#include "resnode/modes/all.h"
#include "resnode/service.h"
#include "tests/unit/rig.h"

#define OFFERED_BPS   1.4e6
#define PACKET_BYTES  1250
#define EXTREME_UNTIL MS(3000)
#define SETTLED_FROM  MS(15000)
#define END           MS(27000)

static const struct option_values {
    const char *name, *usual, *extremes[2];
} values[] = {
    {"rate", "1mbit", {"20kbit", "1gbit"}},
    {"rate-schedule", "0s=1mbit", {"0s=1gbit,1s=20kbit"}},
    {"mode", NULL, {"fifo", "delay-aware"}},
    {"buffer", "500ms", {"2p", "100s"}},
    {"target", "40ms", {"10us", "100s"}},
    {"delay", "0", {"5s"}},
    {"jitter", "0", {"5s"}},
    {"loss", "0", {"0.3"}},
    {"loss-burst", "0", {"1e6"}},
    {"overhead", "0", {"1000"}},
    {"link", "raw", {"conservative"}},
    {"ingress", "off", {"on"}},
    {"ecn", "off", {"on"}},
    {"ecn-limit", "0.1", {"1"}},
    {"cost", "none", {"10.0.1.1=100", "10.0.1.0/24=0.001"}},
    {"clear", "off", {"on"}},
    {"unmarked-value", "0", {"3e8"}},
    {"smoothing", "1s", {"1ms", "1000s"}},
    {"catch-up", "10ms", {"10s"}},

    {"alpha", "0.125", {"0", "1000"}},
    {"beta", "1.25", {"0", "1000"}},
    {"update-interval", "30ms", {"1ms", "10s"}},
    {"dq-threshold", "10kB", {"1", "1GB"}},
    {"dq-weight", "0.5", {"0.001", "1"}},
    {"profile", "paper", {"rfc8033"}},
    {"max-burst", "100ms", {"0", "1000s"}},
    {"fixed-gains", "off", {"on"}},
    {"ecdf-window", "4", {"1", "100"}},
    {"coupling", "2", {"1", "100"}},
    {"step", "1ms", {"0", "10s"}},
    {"classic-part", "0.1", {"0", "1"}},
    {"interval", "100ms", {"100us", "100s"}},
    {"delay-bounds", "20ms,200ms", {"1ms", "1s,2s,3s,100s"}},
    {"min-threshold", "5p", {"0p", "29p"}},
    {"max-threshold", "30p", {"6p", "1000p"}},
    {"max-probability", "0.5", {"0", "1"}},
    {"queue-weight", "0.02", {"1e-9", "1"}},
    {"gentle", "off", {"on"}},
    {"wait", "off", {"on"}},
    {"levels", "2e3,2e4", {"2", "1e8,2e8,3e8"}},
    {"level-profile", "0=2p:10p:0.5", {"0=500p:900p:0"}},
    {"exponent", "3", {"0", "32"}},
    {"rich-factor", "2", {"1", "1e5"}},
    {"window", "1s", {"1ms", "1000s"}},
    {"least-of", "8", {"1", "1e9"}},
    {"averaging", "100ms", {"100us", "100s"}},
    {"overflow-cut", "0.01", {"0", "1"}},
    {"in-min-threshold", "20p", {"0p", "39p"}},
    {"in-max-threshold", "40p", {"21p", "1000p"}},
    {"in-max-probability", "0.2", {"0", "1"}},
    {"out-min-threshold", "5p", {"0p", "14p"}},
    {"out-max-threshold", "15p", {"6p", "1000p"}},
    {"out-max-probability", "0.2", {"0", "1"}},
};

static const struct option_values *values_of(const char *name)
{
    for (size_t i = 0; i < COUNT_OF(values); i++) {
        if (strcmp(values[i].name, name) == 0)
            return &values[i];
    }
    return NULL;
}

static bool applies_to(const struct mode *mode, const char *name)
{
    return !choice_is_foreign(&mode_choice, mode->options, name);
}

static void set_one(struct rig *rig, const char *name, const char *value)
{
    char words[128];
    snprintf(words, sizeof words, "%s=%s", name, value);
    expect_that(rig_set(rig, words), "%s was refused", words);
}

/* Gives the mode, and all of its own options, their usual values. */
static void set_mode(struct rig *rig, const struct mode *mode)
{
    char words[512];
    int length = snprintf(words, sizeof words, "mode=%s", mode->name);
    for (const struct option_spec *spec = mode->options; spec && spec->name; spec++)
        length += snprintf(words + length, sizeof words - (size_t)length, " %s=%s", spec->name,
                           values_of(spec->name)->usual);
    expect_that(rig_set(rig, words), "%s was refused", words);
}

static struct rig *usual_node(const struct mode *mode)
{
    struct rig *rig =
        rig_start(&resnode_program, "carrier=wide rate=1mbit buffer=500ms target=40ms");
    set_mode(rig, mode);
    return rig;
}

/* Evenly spaced ECN-capable packets: three in ten guaranteed, and the rest from 1e3 to 1e5. */
static void offer_until(struct rig *rig, int64_t until_ns)
{
    const int64_t gap_ns = (int64_t)(8e9 * PACKET_BYTES / OFFERED_BPS);
    for (int64_t at_ns; (at_ns = (int64_t)rig->sent * gap_ns) < until_ns;) {
        struct random random = {rig->sent};
        double value = random_chance(&random, 0.3) ? 3e8 : pow(10, 3 + 2 * random_unit(&random));
        struct probe *probe = rig_build(
            rig, (struct ip_sample){.length = PACKET_BYTES, .tos = 2, .host = rig->sent % 32});
        struct label label = {value_to_code(value), random_chance(&random, 0.3) ? 0 : 3};
        carrier_write(&rig->carrier, &probe->packet, label);
        rig_offer(rig, probe, at_ns);
    }
}

/* What the node tells the edge that it is offered; 0 in a mode that ignores values. */
static double load_bps(struct rig *rig)
{
    json_t *reply = rig_ask(rig, json_pack("{s:s}", "command", "feedback"));
    const json_t *load = json_object_get(reply, "load");
    double sum_bps = 0;
    for (size_t i = 0; i < json_array_size(load); i++)
        sum_bps += json_number_value(json_array_get(json_array_get(load, i), 1));
    json_decref(reply);
    return sum_bps;
}

struct behaviour {
    double passed_part, delay_ms, load_bps;
};

static struct behaviour finish(struct rig *rig)
{
    offer_until(rig, SETTLED_FROM);
    size_t first = rig->sent;
    offer_until(rig, END);
    struct behaviour behaviour = {.load_bps = load_bps(rig)};
    rig_drain(rig);
    double passed = 0;
    for (const struct probe *probe = rig->probes + first; probe < rig->probes + rig->sent;
         probe++) {
        if (probe->verdict == VERDICT_PASS) {
            passed++;
            behaviour.delay_ms += ns_to_ms(probe->decided_ns - probe->sent_ns);
        }
    }
    behaviour.passed_part = passed / (double)(rig->sent - first);
    behaviour.delay_ms /= MAX(passed, 1);
    rig_stop(rig);
    return behaviour;
}

/*
 * PIE and PI2 are not told the link's rate. As published, they measure it, and only while the queue
 * is long; so after any change of rate, by `set` or not, their estimate can stay off.
 */
static bool keeps_its_own_estimate(const struct mode *mode, const char *name)
{
    return options_find(mode->options, "dq-threshold") && strncmp(name, "rate", 4) == 0;
}

/* Prints what differs. */
static bool recovers(const struct mode *mode, const struct option_values *option,
                     const char *extreme, struct behaviour usual)
{
    struct rig *rig = usual_node(mode);
    offer_until(rig, MS(1000));
    set_one(rig, option->name, extreme);
    offer_until(rig, EXTREME_UNTIL);
    if (option->usual)
        set_one(rig, option->name, option->usual);
    else
        set_mode(rig, mode);
    struct behaviour found = finish(rig);
    bool alike =
        fabs(found.passed_part - usual.passed_part) <= 0.05 &&
        fabs(found.delay_ms - usual.delay_ms) <= 0.3 * usual.delay_ms + 10 /* a packet */ &&
        fabs(found.load_bps - usual.load_bps) <= 0.02 * usual.load_bps;
    if (!alike)
        print_message("%s after %s=%s: passes %.2f with %.0f ms and tells of %.0f bit/s; "
                      "usually %.2f, %.0f ms, %.0f bit/s\n",
                      mode->name, option->name, extreme, found.passed_part, found.delay_ms,
                      found.load_bps, usual.passed_part, usual.delay_ms, usual.load_bps);
    return alike;
}

TEST(no_option_is_left_out_of_these_tests)
{
    for (const struct option_spec *spec = node_options; spec->name; spec++)
        expect_that(values_of(spec->name), "no values for --%s", spec->name);
    for (size_t i = 0; modes[i]; i++) {
        for (const struct option_spec *spec = modes[i]->options; spec && spec->name; spec++)
            expect_that(values_of(spec->name), "no values for --%s", spec->name);
    }
}

TEST(an_extreme_value_leaves_no_trace_once_it_is_taken_back)
{
    int failures = 0;
    for (size_t i = 0; modes[i]; i++) {
        struct behaviour usual = finish(usual_node(modes[i]));
        for (const struct option_values *option = values; option < values + COUNT_OF(values);
             option++) {
            if (!applies_to(modes[i], option->name) ||
                keeps_its_own_estimate(modes[i], option->name))
                continue;
            for (size_t k = 0; k < 2 && option->extremes[k]; k++)
                failures += !recovers(modes[i], option, option->extremes[k], usual);
        }
    }
    assert_int_equal(failures, 0);
}

TEST(no_option_but_the_mode_changes_the_load_that_was_measured)
{
    for (size_t i = 0; modes[i]; i++) {
        struct rig *rig = usual_node(modes[i]);
        offer_until(rig, MS(6000));
        double before_bps = load_bps(rig);
        expect_near(before_bps, modes[i]->value_aware ? OFFERED_BPS : 0, 0.02 * OFFERED_BPS);
        for (const struct option_values *option = values; option < values + COUNT_OF(values);
             option++) {
            if (!option->usual || !applies_to(modes[i], option->name))
                continue;
            for (size_t k = 0; k < 2 && option->extremes[k]; k++) {
                set_one(rig, option->name, option->extremes[k]);
                expect_near(load_bps(rig), before_bps, 1e-3 * before_bps);
            }
            set_one(rig, option->name, option->usual);
        }
        rig_stop(rig);
    }
}

TEST(the_load_stays_right_while_a_new_smoothing_takes_effect)
{
    struct rig *rig = rig_start(&resnode_program, "carrier=wide rate=1mbit mode=drop-smallest");
    offer_until(rig, MS(6000));
    double ctv = rig_status(rig, "ctv_smoothed");
    set_one(rig, "smoothing", "10s");
    expect_near(rig_status(rig, "ctv_smoothed"), ctv, 1e-6 * ctv);
    for (int s = 7; s < 30; s++) {
        offer_until(rig, MS(1000 * s));
        expect_near(load_bps(rig), OFFERED_BPS, 0.02 * OFFERED_BPS);
    }
    rig_stop(rig);
}

TEST(a_longer_smoothing_does_not_bring_a_threshold_back)
{
    struct rig *rig = rig_start(&resnode_program, "carrier=wide rate=1mbit mode=drop-smallest");
    offer_until(rig, MS(3000));
    assert_true(rig_status(rig, "ctv_smoothed") > 1000);
    rig_run(rig, MS(6100));
    set_one(rig, "smoothing", "10s");
    expect_near(rig_status(rig, "ctv_smoothed"), 0, 0);
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(no_option_is_left_out_of_these_tests),
        cmocka_unit_test(an_extreme_value_leaves_no_trace_once_it_is_taken_back),
        cmocka_unit_test(no_option_but_the_mode_changes_the_load_that_was_measured),
        cmocka_unit_test(the_load_stays_right_while_a_new_smoothing_takes_effect),
        cmocka_unit_test(a_longer_smoothing_does_not_bring_a_threshold_back),
    };
    return cmocka_run_group_tests_name("set", tests, NULL, NULL);
}
