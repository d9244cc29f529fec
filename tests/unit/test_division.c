/* What one greedy flow of each class gets of its group, beside the others' demands. */
#include "marker/classes/classes.h"
#include "tests/unit/rig.h"

#define MBIT   1e6
#define GREEDY 1e7F /* Mbit/s: more than any level gives */
/* At this value a parent of weight 1 has 10 Mbit/s. */
#define THRESHOLD 1e3

#define ONE_THREE_ONE "a: {parent: top}, b: {parent: top, weight: 3}, c: {parent: top}"
/* The group b has the weight 3. In it, the flows of b itself have 1, and those of c have 2. */
#define NESTED(keys)                                                                               \
    "a: {parent: top}, b: {parent: top, weight: 3" keys "}, c: {parent: b, weight: 2}"

enum {
    A,
    B,
    C,
    CLASSES
};

static const struct algorithm unprepared;
static struct policy *policy;
static struct division *division;
static double line_bps;

static int finish(void **state __attribute__((unused)))
{
    division_destroy(division);
    policy_destroy(policy);
    division = NULL;
    policy = NULL;
    return 0;
}

static struct policy *parse(const char *text)
{
    struct error error;
    struct policy *parsed = policy_parse("policy", (const uint8_t *)text, strlen(text), &error);
    expect_that(parsed, "%s", error.text);
    return parsed;
}

static void start(const char *top, const char *classes, const struct algorithm *algorithm)
{
    finish(NULL);
    char text[512];
    snprintf(text, sizeof text, "classes: {%s, top: {%s}}\ndefault: a", classes, top);
    policy = parse(text);
    division = division_create(policy, algorithm, NULL);
    line_bps = 20 * MBIT;
}

static struct branch *branch(size_t class)
{
    return division_branch(division, class, 0);
}

static const struct portion *portion(size_t class)
{
    return division_portion(division, branch(class), line_bps);
}

static double part_mbps(size_t class)
{
    return tvf_rate_at(&portion(class)->class.tvf, THRESHOLD) / MBIT;
}

static void add_demand(size_t class, float mbps)
{
    division_add_demand(branch(class), (float)MBIT * mbps);
}

/* Returns how many steps that took. */
static int end_round(void)
{
    int steps = 1;
    while (!division_step(division, line_bps))
        expect_between(++steps, 2, 10);
    return steps;
}

/* The greedy flow takes the place of its class's heaviest, or joins if the class has none. */
struct sharing {
    const char *top, *classes;
    float demands_mbps[CLASSES][4];
    double wanted_mbps[CLASSES];
};

static void expect_sharing(const struct sharing *rows, size_t count, double (*read_mbps)(size_t))
{
    for (const struct sharing *row = rows; row < rows + count; row++) {
        start(row->top, row->classes, &unprepared);
        for (size_t i = A; i < CLASSES; i++) {
            for (const float *mbps = row->demands_mbps[i]; *mbps > 0; mbps++)
                add_demand(i, *mbps);
        }
        end_round();
        for (size_t i = A; i < CLASSES; i++) {
            /* Behind a guarantee a TVF is made of chords, which are 0.17% off. */
            double mbps = read_mbps(i), wanted = row->wanted_mbps[i];
            expect_that(fabs(mbps - wanted) <= 0.002 * wanted, "row %td: %s gets %g, not %g",
                        row - rows, policy->classes[i].name, mbps, wanted);
        }
    }
}

TEST(a_parents_rate_is_divided_by_weights_guarantees_and_demands)
{
    static const struct sharing rows[] = {
        {"", ONE_THREE_ONE, {{0}}, {10, 10, 10}},
        {"", ONE_THREE_ONE, {{GREEDY}, {GREEDY}}, {2.5, 7.5, 2}},
        {"weight: 2", ONE_THREE_ONE, {{GREEDY, GREEDY}, {GREEDY}}, {4, 12, 20 / 6.0}},
        {"", ONE_THREE_ONE, {{GREEDY}, {1}}, {9, 7.5, 4.5}},
        {"", ONE_THREE_ONE, {{0.5F, GREEDY, 1}}, {8.5, 8.5 * 3 / 4, 8.5 / 2}},
        {"", ONE_THREE_ONE, {{2, 1}, {3}}, {6, 7, 4}},
        {"", NESTED(""), {{GREEDY}, {GREEDY}, {GREEDY}}, {2.5, 2.5, 5}},
        {"", NESTED(""), {{GREEDY}, {1}, {2}}, {7, 7.5 - 2, 7.5 - 1}},
        {"",
         "a: {parent: b, weight: 2}, b: {parent: top, weight: 3}, c: {parent: top}",
         {{GREEDY}, {GREEDY}, {GREEDY}},
         {5, 2.5, 2.5}},
        /* A cap limits what a group takes from others, and leaves its own curves alone. */
        {"", NESTED(", cap: 2mbit"), {{GREEDY}, {GREEDY}, {GREEDY}}, {8, 2.5, 5}},
        {"",
         "a: {parent: top, guarantee: 4mbit}, b: {parent: top}, c: {parent: top}",
         {{GREEDY}, {GREEDY}},
         {4 + 3, 3, 2}},
        /* Guarantees that do not fit shrink alike. */
        {"",
         "a: {parent: top, guarantee: 15mbit}, b: {parent: top, guarantee: 25%}, c: {parent: top}",
         {{GREEDY}, {GREEDY}},
         {7.5, 2.5, 0}},
        /* Members without weight split the rest. */
        {"",
         "a: {parent: top}, b: {parent: top, weight: 0}, c: {parent: top, weight: 0}",
         {{2}, {GREEDY}},
         {10, 8, 4}},
        /* The two highest levels are at 3.16e8 and 2.93e8. */
        {"",
         "a: {parent: top, tvf: [[4mbit, 3.3e8]]}, b: {parent: top, tvf: [[20mbit, 3e8]]},"
         "c: {parent: top, tvf: [[12mbit, 3.3e8]]}",
         {{GREEDY}, {GREEDY}},
         {4, 6, 7.5}},
        /* A member ends at the lowest level: 1e10 at the value 1, and 3000 x 10^(256/30) more. */
        {"weight: 1e6",
         "a: {parent: top}, b: {parent: top, weight: 0}, c: {parent: top, weight: 100}",
         {{0}},
         {1.0336e6, 1.0236e6, 2.0236e6}},
        {"weight: 0", ONE_THREE_ONE, {{GREEDY}}, {0, 0, 0}},
    };
    expect_sharing(rows, COUNT_OF(rows), part_mbps);
}

static double cap_mbps(size_t class)
{
    return portion(class)->cap_bps / MBIT;
}

TEST(the_caps_above_a_flow_are_divided_likewise)
{
    static const struct sharing rows[] = {
        {"", ONE_THREE_ONE, {{GREEDY}}, {0, 0, 0}},
        {"cap: 8mbit", ONE_THREE_ONE, {{GREEDY}, {GREEDY}}, {2, 6, 1.6}},
        {"cap: 40%", ONE_THREE_ONE, {{GREEDY}, {1}}, {7, 6, 3.5}},
        {"", NESTED(", cap: 3mbit"), {{GREEDY}, {GREEDY}, {GREEDY}}, {0, 1, 2}},
        {"cap: 8mbit", NESTED(", cap: 3mbit"), {{GREEDY}, {GREEDY}, {GREEDY}}, {5, 1, 2}},
        {"cap: 8mbit", NESTED(", cap: 7mbit"), {{GREEDY}, {GREEDY}, {GREEDY}}, {2, 2, 4}},
        /* No part is under 1 kbit/s. */
        {"cap: 8mbit",
         "a: {parent: top}, b: {parent: top, weight: 0}, c: {parent: top}",
         {{GREEDY}},
         {8, 0.001, 4}},
    };
    expect_sharing(rows, COUNT_OF(rows), cap_mbps);
}

static double guarantee_mbps(size_t class)
{
    return portion(class)->class.guarantee_bps / MBIT;
}

TEST(a_members_guarantee_is_its_part_of_the_parents)
{
    static const struct sharing rows[] = {
        {"guarantee: 4mbit", ONE_THREE_ONE, {{GREEDY}, {GREEDY}}, {1, 3, 0.8}},
        {"", NESTED(", guarantee: 4mbit"), {{GREEDY}}, {0, 0, 0}},
    };
    expect_sharing(rows, COUNT_OF(rows), guarantee_mbps);
}

TEST(a_lone_member_has_its_parents_curve_with_four_even_points_to_a_step)
{
    start("", "a: {parent: top, weight: 5, delay_class: 1}", &unprepared);
    const struct policy_class *class = &portion(A)->class;
    assert_int_equal(class->delay_class, 1);
    /* The curve is 1e10 / V, from the 8-bit code 240 down to 0. */
    assert_int_equal(class->tvf.count, 4 * 241);
    const struct tvf_point *point = class->tvf.points;
    double from_bps = 0;
    for (int code = 240; code >= 0; code--) {
        double to_bps = 1e10 / pow(10, code / 30.0);
        for (int part = 1; part <= 4; part++, point++) {
            expect_near(point->rate_bps / (from_bps + (to_bps - from_bps) * part / 4), 1, 1e-5);
            expect_near(30 * log10(point->value), code + 1 - part / 4.0, 1e-9);
        }
        from_bps = to_bps;
    }
    start("tvf: [[4mbit, 3.3e8]]", ONE_THREE_ONE, &unprepared);
    assert_int_equal(portion(A)->class.tvf.count, 4 * 256);
}

TEST(demands_of_every_size_bend_the_curve_where_they_are_met)
{
    start("", ONE_THREE_ONE, &unprepared);
    for (int size = 0; size < 15; size++) {
        double demand_bps = 300 * pow(3.1, size);
        for (int flow = 0; flow < 3; flow++)
            division_add_demand(branch(A), (float)(demand_bps * (flow < 2 ? 1 : 1.2)));
        end_round();
        for (int code = 0; code <= 240; code++) {
            double value = pow(10, code / 30.0), whole = 1e10 / value / demand_bps;
            double part = tvf_rate_at(&portion(C)->class.tvf, value) / demand_bps;
            double wanted = fmax(whole / 4, fmax((whole - 2) / 2, whole - 3.2));
            /* It bends at 4 and 4.4 demands, and is straight between levels that are 8% apart. */
            bool is_at_bend = whole > 4 / 1.08 && whole < 4.4 * 1.08;
            expect_near(part / wanted, 1, is_at_bend ? 0.04 : 1e-4);
        }
    }
}

TEST(a_round_has_a_step_for_each_branch_and_counts_from_its_end_to_the_next)
{
    start("", ONE_THREE_ONE, &unprepared);
    assert_int_equal(end_round(), 1);
    expect_near(part_mbps(C), 10, 1e-3);
    add_demand(A, GREEDY);
    add_demand(B, GREEDY);
    assert_false(division_step(division, line_bps));
    expect_near(part_mbps(B), 10, 1e-3); /* it is counted, but its parent is not added up yet */
    expect_near(part_mbps(C), 10, 1e-3);
    assert_int_equal(end_round(), 3);
    expect_near(part_mbps(C), 2, 1e-3);

    add_demand(A, 1);
    add_demand(C, GREEDY);
    division_add_demand(division_branch(division, B, 1), 1e9F); /* the other side's */
    assert_int_equal(end_round(), 4 + 2);
    expect_near(part_mbps(A), 5, 1e-3);
    expect_near(part_mbps(B), 9 * 0.75, 1e-3);
    expect_near(part_mbps(C), 9, 1e-3);
}

struct preparation {
    double top_mbps, part_mbps;
    int narrowings;
};

static void *prepare(const struct algorithm_setup *setup, const struct policy_class *class)
{
    (void)setup;
    struct preparation *preparation = xcalloc(1, sizeof *preparation);
    preparation->top_mbps = tvf_rate_at(&class->tvf, THRESHOLD) / MBIT;
    return preparation;
}

static void narrow(void *prepared, const struct tvf *part)
{
    struct preparation *preparation = prepared;
    preparation->part_mbps = tvf_rate_at(part, THRESHOLD) / MBIT;
    preparation->narrowings++;
}

TEST(an_algorithm_is_prepared_for_the_topmost_parent_and_narrowed_once_a_round)
{
    static const struct algorithm algorithm = {.prepare = prepare, .narrow = narrow};
    /* Of the parent's half of the line, b has a tenth of the line and 3/4 of the rest. */
    static const struct {
        double line_mbps;
        struct preparation wanted;
    } rounds[] = {{20, {10, 2 + 6, 1}}, {20, {10, 2 + 6, 2}}, {10, {5, 1 + 3, 1}}};
    start("guarantee: 50%, weight: 0", NESTED(", guarantee: 10%"), &algorithm);
    for (size_t i = 0; i < COUNT_OF(rounds); i++) {
        line_bps = rounds[i].line_mbps * MBIT;
        add_demand(A, GREEDY);
        end_round();
        const struct preparation *preparation = portion(C)->prepared;
        assert_ptr_equal(portion(C)->prepared, preparation);
        expect_near(preparation->top_mbps, rounds[i].wanted.top_mbps, 1e-3);
        expect_near(preparation->part_mbps, rounds[i].wanted.part_mbps, 0.01);
        assert_int_equal(preparation->narrowings, rounds[i].wanted.narrowings);
    }
}

TEST(members_are_prepared_by_their_group_and_other_classes_follow_the_line)
{
    static const struct algorithm algorithm = {.prepare = prepare, .narrow = narrow};
    char text[256];
    snprintf(text, sizeof text,
             "classes: {a: {parent: b}, b: {}, c: {guarantee: 10%%, weight: 0}}\nsubscribers: %s",
             rig_file("name,address,class,min\nann,10.0.0.1,c,6mbit\n"));
    struct classes *classes = classes_create(parse(text), NULL, 0);
    classes_prepare(classes, &algorithm, NULL);
    assert_null(classes->states[A].prepared);
    struct branch *member = division_branch(classes->division, A, 0);
    const struct preparation *preparation =
        division_portion(classes->division, member, 0)->prepared;
    expect_near(preparation->top_mbps, 10, 1e-6);
    preparation = classes->states[classes->policy->class_count].prepared; /* ann's variant */
    expect_near(preparation->top_mbps, 6, 1e-6);
    for (int line_mbps = 10; line_mbps <= 20; line_mbps += 10) {
        classes_follow_line(classes, C, line_mbps * MBIT);
        preparation = classes->states[C].prepared;
        expect_near(preparation->top_mbps, line_mbps / 10.0, 1e-6);
        classes_follow_line(classes, C, line_mbps * MBIT);
        assert_ptr_equal(classes->states[C].prepared, preparation);
    }
    classes_destroy(classes);
}

TEST(a_packet_passes_while_no_parent_is_over_a_burst_in_debt_and_all_of_them_pay)
{
    /* A packet costs the top 1 ms, and b 2 ms. They may owe 10 ms before it. */
    static const struct {
        int at_ms, class, admitted;
    } bursts[] = {{0, C, 6}, {0, A, 5}, {3, C, 1}, {3, A, 2}, {900, A, 11}, {900, C, 0}};
    start("cap: 8mbit", NESTED(", cap: 4mbit"), &unprepared);
    for (size_t i = 0; i < COUNT_OF(bursts); i++) {
        portion(bursts[i].class);
        int admitted = 0;
        for (int packet = 0; packet < 20; packet++)
            admitted += division_admits(branch(bursts[i].class), 1000, MS(10), MS(bursts[i].at_ms));
        assert_int_equal(admitted, bursts[i].admitted);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_parents_rate_is_divided_by_weights_guarantees_and_demands),
        cmocka_unit_test(the_caps_above_a_flow_are_divided_likewise),
        cmocka_unit_test(a_members_guarantee_is_its_part_of_the_parents),
        cmocka_unit_test(a_lone_member_has_its_parents_curve_with_four_even_points_to_a_step),
        cmocka_unit_test(demands_of_every_size_bend_the_curve_where_they_are_met),
        cmocka_unit_test(a_round_has_a_step_for_each_branch_and_counts_from_its_end_to_the_next),
        cmocka_unit_test(an_algorithm_is_prepared_for_the_topmost_parent_and_narrowed_once_a_round),
        cmocka_unit_test(members_are_prepared_by_their_group_and_other_classes_follow_the_line),
        cmocka_unit_test(
            a_packet_passes_while_no_parent_is_over_a_burst_in_debt_and_all_of_them_pay),
    };
    return cmocka_run_group_tests_name("division", tests, NULL, finish);
}
