/* How traffic is spread over the values, and how far a filter must move to change what passes. */
#include "resnode/meters/value_profile.h"
#include "tests/unit/expect.h"

/* Neighbouring bins are a thirtieth of a decade apart. */
#define WIDTH (M_LN10 / 30)

/* 100 bytes in bin 0, 200 in bin 10, 300 in bin 11 and 400 in bin 255. */
static struct value_profile sample(void)
{
    static const unsigned rows[][2] = {{11 * 64, 300},  {10 * 64 + 63, 150},
                                       {CODE_MAX, 400}, {50 * 64, 0},
                                       {0, 100},        {10 * 64, 50}};
    struct value_profile profile = {0};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        profile_add(&profile, rows[i][0], rows[i][1]);
    return profile;
}

TEST(bytes_count_as_spread_evenly_within_their_bin)
{
    static const double rows[][2] = {{256, 0},     {255.75, 100}, {12, 400},  {11.5, 550},
                                     {10.25, 850}, {1, 900},      {0.5, 950}, {0, 1000}};
    struct value_profile profile = sample();
    assert_int_equal(profile.used_count, 4);
    expect_near(profile.total_bytes, 1000, 0);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        expect_near(profile_bytes_above(&profile, rows[i][0]), rows[i][1], 1e-9);
        expect_near(profile_level_holding(&profile, rows[i][1]), rows[i][0], 1e-9);
    }
    expect_near(profile_bytes_above(&profile, 100), 400, 0);
    expect_near(profile_level_holding(&profile, 1001), 0, 0);
}

TEST(ageing_scales_every_bin_and_forgets_those_of_a_thousandth_of_a_byte)
{
    struct value_profile profile = sample();
    profile_add(&profile, 5 * 64, 0.001);
    profile_add(&profile, 6 * 64, 0.0011);
    profile_age(&profile, 0.5);
    assert_int_equal(profile.used_count, 5);
    expect_near(profile.total_bytes, 500.00055, 1e-9);
    expect_near(profile_bytes_above(&profile, 5), 450.00055, 1e-9);
    profile_add(&profile, 5 * 64, 0.5);
    expect_near(profile_bytes_above(&profile, 5), 450.50055, 1e-9);
}

TEST(a_filter_crosses_a_bin_for_its_part_of_what_passes_but_for_no_less_than_its_width)
{
    static const struct {
        double level, change, moved_to;
    } rows[] = {{10, 0, 10},
                {10, 1.0 / 9, 10.5},
                {10, 3.0 / 9, 11 + 1.0 / 3},
                {10, 5.0 / 9 + 2.5 * WIDTH, 14.5},
                {12, -0.375, 11.5},
                {11.5, -250.0 / 550, 10.5},
                {100.5, 0.25 * WIDTH, 100.75},
                {100.5, -3 * WIDTH, 97.5},
                {1, -1.0 / 18, 0.5},
                {0, -2.5 * WIDTH, -2.5},
                {255.75, 0.125, 255.875}, /* no bin counts for more than all that passes */
                {256, -0.5, 255.5},
                {10, 1000, 256},
                {10, -1000, -256}};
    struct value_profile profile = sample();
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        expect_near(profile_shift(&profile, rows[i].level, rows[i].change), rows[i].moved_to, 1e-9);
}

TEST(less_than_a_byte_that_passes_counts_as_one)
{
    struct value_profile profile = {0};
    profile_add(&profile, 10 * 64, 0.5);
    expect_near(profile_shift(&profile, 10, 0.25), 10.5, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(bytes_count_as_spread_evenly_within_their_bin),
        cmocka_unit_test(ageing_scales_every_bin_and_forgets_those_of_a_thousandth_of_a_byte),
        cmocka_unit_test(
            a_filter_crosses_a_bin_for_its_part_of_what_passes_but_for_no_less_than_its_width),
        cmocka_unit_test(less_than_a_byte_that_passes_counts_as_one),
    };
    return cmocka_run_group_tests_name("value profile", tests, NULL, NULL);
}
