/* A flow's cap of 8 Mbit/s, at which a byte takes a microsecond. Its burst is 256,000 bytes. */
#include "marker/metering/cap.h"
#include "tests/unit/expect.h"

static const struct cap cap = {8e6, 256 * NS_PER_MS};

static bool admits(double debt_ms, struct connection *connection, uint32_t length)
{
    struct flow flow = {.cap_debt_ns = debt_ms * 1e6};
    bool admitted = cap_admits(cap, &flow, connection, length);
    expect_near(flow.cap_debt_ns, debt_ms * 1e6 + (admitted ? 1e3 * length : 0), 1e-3);
    return admitted;
}

TEST(a_packet_passes_and_is_charged_while_the_debt_is_within_the_burst)
{
    assert_true(admits(0, NULL, 1000000));
    assert_true(admits(256, NULL, 1000));
    assert_false(admits(256.0000005, NULL, 1000));
}

TEST(each_halving_of_a_connections_part_lets_it_overdraw_an_eighth_of_a_burst_up_to_a_whole)
{
    static const struct {
        uint32_t bytes;
        double overdraft_ms;
    } rows[] = {{512000, 0}, {256000, 0}, {128000, 32}, {16000, 128}, {1000, 256}, {100, 256}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        double most_ms = 256 + rows[i].overdraft_ms;
        assert_true(admits(most_ms - 0.001, &(struct connection){0}, rows[i].bytes));
        assert_false(admits(most_ms + 0.001, &(struct connection){0}, rows[i].bytes));
    }
}

TEST(a_connections_bytes_fade_over_a_burst_and_count_even_if_they_are_dropped)
{
    static const int gaps_ms[] = {-100, 0, 256, 1000};
    for (size_t i = 0; i < COUNT_OF(gaps_ms); i++) {
        struct connection connection = {.bytes = 5000, .last_ns = MS(700)};
        struct flow flow = {.cap_debt_ns = 1e9, .last_ns = MS(700 + gaps_ms[i])};
        assert_false(cap_admits(cap, &flow, &connection, 1000));
        expect_near(connection.bytes, 1000 + 5000 * exp(-fmax(gaps_ms[i], 0) / 256), 0.01);
        assert_int_equal(connection.last_ns, flow.last_ns);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_packet_passes_and_is_charged_while_the_debt_is_within_the_burst),
        cmocka_unit_test(
            each_halving_of_a_connections_part_lets_it_overdraw_an_eighth_of_a_burst_up_to_a_whole),
        cmocka_unit_test(a_connections_bytes_fade_over_a_burst_and_count_even_if_they_are_dropped),
    };
    return cmocka_run_group_tests_name("cap", tests, NULL, NULL);
}
