/* Which limit is said to hold a sender, given what became of its packets, and for how long. */
#include "shaper/ledger/holding.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

/* Links, by their numbers. */
enum {
    SITE = 1,
    MAST,
    SECTOR,
    STREET,
    HOUSE,
    OTHER_HOUSE,
    DEEPEST,
    NO_SUCH_LINK
};
#define LINK(number) (100 + (number)) /* its fingerprint */

#define SECOND    50
#define MAX_FATES 7

/* Of so many packets. */
struct fate {
    int count;
    uint16_t held_by;
    enum verdict verdict;
    double wait_ms;
    enum {
        TCP,
        UDP,
        MARKED_UDP
    } kind;
};

#define PASS(count)              ((struct fate){count})
#define WAIT(count, at, ms, ...) ((struct fate){count, at, VERDICT_PASS, ms, __VA_ARGS__})
#define DROP(count, at, ...)     ((struct fate){count, at, DROP_AQM, 0, __VA_ARGS__})

static void live_through(struct holding *holding, int64_t second, const struct fate *fates)
{
    static const uint16_t depths[NO_SUCH_LINK] = {0, 1, 2, 3, 4, 5, 5, MAX_LINK_DEPTH};
    struct policy_link links[NO_SUCH_LINK];
    for (size_t i = 0; i < COUNT_OF(links); i++)
        links[i] = (struct policy_link){.fingerprint = LINK(i), .depth = depths[i]};
    int64_t passed = 0;
    for (const struct fate *fate = fates; fate->count > 0; fate++) {
        uint8_t bytes[IP_SAMPLE_BYTES];
        struct packet packet;
        ip_sample_build((struct ip_sample){.tos = fate->kind == MARKED_UDP ? 3 : 0}, bytes,
                        &packet);
        bytes[9] = fate->kind == TCP ? IPPROTO_TCP : IPPROTO_UDP;
        packet.held_by = fate->held_by;
        packet.longest_wait_ns = (float)MS(fate->wait_ms);
        for (int i = 0; i < fate->count; i++)
            holding_hear(holding, &(struct link_set){links, COUNT_OF(links)}, &packet,
                         fate->verdict);
        passed += fate->verdict == VERDICT_PASS ? fate->count : 0;
    }
    holding_end_second(holding, second, passed, false);
}

struct row {
    uint64_t limit;
    struct fate fates[MAX_FATES + 1];
};

static void expect_limits(const struct row *rows, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        struct holding holding = {0};
        live_through(&holding, SECOND, rows[i].fates);
        uint64_t limit = holding_limit(&holding, SECOND + 1, true);
        expect_that(limit == rows[i].limit, "row %zu is held by %d", i, (int)limit);
    }
}

TEST(one_drop_names_its_limit)
{
    const struct row rows[] = {
        {HELD_BY_NOTHING, {PASS(100)}},
        {LINK(MAST), {PASS(100), DROP(1, MAST, UDP)}},
        {HELD_BY_LINE, {DROP(1, THE_LINE)}},
        {HELD_BY_LINE, {DROP(1, NO_SUCH_LINK)}},
        {HELD_BY_LINE, {{1, MAST, DROP_LOSS}}},
        {HELD_BY_CAP, {{1, OWN_CAP, DROP_CAP}}},
        {HELD_BY_ADMISSION, {{1, THE_LINE, DROP_ADMISSION}}},
    };
    expect_limits(rows, COUNT_OF(rows));
}

/* Waits of 2 s in a second are two packets in the queue on average. */
TEST(waits_hold_a_sender_that_they_slow_and_that_keeps_a_queue_standing)
{
    const struct row rows[] = {
        {LINK(SITE), {WAIT(4, SITE, 500), PASS(3)}},
        {HELD_BY_NOTHING, {WAIT(4, SITE, 500), PASS(4)}},
        {HELD_BY_NOTHING, {WAIT(4, SITE, 499)}},
        {LINK(SITE), {WAIT(1, SITE, 2000), WAIT(1, SITE, 1), PASS(1)}},
        {HELD_BY_NOTHING, {WAIT(1, SITE, 2000), WAIT(1, SITE, 0.999), PASS(1)}},
        {LINK(MAST), {WAIT(1, SITE, 500), WAIT(2, MAST, 500), WAIT(1, HOUSE, 500), PASS(3)}},
        {HELD_BY_NOTHING, {WAIT(4, SITE, 500, UDP)}},
        {LINK(SITE), {WAIT(4, SITE, 500, MARKED_UDP)}},
        {HELD_BY_CAP, {WAIT(4, OWN_CAP, 500, UDP)}},
    };
    expect_limits(rows, COUNT_OF(rows));
}

TEST(most_drops_decide_unless_a_limit_nearer_the_line_drops_over_three_in_a_hundred)
{
    const struct row rows[] = {
        {LINK(MAST), {PASS(100), DROP(3, SITE), DROP(9, MAST)}},
        {LINK(MAST), {PASS(100), DROP(9, MAST), DROP(3, SITE)}},
        {LINK(SITE), {PASS(100), DROP(4, SITE), DROP(9, MAST)}},
        {LINK(SITE), {PASS(100), DROP(9, MAST), DROP(4, SITE)}},
        {LINK(DEEPEST), {{9, OWN_CAP, DROP_CAP}, DROP(1, DEEPEST)}},
        {HELD_BY_CAP, {{9, THE_LINE, DROP_ADMISSION}, {1, OWN_CAP, DROP_CAP}}},
        {LINK(MAST), {WAIT(100, SITE, 50), DROP(1, MAST)}},
        /* Between equal drops the waits decide, and then which came first. */
        {LINK(MAST), {PASS(100), DROP(1, SITE), DROP(1, MAST), WAIT(1, MAST, 5)}},
        {LINK(MAST), {PASS(100), DROP(1, MAST), DROP(1, SITE)}},
        {LINK(HOUSE), {DROP(1, HOUSE), DROP(1, OTHER_HOUSE)}},
    };
    expect_limits(rows, COUNT_OF(rows));
}

#define FIVE_LIMITS                                                                                \
    PASS(1000), DROP(2, MAST), DROP(9, HOUSE), DROP(1, SITE), DROP(1, STREET), DROP(1, SECTOR)

TEST(of_six_limits_the_furthest_from_the_line_is_forgotten)
{
    const struct row rows[] = {
        {LINK(HOUSE), {FIVE_LIMITS}},
        {LINK(SECTOR), {FIVE_LIMITS, DROP(9, SECTOR)}},
        {LINK(MAST), {FIVE_LIMITS, DROP(1, THE_LINE)}},
        {HELD_BY_LINE, {FIVE_LIMITS, DROP(3, THE_LINE)}},
        {LINK(HOUSE), {FIVE_LIMITS, DROP(20, OTHER_HOUSE)}},
        {LINK(HOUSE), {FIVE_LIMITS, WAIT(20, DEEPEST, 5)}},
    };
    expect_limits(rows, COUNT_OF(rows));
}

TEST(a_limit_is_remembered_for_as_long_as_the_sender_may_feel_it)
{
    const struct {
        int memory_s;
        bool even_in_silence;
        struct fate first[4], next[2]; /* two seconds */
    } rows[] = {
        {1, false, {DROP(1, SITE, UDP)}},
        {4, false, {PASS(1), DROP(1, SITE)}},
        {4, false, {PASS(1), DROP(1, SITE), DROP(1, SITE, UDP)}, {PASS(1)}},
        {1 + 4, false, {PASS(1), DROP(1, MAST)}, {WAIT(1, SITE, 2000)}},
        {4 + 120, true, {DROP(1, SITE)}},
        {4, false, {DROP(1, SITE)}, {PASS(1)}},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct holding holding = {0};
        live_through(&holding, SECOND, rows[i].first);
        live_through(&holding, SECOND + 1, rows[i].next);
        int64_t last = SECOND + rows[i].memory_s;
        assert_int_equal(holding_limit(&holding, last, true), LINK(SITE));
        assert_int_equal(holding_limit(&holding, last, false),
                         rows[i].even_in_silence ? LINK(SITE) : HELD_BY_NOTHING);
        assert_int_equal(holding_limit(&holding, last + 1, true), HELD_BY_NOTHING);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(one_drop_names_its_limit),
        cmocka_unit_test(waits_hold_a_sender_that_they_slow_and_that_keeps_a_queue_standing),
        cmocka_unit_test(
            most_drops_decide_unless_a_limit_nearer_the_line_drops_over_three_in_a_hundred),
        cmocka_unit_test(of_six_limits_the_furthest_from_the_line_is_forgotten),
        cmocka_unit_test(a_limit_is_remembered_for_as_long_as_the_sender_may_feel_it),
    };
    return cmocka_run_group_tests_name("holding", tests, NULL, NULL);
}
