/* The TSW estimator and the exchange of tickets, against the PPS paper's formulas. */
#include <math.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>

#include "marker/metering/ticket_exchange.h"

#define WINDOW_NS (5 * NS_PER_S)

#define assert_near(actual, expected, part)                                                        \
    assert_float_equal(actual, expected, (float)((expected) * (part)))

struct stream {
    struct ticket_params params;
    struct algorithm_setup setup;
    struct random random;
    struct ticket_exchange exchange;
    struct marking marking;
};

static void open_stream(struct stream *stream, enum carrier_kind kind, uint64_t seed)
{
    struct error error;
    *stream = (struct stream){.params.window_ns = WINDOW_NS, .random.state = seed};
    assert_true(carrier_init(&stream->setup.carrier, kind, 0xffff, &error));
    stream->setup.params = &stream->params;
    stream->marking = (struct marking){.setup = &stream->setup, .random = &stream->random};
}

/* The mean tag of `count` packets, `gap_ms` apart. */
static double mean_tag(struct stream *stream, int count, int64_t gap_ms, double claim,
                       double tickets_per_s)
{
    double codes = 0;
    for (int i = 0; i < count; i++) {
        stream->marking.age_ns += gap_ms * NS_PER_MS;
        codes += ticket_exchange(&stream->exchange, &stream->marking, claim, tickets_per_s);
    }
    return codes / stream->setup.carrier.code_step / count;
}

static void a_full_window_follows_the_formula(void **state)
{
    (void)state;
    struct tsw tsw = {.per_s = 100, .span_s = 5};
    assert_near(tsw_with(tsw, 40, NS_PER_S, WINDOW_NS), (100 * 5 + 40) / 6.0, 1e-6);
    assert_near(tsw_add(&tsw, 40, 0, WINDOW_NS), 108, 1e-6);
    assert_near(tsw_add(&tsw, 0, 5 * NS_PER_S, WINDOW_NS), 54, 1e-6);
}

static void a_growing_window_gives_the_mean(void **state)
{
    (void)state;
    struct tsw tsw = {0};
    assert_near(tsw_add(&tsw, 10, 70 * NS_PER_S, WINDOW_NS), 10 / 1.0, 1e-6);
    assert_near(tsw_add(&tsw, 50, 71 * NS_PER_S, WINDOW_NS), 60 / 2.0, 1e-6);
    assert_near(tsw_add(&tsw, 20, 73 * NS_PER_S, WINDOW_NS), 80 / 4.0, 1e-6);
}

static void the_past_fades_by_e_each_window(void **state)
{
    (void)state;
    struct tsw tsw = {.per_s = 100, .span_s = 5};
    for (int64_t ms = 1; ms <= 5000; ms++)
        tsw_add(&tsw, 0, ms * NS_PER_MS, WINDOW_NS);
    assert_near(tsw.per_s, 100 / M_E, 1e-3);
}

static void tags_are_the_ticket_rate_over_the_packet_rate(void **state)
{
    (void)state;
    static const struct {
        enum carrier_kind kind;
        bool saturated;
        double tickets_per_s, tag; /* at 100 packets a second */
    } cases[] = {
        {CARRIER_TOS, false, 8000, 80},   {CARRIER_TOS, false, 250, 2.5},
        {CARRIER_TOS, true, 30, 0.3},     {CARRIER_TOS, true, 1e15, 255},
        {CARRIER_DSCP, true, 8000, 63},   {CARRIER_WIDE, false, 1e6, 10000},
        {CARRIER_WIDE, true, 2e6, 16383}, {CARRIER_TOS, false, 0, 0},
    };
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct stream stream;
        open_stream(&stream, cases[i].kind, i);
        mean_tag(&stream, 5000, 10, 1, cases[i].tickets_per_s);
        assert_near(mean_tag(&stream, 20000, 10, 1, cases[i].tickets_per_s), cases[i].tag, 0.02);
        assert_int_equal(stream.marking.saturated, cases[i].saturated);
    }
}

/* 100 packets a second have spent 2000 tickets each, and their ticket rate is now halved. */
static void policing_scales_by_issued_over_spent(void **state)
{
    (void)state;
    for (int policed = 0; policed <= 1; policed++) {
        struct stream stream;
        open_stream(&stream, CARRIER_WIDE, 1);
        stream.params.no_policing = !policed;
        mean_tag(&stream, 6000, 10, 1, 2e5);
        assert_near(mean_tag(&stream, 1, 10, 1, 1e5), policed ? 500 : 1000, 0.005);
    }
}

/* A steady stream of 100 packets a second, each of which earns 1000 tickets and is due as many. */
static void a_debt_counts_as_spending_over_a_window_and_a_window_can_be_saved(void **state)
{
    (void)state;
    static const struct {
        double debt, claim, tag, debt_after;
    } cases[] = {{1000, 1, 1000, 1000},
                 {501000, 1, 500, 500500},
                 {501000, 0, 0, 500000},
                 {-1e9, 1, 1000, -499000}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        struct stream stream;
        open_stream(&stream, CARRIER_WIDE, 1);
        stream.marking.age_ns = 60 * NS_PER_S;
        stream.exchange = (struct ticket_exchange){
            {100, 5, 60 * NS_PER_S}, {1e5, 5, 60 * NS_PER_S}, cases[i].debt};
        assert_near(mean_tag(&stream, 1, 10, cases[i].claim, 1e5), cases[i].tag, 1e-6);
        assert_float_equal(stream.exchange.debt, cases[i].debt_after, 0.1);
    }
}

static void any_claims_buy_the_issued_rate(void **state)
{
    (void)state;
    for (uint64_t seed = 0; seed < 20; seed++) {
        struct stream stream;
        open_stream(&stream, CARRIER_WIDE, seed);
        struct random draw = {mix64(seed)};
        double tickets = 0;
        while (stream.marking.age_ns < 300 * NS_PER_S) {
            int count = 1 + (int)(random_bits(&draw) % 100);
            int64_t gap_ms = 1 + (int64_t)(random_bits(&draw) % 20);
            double claim = (double)(random_bits(&draw) % 256);
            tickets += count * mean_tag(&stream, count, gap_ms, claim, 5000);
        }
        assert_near(tickets / ns_to_s(stream.marking.age_ns), 5000, 0.05);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_full_window_follows_the_formula),
        cmocka_unit_test(a_growing_window_gives_the_mean),
        cmocka_unit_test(the_past_fades_by_e_each_window),
        cmocka_unit_test(tags_are_the_ticket_rate_over_the_packet_rate),
        cmocka_unit_test(policing_scales_by_issued_over_spent),
        cmocka_unit_test(a_debt_counts_as_spending_over_a_window_and_a_window_can_be_saved),
        cmocka_unit_test(any_claims_buy_the_issued_rate),
    };
    return cmocka_run_group_tests_name("tickets", tests, NULL, NULL);
}
