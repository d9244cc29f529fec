/* The ladder's search, which passes over blocks, against one that asks each bucket in turn. */
#include "marker/metering/ladder.h"
#include "tests/unit/expect.h"

#define EMPTY_NS 1000

TEST(one_bucket_with_tokens_is_found_wherever_it_is)
{
    struct tvf_point points[] = {{1e3, 1e8}, {1e5, 1e6}, {1e5, 3e5}, {2e5, 2e5},
                                 {2e5, 1e5}, {1e8, 1e2}, {1e8, 1e1}, {1e9, 1}};
    struct ladder ladder = {0};
    ladder_init(&ladder, &(struct tvf){.points = points, .count = COUNT_OF(points)}, TOS_STEP, 0);
    double full_ns[MAX_RUNGS];
    struct algorithm_setup setup = {.averaging_delay_ns = EMPTY_NS};
    struct marking marking = {.setup = &setup, .prepared = &ladder, .state = full_ns};
    for (size_t chosen = 0; chosen < MAX_RUNGS; chosen++) {
        for (size_t slot = 0; slot < MAX_RUNGS; slot++)
            full_ns[slot] = slot == chosen ? EMPTY_NS : EMPTY_NS + 1;
        size_t k = 0;
        while (k < ladder.count && ladder.rungs[k].slot != chosen)
            k++;
        assert_int_equal(ladder_first_with_tokens(&marking), k);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_bucket_with_tokens_is_found_wherever_it_is),
    };
    return cmocka_run_group_tests_name("ladder", tests, NULL, NULL);
}
