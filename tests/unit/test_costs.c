/* Reading transmission costs, and finding a packet's. */
#include "resnode/costs.h"
#include "tests/unit/rig.h"

static struct cost cost_to(const struct costs *costs, uint8_t host)
{
    uint8_t bytes[IP_SAMPLE_BYTES];
    struct packet packet;
    ip_sample_build((struct ip_sample){.host = host}, bytes, &packet);
    return cost_of(costs, &packet);
}

TEST(the_longest_prefix_gives_the_cost_and_a_decade_of_it_is_1920_codes)
{
    static const char *const texts[] = {"10.0.1.0/25=1000", "10.0.1.2=0.001", "10.0.1.3=2"};
    static const struct {
        uint8_t host;
        struct cost cost;
    } rows[] = {{1, {1000, 5760}}, {2, {0.001, -5760}}, {3, {2, 578}}, {200, {1, 0}}};
    struct costs costs = {0};
    struct error error;
    expect_near(cost_to(&costs, 1).factor, 1, 0);
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        expect_that(option_cost(NULL, texts[i], &costs, &error), "%s", error.text);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        expect_near(cost_to(&costs, rows[i].host).factor, rows[i].cost.factor, 0);
        assert_int_equal(cost_to(&costs, rows[i].host).code_shift, rows[i].cost.code_shift);
    }
    costs_free(&costs);
}

TEST(a_cost_that_cannot_be_read_or_is_one_too_many_is_refused)
{
    static const char *const rows[][2] = {{"10.0.0.1", "not PREFIX=R"},
                                          {"home=2", "'home'"},
                                          {"10.0.0.1=dear", "'dear'"},
                                          {"10.0.0.1=0.0009", "not between"},
                                          {"10.0.0.1=1001", "not between"}};
    struct costs costs = {0};
    struct error error;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        assert_false(option_cost(NULL, rows[i][0], &costs, &error));
        expect_text(error.text, rows[i][1]);
    }
    for (int count = 0; count <= 4096; count++) {
        char text[32];
        snprintf(text, sizeof text, "10.1.%d.%d=2", count / 256, count % 256);
        assert_int_equal(option_cost(NULL, text, &costs, &error), count < 4096);
    }
    expect_text(error.text, "at most 4096");
    costs_free(&costs);
}

TEST(only_the_costs_in_force_at_the_end_are_kept)
{
    static const char *const rows[][2] = {
        {"cost=::1=2 cost=::2=0.5 cost=::1=4", "::2=0.5 ::1=4 "},
        {"cost=::1=2 cost=::2=3 cost=::1=NONE", "::2=3 "},
        {"cost=::1=none cost=::1=2", "::1=2 "},
        {"cost=::1=2 buffer=none cost=none cost=::2=3 delay=none", "none ::2=3 none "},
        {"cost=wrong cost=none", "wrong "},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct settings settings = rig_settings(rows[i][0]);
        costs_keep_latest(&settings);
        char kept[64] = "";
        for (size_t at = 0, size = 0; at < settings.count; at++)
            size +=
                (size_t)snprintf(kept + size, sizeof kept - size, "%s ", settings.items[at].text);
        assert_string_equal(kept, rows[i][1]);
        settings_free(&settings);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_longest_prefix_gives_the_cost_and_a_decade_of_it_is_1920_codes),
        cmocka_unit_test(a_cost_that_cannot_be_read_or_is_one_too_many_is_refused),
        cmocka_unit_test(only_the_costs_in_force_at_the_end_are_kept),
    };
    return cmocka_run_group_tests_name("costs", tests, NULL, NULL);
}
