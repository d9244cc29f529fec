/* Reloads that overlap other changes, and what a service does while packets wait. */
#include "marker/service.h"
#include "resnode/service.h"
#include "shaper/service.h"
#include "tests/unit/rig.h"

#define ONE_CLASS "classes: {all: {weight: 1}}\ndefault: {class: all, per: dport}\n"

static struct reload begin_plain_reload(struct rig *rig)
{
    struct reload reload;
    json_t *request = json_pack("{s:s}", "command", "reload");
    assert_true(reload_from_request(&rig->daemon, request, &reload));
    json_decref(request);
    reload_begin(&rig->daemon, &reload);
    reload_read(rig->daemon.program, &reload);
    return reload;
}

static void finish_reload(struct rig *rig, struct reload *reload, const struct executor *executor)
{
    json_t *reply = reload_finish(&rig->daemon, reload, executor);
    assert_true(json_is_true(json_object_get(reply, "ok")));
    json_decref(reply);
    free(reload->path);
}

TEST(a_rate_set_while_the_old_trace_is_read_again_stays)
{
    struct rig *rig = rig_start(&resnode_program, "trace=%s", rig_file("1\n"));
    struct reload reload = begin_plain_reload(rig);
    assert_true(rig_set(rig, "rate=3mbit"));
    finish_reload(rig, &reload, EXECUTOR_AT(rig->now_ns));
    expect_near(rig_status(rig, "rate_bps"), 3e6, 0);
    rig_stop(rig);
}

/* An executor that notes what happens in its steps. */
struct watch {
    struct rig *rig;
    size_t steps, allocations;
    void (*between_steps)(struct rig *rig);
};

static void run_watched(const struct executor *executor, locked_step *step, void *argument)
{
    struct watch *watch = executor->context;
    size_t before = rig_allocations();
    step(argument, watch->rig->now_ns);
    watch->allocations += rig_allocations() - before;
    watch->steps++;
    if (watch->between_steps)
        watch->between_steps(watch->rig);
}

static json_t *ask_watched(struct watch *watch, json_t *request)
{
    json_t *reply =
        request_answer(&watch->rig->daemon, request, &(struct executor){run_watched, watch});
    assert_true(json_is_true(json_object_get(reply, "ok")));
    json_decref(request);
    return reply;
}

TEST(a_change_is_one_step_that_allocates_nothing)
{
    (void)rig_allocations();
    struct watch node = {rig_start(&resnode_program, "rate=1mbit")};
    json_decref(
        ask_watched(&node, json_pack("{ss s{ss ss ss}}", "command", "set", "settings", "mode",
                                     "pvpie", "rate", "2mbit", "cost", "10.0.0.0/8=2")));
    assert_true(node.steps == 1 && node.allocations == 0);
    rig_stop(node.rig);

    struct watch marker = {rig_start(&marker_program, "policy=%s", rig_file(ONE_CLASS))};
    rig_send(marker.rig, 0, (struct ip_sample){0});
    rig_file("classes: {video: {important: {sport: 1}}}\n");
    json_decref(ask_watched(&marker, json_pack("{ss}", "command", "reload")));
    assert_true(marker.steps == 1 && marker.allocations == 0);
    rig_stop(marker.rig);
}

static void add_a_flow(struct rig *rig)
{
    rig_send(rig, rig->now_ns, (struct ip_sample){.dport = (uint16_t)rig->sent, .length = 1500});
}

TEST(the_fastest_of_many_flows_are_found_in_steps_while_packets_move)
{
    enum {
        FLOWS = 20000,
        LIMIT = 30
    };
    (void)rig_allocations();
    struct watch watch = {
        rig_start(&marker_program, "algorithm=random policy=%s", rig_file(ONE_CLASS)),
        .between_steps = add_a_flow};
    /* 7919 is prime to FLOWS, so every length from 100 to 20099 occurs once. */
    for (unsigned port = 0; port < FLOWS; port++)
        rig_send(watch.rig, 0,
                 (struct ip_sample){.dport = port, .length = 100 + port * 7919 % FLOWS});
    rig_run(watch.rig, MS(1500));

    json_t *reply = ask_watched(&watch, json_pack("{ss si}", "command", "flows", "limit", LIMIT));
    const json_t *flows = json_object_get(reply, "flows");
    assert_int_equal(json_array_size(flows), LIMIT);
    for (size_t i = 0; i < LIMIT; i++)
        assert_int_equal(json_integer_value(json_object_get(json_array_get(flows, i), "bytes")),
                         20099 - i);
    assert_true(watch.steps >= 4 && watch.allocations == 0);
    json_decref(reply);
    rig_stop(watch.rig);
}

static size_t allocations_in_a_status(int classes)
{
    static char policy[20000];
    size_t length = (size_t)snprintf(policy, sizeof policy, "classes:\n");
    for (int i = 0; i < classes; i++)
        length += (size_t)snprintf(policy + length, sizeof policy - length, "  c%d: {}\n", i);
    struct watch watch = {rig_start(&shaper_program, "rate=1mbit policy=%s", rig_file(policy))};
    json_t *reply = ask_watched(&watch, json_pack("{ss}", "command", "status"));
    assert_int_equal(json_object_size(json_object_get(reply, "classes")), classes + 1);
    json_decref(reply);
    rig_stop(watch.rig);
    return watch.allocations;
}

TEST(the_classes_of_a_record_are_written_while_packets_move)
{
    assert_int_equal(allocations_in_a_status(MAX_CLASSES), allocations_in_a_status(1));
}

#define CALLS 5000

/* In a new second, so that the table moves the flows. */
static void let_some_calls_send(struct rig *rig)
{
    for (size_t i = 0; i < 200; i++)
        rig_send(rig, rig->now_ns + MS(0.01),
                 (struct ip_sample){.dport = rig->sent * 7919 % CALLS});
}

TEST(the_last_admitted_of_many_flows_are_preempted_in_steps_while_packets_move)
{
    struct watch watch = {
        rig_start(
            &marker_program, "algorithm=random admission-limit=1 policy=%s",
            rig_file("classes: {call: {tvf: [[100kbit, 1e6]], min_rate: 100kbit, preempt: true}}\n"
                     "default: {class: call, per: dport}\n")),
        .between_steps = let_some_calls_send};
    struct rig *rig = watch.rig;
    for (unsigned port = 0; port < CALLS; port++) /* the last 1000 in milliseconds of their own */
        rig_send(rig, MS(port < 4000 ? 500 : 501 + (port - 4000) / 4),
                 (struct ip_sample){.dport = port});
    rig_run(rig, MS(1000));

    /* The link holds 4000 of them. */
    json_decref(ask_watched(&watch, json_pack("{ss sf sf s[[ff]]}", "command", "feedback", "ctv",
                                              1e6, "rate_bps", 400.05e6, "load", 1e6, 500e6)));
    assert_true(watch.steps >= 2 * CALLS / 512 && watch.allocations <= 1);
    for (unsigned port = 0; port < CALLS; port++)
        assert_int_equal(rig_send(rig, rig->now_ns, (struct ip_sample){.dport = port})->verdict,
                         port < 4000 ? VERDICT_PASS : DROP_ADMISSION);
    expect_near(rig_status(rig, "flows_preempted"), 1000, 0);
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_rate_set_while_the_old_trace_is_read_again_stays),
        cmocka_unit_test(a_change_is_one_step_that_allocates_nothing),
        cmocka_unit_test(the_fastest_of_many_flows_are_found_in_steps_while_packets_move),
        cmocka_unit_test(the_classes_of_a_record_are_written_while_packets_move),
        cmocka_unit_test(the_last_admitted_of_many_flows_are_preempted_in_steps_while_packets_move),
    };
    return cmocka_run_group_tests_name("requests", tests, NULL, NULL);
}
