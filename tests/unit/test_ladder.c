/* The ladder's search, which passes over blocks, against one that asks each bucket in turn. */
#include "marker/metering/ladder.h"
#include "tests/unit/expect.h"

#define SLOTS    (CODE_COUNT / TOS_STEP)
#define EMPTY_NS 1000
#define OTHER_NS 900

static size_t first_one_by_one(const struct ladder *ladder, const double *full_ns, unsigned phase)
{
    for (size_t k = 0; k < ladder->count; k++) {
        unsigned slot = ladder->rungs[k].slot;
        bool any_phase = k + 1 == ladder->count || ladder->rungs[k + 1].slot != slot - 1;
        if (full_ns[slot] <= (any_phase || slot % PHASES == phase ? EMPTY_NS : OTHER_NS))
            return k;
    }
    return ladder->count;
}

TEST(one_bucket_with_tokens_is_found_wherever_it_is)
{
    struct tvf_point points[] = {{1e3, 1e8}, {1e5, 1e6}, {1e5, 3e5}, {2e5, 2e5},
                                 {2e5, 1e5}, {1e8, 1e2}, {1e8, 1e1}, {1e9, 1}};
    struct ladder *ladder =
        ladder_create(&(struct tvf){.points = points, .count = COUNT_OF(points)}, TOS_STEP);
    double full_ns[SLOTS];
    struct algorithm_setup setup = {.averaging_delay_ns = EMPTY_NS};
    struct marking marking = {.setup = &setup, .prepared = ladder, .state = full_ns};
    static const double levels_ns[] = {OTHER_NS, OTHER_NS + 1, EMPTY_NS, EMPTY_NS + 1};
    for (size_t chosen = 0; chosen < SLOTS; chosen++) {
        for (size_t level = 0; level < COUNT_OF(levels_ns); level++) {
            for (size_t slot = 0; slot < SLOTS; slot++)
                full_ns[slot] = slot == chosen ? levels_ns[level] : EMPTY_NS + 1;
            for (unsigned phase = 0; phase < PHASES; phase++)
                assert_int_equal(
                    ladder_find(&marking, (struct ladder_search){0, phase, EMPTY_NS, OTHER_NS}),
                    first_one_by_one(ladder, full_ns, phase));
        }
    }
    free(ladder);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_bucket_with_tokens_is_found_wherever_it_is),
    };
    return cmocka_run_group_tests_name("ladder", tests, NULL, NULL);
}
