#include <stdlib.h>

#include "common/packet/value.h"
#include "tests/unit/policy_testing.h"

#define EXACT 1e-12

static struct tvf_point silver_points[] = {
    {1e3, 21760000}, {1e6, 21760}, {1e6, 10880}, {1e9, 10.88}};
static const struct tvf silver = {silver_points, COUNT_OF(silver_points)};

static void values_follow_the_points(void **state)
{
    (void)state;
    static const struct tvf_point expected[] = {
        {0, 21760000}, {500, 21760000}, {1e3, 21760000}, {320e3, 68000}, /* PPV paper, III-B */
        {1e6, 21760},  {2e6, 5440},     {1e9, 10.88},    {1.001e9, 0},
    };
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_relative(tvf_value_at(&silver, expected[i].rate_bps), expected[i].value, EXACT);
}

static void rates_rest_on_a_step_and_at_the_ends(void **state)
{
    (void)state;
    static const struct tvf_point expected[] = {
        {0, 21760001}, {1e3, 21760000}, {320e3, 68000}, {1e6, 21760},
        {1e6, 15000},  {1e6, 10880},    {2e6, 5440},    {1e9, 1},
    };
    for (size_t i = 0; i < COUNT_OF(expected); i++)
        assert_relative(tvf_rate_at(&silver, expected[i].value), expected[i].rate_bps, EXACT);
}

static void a_flat_part_lies_between_the_two_inverses(void **state)
{
    (void)state;
    struct tvf tvf = {(struct tvf_point[]){{10, 1000}, {100, 100}, {500, 100}, {5000, 10}}, 4};
    assert_relative(tvf_rate_above(&tvf, 100), 100, EXACT);
    assert_relative(tvf_rate_at(&tvf, 100), 500, EXACT);
    assert_relative(tvf_rate_above(&tvf, 1000), 0, EXACT);
    assert_relative(tvf_rate_above(&tvf, 0), 5000, EXACT);
}

static void integrals_have_their_closed_forms(void **state)
{
    (void)state;
    double to_the_step = 2.176e10 * (1 + log(1000));
    assert_relative(tvf_integral(&silver, 0), 0, EXACT);
    assert_relative(tvf_integral(&silver, 500), 500 * 21760000.0, EXACT);
    assert_relative(tvf_integral(&silver, 1e6), to_the_step, EXACT);
    assert_relative(tvf_integral(&silver, 1e12), to_the_step + 1.088e10 * log(1000), EXACT);

    struct tvf inverse_square = {(struct tvf_point[]){{1, 1e4}, {100, 1}}, 2};
    assert_relative(tvf_integral(&inverse_square, 50), 1e4 * (2 - 1.0 / 50), EXACT);
}

static void a_weight_is_a_hyperbola(void **state)
{
    (void)state;
    struct tvf tvf = tvf_from_weight(2.5, 0);
    assert_relative(tvf_value_at(&tvf, 1), 1e8, EXACT);
    assert_relative(tvf_value_at(&tvf, 1e6), 25000, EXACT);
    assert_relative(tvf_rate_at(&tvf, 1), 2.5e10, EXACT);
    assert_relative(tvf_value_at(&tvf, 2.6e10), 0, EXACT);
    free(tvf.points);
}

static void the_weighted_share_begins_after_the_guarantee(void **state)
{
    (void)state;
    struct random random = {1};
    for (int round = 0; round < 2000; round++) {
        double guarantee_bps = pow(10, 10 * random_unit(&random));
        double weight = pow(10, 6 * random_unit(&random) - 3);
        double value = pow(10, 8 * random_unit(&random));
        struct tvf tvf = tvf_from_weight(weight, guarantee_bps);
        /* The whole guarantee is in a higher 6-bit code than any weight. */
        assert_true(value_to_code(tvf_value_at(&tvf, guarantee_bps)) / DSCP_STEP >
                    value_to_code(1e8) / DSCP_STEP);
        assert_relative(tvf_rate_at(&tvf, 1.2e8), guarantee_bps, EXACT);
        assert_relative(tvf_rate_at(&tvf, value) - guarantee_bps, weight * 1e10 / value, 0.002);
        free(tvf.points);
    }
}

static void weight_zero_gives_nothing_beyond_the_guarantee(void **state)
{
    (void)state;
    struct tvf voice = tvf_from_weight(0, 64e3), nothing = tvf_from_weight(0, 0);
    assert_relative(tvf_rate_at(&voice, 1), 64e3, EXACT);
    assert_relative(tvf_value_at(&voice, 64001), 0, EXACT);
    assert_relative(tvf_value_at(&nothing, 0), 0, EXACT);
    assert_relative(tvf_rate_above(&nothing, 0), 0, EXACT);
    assert_relative(tvf_integral(&nothing, 1e6), 0, EXACT);
    free(voice.points);
    free(nothing.points);
}

static void any_tvf_agrees_with_its_inverse_and_its_integral(void **state)
{
    (void)state;
    struct random random = {2};
    for (int round = 0; round < 5000; round++) {
        struct tvf_point points[MAX_RANDOM_POINTS];
        struct tvf tvf = random_tvf(&random, points);
        double rate_bps = pow(10, 2 + 7 * random_unit(&random));
        double value = tvf_value_at(&tvf, rate_bps);
        assert_true(tvf_rate_above(&tvf, value) <= rate_bps * (1 + EXACT));
        assert_true(value == 0 || tvf_rate_at(&tvf, value) >= rate_bps * (1 - EXACT));

        double gain = tvf_integral(&tvf, 1.01 * rate_bps) - tvf_integral(&tvf, rate_bps);
        assert_true(gain <= 0.01 * rate_bps * value * (1 + 1e-6));
        assert_true(gain >= 0.01 * rate_bps * tvf_value_at(&tvf, 1.01 * rate_bps) * (1 - 1e-6));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(values_follow_the_points),
        cmocka_unit_test(rates_rest_on_a_step_and_at_the_ends),
        cmocka_unit_test(a_flat_part_lies_between_the_two_inverses),
        cmocka_unit_test(integrals_have_their_closed_forms),
        cmocka_unit_test(a_weight_is_a_hyperbola),
        cmocka_unit_test(the_weighted_share_begins_after_the_guarantee),
        cmocka_unit_test(weight_zero_gives_nothing_beyond_the_guarantee),
        cmocka_unit_test(any_tvf_agrees_with_its_inverse_and_its_integral),
    };
    return cmocka_run_group_tests_name("tvf", tests, NULL, NULL);
}
