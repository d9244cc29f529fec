/* What `steady` does about a crowd of TCP connections, and what its drops cost behind a line. */
#include "resnode/aqm/crowding.h"
#include "tests/unit/expect.h"

/* In a tick the link has room for 20 bytes. TCP heeds refusals of up to 120. */
static const struct crowding_view usual = {0.005, 0.98, 1000, .has_lanes = true};

TEST(drops_count_behind_a_line_and_marks_up_to_three_targets)
{
    static const struct {
        double stretch;
        bool is_marked, ingress, counts;
    } rows[] = {{1, false, false, false},
                {20, false, true, true},
                {2.9, true, false, true},
                {3, true, true, false}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct crowding crowding = {.refused_bytes = 5, .extra_targets = rows[i].stretch - 1};
        struct mode_setup setup = {.ingress = rows[i].ingress};
        crowding_count(&crowding, &setup, rows[i].is_marked, 100);
        expect_near(crowding.refused_bytes, 5 + 100 * rows[i].counts, 0);
    }
}

TEST(the_target_stretches_while_more_is_refused_than_tcp_can_heed)
{
    /* The long memory is 300 ticks, and the short one 50. */
    static const struct {
        double stretch, refused_bytes, ahead_bytes, next;
    } rows[] = {
        {3, 120, 0, 3},     {3, 180, 0, 3.005},  {3, 900, 0, 3.01},
        {3, 0, 0, 2.99},    {1, 0, 0, 1},        {12, 240, 0, 12.04},
        {15, 240, 0, 14.7}, {15, 240, 1, 15.05}, {144, 240, 1, 144},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct crowding crowding = {.refused_bytes = rows[i].refused_bytes,
                                    .ahead_bytes = rows[i].ahead_bytes,
                                    .extra_targets = rows[i].stretch - 1};
        crowding_review(&crowding, usual);
        expect_near(crowding_stretch(&crowding), rows[i].next, 1e-9);
        expect_near(crowding.refused_bytes, 0.98 * rows[i].refused_bytes, 1e-9);

        struct crowding_view without_lanes = usual;
        without_lanes.has_lanes = false;
        crowding_review(&crowding, without_lanes);
        expect_near(crowding_stretch(&crowding), 1, 0);
    }
}

TEST(arrivals_are_ahead_by_what_the_line_has_no_room_for)
{
    /* 50 bytes are new, and 98 are left of those that were ahead. */
    static const struct {
        double line_bytes, arrived_bytes;
        bool is_learnt;
        double next_line_bytes, ahead_bytes;
    } rows[] = {
        {0, 500, false, 500, 148 - 20},
        {0, 2000, false, 2000, 148 - 0.96 * 40},
        {0, 2000, true, 2000, 148 - 20},
        {60000, 2000, false, 59999, 0}, /* 300 s are 60000 ticks */
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct crowding crowding = {.line_bytes = rows[i].line_bytes,
                                    .counted_bytes = rows[i].arrived_bytes - 50,
                                    .ahead_bytes = 100};
        struct crowding_view view = usual;
        view.arrived_bytes = rows[i].arrived_bytes;
        view.is_learnt = rows[i].is_learnt;
        crowding_review(&crowding, view);
        expect_near(crowding.line_bytes, rows[i].next_line_bytes, 1e-6);
        expect_near(crowding.ahead_bytes, rows[i].ahead_bytes, 1e-6);
        expect_near(crowding.counted_bytes, 0.98 * rows[i].arrived_bytes, 1e-6);
    }
}

TEST(a_drop_costs_only_on_a_full_line_and_more_in_a_crowd)
{
    expect_near(crowding_charged_part(&(struct crowding){.extra_targets = 8}), 0, 0);
    struct crowding crowding = {.ahead_bytes = 0.5};
    expect_near(crowding_charged_part(&crowding), 1 - 0.33, 1e-9);
    crowding.extra_targets = 8;
    expect_near(crowding_charged_part(&crowding), 1 - 0.33 / 3, 1e-9);
}

TEST(a_debt_is_bounded_and_paid_by_idle_time_or_by_half_of_each_packet)
{
    /* 1000 bytes are 1 ms. They are charged at 10 ms, and a packet of 8000 is sent later. */
    static const struct {
        double owed, charged, free_ms, sent_ms, repaid, left;
    } rows[] = {
        {1000, 2000, 10, 10, 3000, 0},      {1000, 9000, 20, 15, 4000, 6000},
        {1000, 9000, 12, 15, 4000, 3000},   {5000, 9000, 8, 11, 4000, 7000},
        {1000, 2000, 10, 20, 0, 0},         {240e3, 20e3, 10, 10, 4000, 246e3},
        {1000, 300e3, 10, 10, 4000, 296e3},
    };
    struct capacity *capacity = capacity_constant(8e6);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct transmitter link = {capacity, .free_ns = MS(rows[i].free_ms)};
        struct debt debt = {rows[i].owed};
        debt_charge(&debt, &link, MS(10), rows[i].charged);
        expect_near(debt_repay(&debt, &link, MS(rows[i].sent_ms), 8000), rows[i].repaid, 1e-6);
        expect_near(debt.owed_bytes, rows[i].left, 1e-6);
    }
    capacity_destroy(capacity);
}

TEST(past_charges_shrink_with_the_rate_but_do_not_grow_with_it)
{
    struct debt debt = {.charged_bytes = 800};
    debt_follow_rate(&debt, 0.25);
    debt_follow_rate(&debt, 2);
    expect_near(debt_net_bytes_per_s(&debt, 0, 1000), 1000 - 200 / 2.0, 1e-9);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(drops_count_behind_a_line_and_marks_up_to_three_targets),
        cmocka_unit_test(the_target_stretches_while_more_is_refused_than_tcp_can_heed),
        cmocka_unit_test(arrivals_are_ahead_by_what_the_line_has_no_room_for),
        cmocka_unit_test(a_drop_costs_only_on_a_full_line_and_more_in_a_crowd),
        cmocka_unit_test(a_debt_is_bounded_and_paid_by_idle_time_or_by_half_of_each_packet),
        cmocka_unit_test(past_charges_shrink_with_the_rate_but_do_not_grow_with_it),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
