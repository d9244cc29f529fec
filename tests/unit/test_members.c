/* How a member's demand is measured, and what a change of policy or of devices does to flows. */
#include "marker/service.h"
#include "marker/state.h"
#include "tests/unit/rig.h"

#define MAX_FLOWS 300
#define ROUND_NS  MS(125)
/* Of a demand, what one round leaves and what it adds: the memory is four rounds long. */
#define KEPT  exp(-0.25)
#define ADDED (1 - KEPT)

/* The class `rest` has no weight, so it is offered just what the others leave of the group. */
#define GROUP "top: {cap: 8mbit}, rest: {parent: top, weight: 0}"
#define POLICY                                                                                     \
    "classes: {a: {parent: top}, b: {parent: top}, outsider: {}, " GROUP "}\ndefault: a\n"

enum {
    A,
    B,
    OUTSIDER
};

static struct classes *classes;
static struct flow_table *table;
static struct flow *flows[MAX_FLOWS];
static struct members members;
static int64_t now_ns;

static void load(const char *text)
{
    static const struct algorithm unprepared;
    struct error error;
    struct policy *policy = policy_parse("policy", (const uint8_t *)text, strlen(text), &error);
    expect_that(policy, "%s", error.text);
    struct classes *former = classes;
    classes = classes_create(policy, former, 0);
    classes_prepare(classes, &unprepared, NULL);
    members_change_policy(&members, classes);
    classes_destroy(former);
}

static int finish(void **state __attribute__((unused)))
{
    if (table)
        flow_table_destroy(table);
    classes_destroy(classes);
    members_free(&members);
    members = (struct members){0};
    classes = NULL;
    table = NULL;
    now_ns = 0;
    return 0;
}

static void start(const char *policy, bool has_sides)
{
    finish(NULL);
    table = flow_table_create(MAX_FLOWS, 0, false, &(struct hash_key){{0}});
    for (uint16_t i = 0; i < MAX_FLOWS; i++)
        flows[i] = flow_table_get(table, &(struct flow_key){.dport = i}, 0, &(bool){false});
    members_init(&members, table, MAX_FLOWS, has_sides);
    load(policy);
}

static uint32_t bytes_of_round(double mbps)
{
    return (uint32_t)(mbps * 1e6 / 8 / 8);
}

static struct membership count(struct finding found, double mbps)
{
    return members_count(&members, classes, &found, bytes_of_round(mbps), 0);
}

static struct membership offer(struct flow *flow, uint16_t class_index, double mbps)
{
    return count((struct finding){flow, 0, class_index, class_index}, mbps);
}

/* Returns how many steps that took. */
static int round_after(int64_t wait_ns)
{
    now_ns += wait_ns;
    int steps = 0;
    do {
        members_step(&members, classes, 0, now_ns);
        expect_between(++steps, 1, 20);
    } while (members.is_in_round);
    return steps;
}

/* Of the group's 10 Mbit/s at the value 1000. */
static double part_mbps(const char *name, unsigned side)
{
    struct branch *branch =
        division_branch(classes->division, policy_class_index(classes->policy, name), side);
    return tvf_rate_at(&division_portion(classes->division, branch, 0)->class.tvf, 1e3) / 1e6;
}

#define expect_demands(side, mbps) expect_near(10 - part_mbps("rest", side), mbps, 1e-4)

TEST(a_demand_remembers_half_a_second_however_long_the_rounds_are)
{
    start(POLICY, false);
    offer(flows[0], A, 1);
    round_after(0);
    double wanted_mbps = 0.125 / 0.5; /* Mbit in no time, over the memory */
    expect_demands(0, wanted_mbps);
    for (int rounds = 1; rounds <= 12; rounds++) {
        for (int i = 0; i < rounds; i++)
            offer(flows[0], A, 4);
        round_after(rounds * ROUND_NS);
        wanted_mbps = 4 + (wanted_mbps - 4) * pow(KEPT, rounds);
        expect_demands(0, wanted_mbps);
    }
}

TEST(a_member_leaves_after_a_silent_second_and_comes_back_as_new)
{
    start(POLICY, false);
    assert_true(offer(flows[0], A, 4).is_back);
    for (int round = 0; round <= 10; round++) {
        assert_int_equal(offer(flows[1], A, 2).is_back, round == 0);
        if (round == 10)
            assert_true(offer(flows[0], A, 1).is_back);
        round_after(ROUND_NS);
        double first_mbps = round < 8 ? 4 * ADDED * pow(KEPT, round) : round == 10 ? ADDED : 0;
        expect_demands(0, first_mbps + 2 * (1 - pow(KEPT, round + 1)));
    }
}

TEST(every_flow_and_shared_flow_is_one_member_and_demands_at_most_its_cap)
{
    start(POLICY, false);
    assert_true(offer(classes->states[A].shared_flow, A, 1).is_back);
    assert_true(offer(classes->states[B].shared_flow, B, 2).is_back);
    assert_true(offer(flows[MAX_FLOWS - 1], A, 16).is_back);
    assert_true(count((struct finding){flows[0], .cap_bps = 1e5}, 4).is_back);
    assert_true(count((struct finding){flows[1], .cap_bps = 2e6}, 4).is_back);
    round_after(ROUND_NS);
    expect_demands(0, (1 + 2 + 16 + 4) * ADDED + 0.1);
}

TEST(uploads_are_divided_apart_only_where_there_are_sides)
{
    for (int has_sides = 0; has_sides <= 1; has_sides++) {
        start(POLICY, has_sides);
        count((struct finding){flows[0], .route.direction = DIRECTION_DOWN}, 1);
        count((struct finding){flows[1], .route.direction = DIRECTION_UNKNOWN}, 2);
        count((struct finding){flows[2], .route.direction = DIRECTION_UP}, 4);
        round_after(ROUND_NS);
        expect_demands(0, (has_sides ? 3 : 7) * ADDED);
        expect_demands(1, (has_sides ? 4 : 0) * ADDED);
    }
}

TEST(a_subscriber_counts_with_their_own_guarantee)
{
    char policy[256];
    snprintf(policy, sizeof policy, POLICY "subscribers: %s",
             rig_file("name,address,class,min\nann,10.0.0.1,a,6mbit\n"));
    start(policy, false);
    count((struct finding){flows[0], .variant_index = classes->policy->class_count}, 100);
    round_after(ROUND_NS);
    expect_near(part_mbps("b", 0), (10 - 6) / 2.0, 0.01);
}

TEST(a_step_measures_128_members_and_a_round_begins_every_125_ms)
{
    static const struct {
        int flows, steps; /* with one more for the parent */
    } rows[] = {{1, 2}, {128, 2}, {129, 3}, {256, 3}, {MAX_FLOWS, 4}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(POLICY, false);
        assert_int_equal(members.due_ns, 0);
        for (int flow = 0; flow < rows[i].flows; flow++)
            offer(flows[flow], A, 0.064);
        assert_int_equal(round_after(ROUND_NS), rows[i].steps);
        assert_int_equal(members.due_ns, 2 * ROUND_NS);
        expect_demands(0, rows[i].flows * 0.064 * ADDED);
    }
}

TEST(a_flow_that_comes_late_in_a_round_waits_for_the_next)
{
    start(POLICY, false);
    offer(flows[0], A, 1);
    members_step(&members, classes, 0, now_ns = ROUND_NS);
    offer(flows[1], A, 4);
    assert_int_equal(round_after(MS(25)), 1);
    assert_int_equal(members.due_ns, 2 * ROUND_NS);
    expect_demands(0, ADDED);
    round_after(MS(100));
    expect_demands(0, ADDED * KEPT + 4 * ADDED);
}

static void refuse(size_t class_index, uint16_t link, uint8_t proto, bool is_dropped)
{
    struct packet packet = {.length = bytes_of_round(1), .held_by = link, .origin.flow = flows[0]};
    packet.headers.fields.proto = proto;
    members_hear_refusal(&members, classes->policy, class_index, &packet, is_dropped);
}

TEST(refusals_above_the_group_raise_tcps_demand_and_drops_inside_it_are_none)
{
    enum {
        SITE = 1,
        INNER,
        TOP_CAP
    };
    static const struct {
        uint16_t class_index, link;
        uint8_t proto;
        bool is_dropped;
        double mbps; /* that count, of 4 sent and 1 refused */
    } rows[] = {
        {A, THE_LINE, IPPROTO_TCP, true, 5}, {A, SITE, IPPROTO_TCP, false, 5},
        {A, TOP_CAP, IPPROTO_TCP, true, 5},  {A, THE_LINE, IPPROTO_UDP, true, 4},
        {A, INNER, IPPROTO_TCP, true, 3},    {A, INNER, IPPROTO_TCP, false, 4},
        {A, OWN_CAP, IPPROTO_UDP, true, 3},  {OUTSIDER, THE_LINE, IPPROTO_TCP, true, 4},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(POLICY
              "links: {site: {rate: 1gbit, classes: top}, inner: {rate: 1mbit, parent: site}}",
              false);
        offer(flows[0], A, 4);
        refuse(rows[i].class_index, rows[i].link, rows[i].proto, rows[i].is_dropped);
        round_after(ROUND_NS);
        expect_demands(0, rows[i].mbps * ADDED);
    }
}

TEST(the_allowance_for_a_sawtooth_lasts_six_seconds)
{
    start(POLICY, false);
    refuse(A, THE_LINE, IPPROTO_TCP, true);
    for (int round = 1; round <= 50; round++) {
        offer(flows[0], A, 4);
        round_after(ROUND_NS);
        expect_demands(0, (round <= 48 ? 5 : 4) * (1 - pow(KEPT, round)));
    }
}

TEST(a_demand_that_late_drops_take_below_zero_gives_the_others_nothing)
{
    start(POLICY, false);
    offer(flows[0], A, 1);
    round_after(ROUND_NS);
    refuse(A, OWN_CAP, IPPROTO_UDP, true);
    offer(flows[1], A, 4);
    round_after(ROUND_NS);
    expect_demands(0, 4 * ADDED);
}

TEST(a_parents_cap_lets_flows_with_little_debt_run_three_bursts_ahead_and_others_two)
{
    /* A packet costs 1 ms, and a burst is 10 ms. */
    static const struct {
        double debt_ms;
        int admitted;
    } rows[] = {{0, 31}, {4.9, 31}, {5, 21}};
    start(POLICY, false);
    struct membership membership = offer(flows[0], A, 1);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct flow flow = {.last_ns = MS(1000 * i), .cap_debt_ns = 1e6 * rows[i].debt_ms};
        int admitted = 0;
        for (int packet = 0; packet < 100; packet++)
            admitted += members_admit(&membership, &flow, MS(10), 1000);
        assert_int_equal(admitted, rows[i].admitted);
    }
}

TEST(a_reload_keeps_the_demands_of_classes_that_stay_in_a_group)
{
    static const struct {
        const char *policy;
        double mbps;
    } rows[] = {
        {"classes: {" GROUP ", b: {parent: top}, a: {parent: top}}\ndefault: a", 1 + 4},
        {"classes: {" GROUP ", b: {parent: top}, a: {}}\ndefault: a", 4},
        {"classes: {" GROUP ", a: {parent: top}}\ndefault: a", 1},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start(POLICY, true);
        count((struct finding){flows[0], 0, A, A, .route.direction = DIRECTION_UP}, 1);
        count((struct finding){flows[1], 0, B, B, .route.direction = DIRECTION_UP}, 4);
        members_step(&members, classes, 0, now_ns = ROUND_NS); /* a round that is cut short */
        load(rows[i].policy);
        round_after(ROUND_NS);
        expect_demands(1, rows[i].mbps * ADDED * KEPT);
    }
    load("classes: {a: {}}\ndefault: a");
    assert_int_equal(members.due_ns, NEVER_NS);
}

static void give_lease(struct marker *marker, const char *lease)
{
    struct lease_files files = {{(char *)rig_file(lease)}};
    marker_set_directory(marker, directory_read(&files, false), EXECUTOR_AT(0));
}

TEST(a_new_lease_changes_a_flows_class_and_its_name_in_the_log_at_once)
{
    static const struct {
        const char *lease, *class, *flow;
    } rows[] = {{"0 02:00:00:00:00:09 10.0.0.1 laptop *\n", "other", "laptop"},
                {"0 02:00:00:00:00:09 10.0.0.1 tablet *\n", "other", "tablet"},
                {"0 02:00:00:00:00:09 10.0.0.1 console *\n", "games", "console"}};
    struct rig *rig = rig_start(&marker_program, "device-end=src policy=%s",
                                rig_file("classes: {games: {}, other: {}}\nleases: /dev/null\n"
                                         "rules: [{device: console, class: games, per: device}]\n"
                                         "default: {class: other, per: device}\n"));
    struct stage *stage = rig->daemon.pipeline.stages[0];
    stage->pipeline->is_logged = true;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        give_lease(CONTAINER_OF(stage, struct marker, stage), rows[i].lease);
        struct packet_names names = {0};
        stage->name_packet(stage, &rig_send(rig, 0, (struct ip_sample){0})->packet, &names);
        assert_string_equal(names.class, rows[i].class);
        expect_text(names.flow, rows[i].flow);
    }
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_demand_remembers_half_a_second_however_long_the_rounds_are),
        cmocka_unit_test(a_member_leaves_after_a_silent_second_and_comes_back_as_new),
        cmocka_unit_test(every_flow_and_shared_flow_is_one_member_and_demands_at_most_its_cap),
        cmocka_unit_test(uploads_are_divided_apart_only_where_there_are_sides),
        cmocka_unit_test(a_subscriber_counts_with_their_own_guarantee),
        cmocka_unit_test(a_step_measures_128_members_and_a_round_begins_every_125_ms),
        cmocka_unit_test(a_flow_that_comes_late_in_a_round_waits_for_the_next),
        cmocka_unit_test(refusals_above_the_group_raise_tcps_demand_and_drops_inside_it_are_none),
        cmocka_unit_test(the_allowance_for_a_sawtooth_lasts_six_seconds),
        cmocka_unit_test(a_demand_that_late_drops_take_below_zero_gives_the_others_nothing),
        cmocka_unit_test(
            a_parents_cap_lets_flows_with_little_debt_run_three_bursts_ahead_and_others_two),
        cmocka_unit_test(a_reload_keeps_the_demands_of_classes_that_stay_in_a_group),
        cmocka_unit_test(a_new_lease_changes_a_flows_class_and_its_name_in_the_log_at_once),
    };
    return cmocka_run_group_tests_name("members", tests, NULL, finish);
}
