/*
 * A follower on a model of a line: senders that send just what the link's rate allows, a plain
 * queue, and hosts whose clocks and ways a test can bend. Each test runs in both directions.
 */
#include "resnode/follower.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

#define LINE_BPS     4e6
#define PACKET_BYTES 1000
#define WAY_S        0.02 /* from the line's far end until the follower hears of it */
#define STEP_S       0.001
#define MOST_SERVERS 4
#define HOP          MOST_SERVERS /* answers the probes */
#define IN_FLIGHT    4096

struct host {
    double extra_s, extra_per_s; /* its way's own delay, and how that grows */
    double clock_s, clock_error; /* its clock, and by what part that is fast */
};

struct flight {
    double due_s, sent_s;
    int host;
    uint32_t stamp;
    uint16_t probe;
    int64_t round_trip_ns;
};

struct world {
    struct pipeline pipeline;
    struct link link;
    struct link_config config;
    struct capacity *capacity;
    struct follower follower;
    int servers; /* 0 for a load without timestamps */
    bool answers, hop_has_clock, is_idle;
    double line_bps, offered_bps; /* the latter if the senders do not fill the link */
    struct host hosts[MOST_SERVERS + 1];

    double now_s, send_s, free_s;
    struct flight flights[IN_FLIGHT];
    size_t first, last, sent, probes;
    double lowest_bps, highest_bps, longest_s; /* of the last run */
};

static void discard(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context, (void)packet, (void)verdict;
}

static struct world *create(bool ingress, const char *rate, int servers, bool answers)
{
    static struct world world;
    struct rate_range range;
    capacity_destroy(world.capacity);
    memset(&world, 0, sizeof world);
    assert_true(parse_rate_range(rate, &range, &(struct error){0}));
    world.pipeline.sink.give = discard;
    world.config.setup.ingress = ingress;
    world.link.stage.pipeline = &world.pipeline;
    world.link.config = &world.config;
    world.capacity = capacity_within(range);
    world.servers = servers;
    world.answers = world.hop_has_clock = answers;
    world.line_bps = LINE_BPS;
    for (int i = 0; i <= HOP; i++) /* the first server's wraps after 20 s */
        world.hosts[i].clock_s = i ? 1000 * i : 4294967.296 - 20;
    follower_init(&world.follower, &world.link);
    follower_configure(&world.follower, world.capacity);
    world.follower.may_probe = true;
    follower_expect_help(&world.follower);
    pipeline_connect(&world.pipeline, (struct stage *[]){&world.follower.stage, NULL});
    return &world;
}

static double rate_bps(const struct world *world)
{
    return world->capacity->steps->rate_bps;
}

static uint32_t milliseconds(double time_s)
{
    return (uint32_t)(uint64_t)(1e3 * time_s);
}

/* To or from that host. It lasts until the next call. */
static struct packet *tcp_packet(int host, bool is_from_it, uint32_t stamp, uint32_t echo)
{
    static uint8_t bytes[52];
    static struct packet packet;
    ip_sample_from_hex("4500 03e8 0000 4000 4006 0000 0a000001 0a000001 01bb 01bb 00000000 00000000"
                       "8010 ffff 0000 0000 0101 080a 00000000 00000000",
                       bytes);
    bytes[is_from_it ? 15 : 19] = (uint8_t)(100 + host);
    store_be32(bytes + 44, stamp);
    store_be32(bytes + 48, echo);
    packet_init(&packet, bytes, sizeof bytes, PACKET_BYTES);
    return &packet;
}

/* A host's own delay is put into its stamp, so that packets keep their order here. */
static struct flight *cross(struct world *world, int host, double bytes)
{
    const struct host *far = &world->hosts[host];
    world->free_s = fmax(world->free_s, world->now_s) + 8 * bytes / world->line_bps;
    double waited_s = world->free_s - world->now_s;
    world->longest_s = fmax(world->longest_s, waited_s);
    double stamp_s =
        far->clock_s + (world->config.setup.ingress ? -far->extra_s : waited_s + far->extra_s);
    struct flight *flight = &world->flights[world->last++ % IN_FLIGHT];
    assert_in_range(world->last - world->first, 0, IN_FLIGHT);
    *flight = (struct flight){world->free_s + WAY_S, world->now_s, host, milliseconds(stamp_s),
                              .round_trip_ns = MS(1e3 * (waited_s + WAY_S + far->extra_s))};
    return flight;
}

static void pass(struct world *world, struct packet *packet)
{
    if (world->servers == 0)
        packet->data[9] = IPPROTO_UDP;
    pipeline_receive(&world->pipeline, packet, world->pipeline.now_ns);
}

static void send_packet(struct world *world)
{
    int host = (int)(world->sent++ % (size_t)MAX(world->servers, 1));
    cross(world, host, PACKET_BYTES);
    if (!world->config.setup.ingress)
        pass(world, tcp_packet(host, false, milliseconds(world->now_s), 0));
}

static void land(struct world *world, const struct flight *flight)
{
    struct packet *packet =
        tcp_packet(flight->host, true, flight->stamp, milliseconds(flight->sent_s));
    if (flight->host == HOP)
        follower_hear_answer(&world->follower, flight->probe, flight->round_trip_ns,
                             world->hop_has_clock ? (int64_t)flight->stamp : NO_STAMP,
                             world->pipeline.now_ns);
    else if (world->config.setup.ingress)
        pass(world, packet);
    else if (world->servers > 0)
        follower_overhear(&world->follower, packet, world->pipeline.now_ns);
}

static void step(struct world *world)
{
    world->now_s += STEP_S;
    for (struct host *host = world->hosts; host <= &world->hosts[HOP]; host++) {
        host->extra_s += host->extra_per_s * STEP_S;
        host->clock_s += (1 + host->clock_error) * STEP_S;
    }
    world->link.backlog.packets = !world->is_idle && world->offered_bps == 0;
    pipeline_advance(&world->pipeline, MS(1e3 * world->now_s));
    while (world->first < world->last &&
           world->flights[world->first % IN_FLIGHT].due_s <= world->now_s)
        land(world, &world->flights[world->first++ % IN_FLIGHT]);
    /* Like TCP, the senders stop when a third of a second is on its way. */
    if (world->is_idle || world->free_s > world->now_s + 0.33)
        world->send_s = fmax(world->send_s, world->now_s + STEP_S);
    while (world->send_s <= world->now_s) {
        send_packet(world);
        world->send_s += 8 * PACKET_BYTES /
                         fmin(rate_bps(world), world->offered_bps > 0 ? world->offered_bps : 20e6);
    }
    uint16_t number;
    if (follower_take_probe(&world->follower, world->pipeline.now_ns, &number)) {
        world->probes++;
        if (world->answers)
            cross(world, HOP, 0)->probe = number;
    }
}

static void run(struct world *world, double duration_s)
{
    world->lowest_bps = INFINITY;
    world->highest_bps = world->longest_s = 0;
    world->probes = 0;
    for (long i = lround(duration_s / STEP_S); i > 0; i--) {
        step(world);
        world->lowest_bps = fmin(world->lowest_bps, rate_bps(world));
        world->highest_bps = fmax(world->highest_bps, rate_bps(world));
    }
}

/* A number, or the state's first letter; NAN for null. */
static double shown(struct world *world, const char *key)
{
    json_t *record = json_object();
    pipeline_begin_report(&world->pipeline, &(struct report){REPORT_TOTAL, 1, record});
    const json_t *value = json_object_get(record, key);
    assert_non_null(value);
    double number = json_is_string(value) ? json_string_value(value)[0]
                    : json_is_null(value) ? NAN
                                          : json_number_value(value);
    json_decref(record);
    return number;
}

#define EACH_DIRECTION for (int ingress = 0; ingress < 2; ingress++)

static struct world *settled(bool ingress, int servers, bool answers)
{
    struct world *world = create(ingress, "auto", servers, answers);
    run(world, 15);
    expect_between(rate_bps(world), 0.9 * LINE_BPS, LINE_BPS);
    return world;
}

static void expect_unfooled(struct world *world)
{
    double before_bps = rate_bps(world);
    run(world, 8);
    expect_between(world->lowest_bps, 0.9 * before_bps, LINE_BPS);
}

TEST(each_kind_of_evidence_alone_follows_the_line_down_and_up)
{
    for (int kind = 0; kind < 6; kind++) {
        struct world *world = create(kind % 2, "auto", kind < 2, kind >= 2);
        world->hop_has_clock = kind < 4;
        for (const double *part = (const double[]){1, 0.5, 2, 0}; *part; part++) {
            world->line_bps = *part * LINE_BPS;
            run(world, 4);
            run(world, 2);
            expect_near(shown(world, "line_rate_bps") / world->line_bps, 1, 0.1);
            expect_between(world->lowest_bps / world->line_bps, 0.7, 1);
            expect_between(world->longest_s, 0, 0.06);
            assert_true(world->pipeline.line_bps == rate_bps(world));
        }
    }
}

TEST(a_range_is_kept_and_one_that_is_too_high_is_warned_of)
{
    EACH_DIRECTION
    {
        struct world *world = create(ingress, "2mbit..3mbit", 1, true);
        run(world, 3);
        expect_near(world->highest_bps, 3e6, 0);
        world->line_bps = 1e6;
        run(world, 5);
        expect_near(world->lowest_bps, 2e6, 0);
        expect_near(shown(world, "advised_rate_bps"), 0.9e6, 0.05e6);
    }
}

TEST(one_congested_server_is_outvoted_by_another_or_by_the_probes)
{
    for (int kind = 0; kind < 6; kind++) {
        struct world *world = settled(kind % 2, 1 + kind / 2, kind < 2);
        world->hosts[0].extra_per_s = 0.1;
        expect_unfooled(world);
    }
}

TEST(a_longer_route_is_no_queue)
{
    for (int kind = 0; kind < 4; kind++) {
        struct world *world = settled(kind % 2, kind / 2, true);
        for (int i = 0; i <= HOP; i++)
            world->hosts[i].extra_s = 0.04;
        expect_unfooled(world);
        expect_between(shown(world, "line_delay_ms"), 0, 15);
    }
}

TEST(a_longer_route_does_not_bring_back_a_rate_that_the_line_has_left_behind)
{
    EACH_DIRECTION
    {
        struct world *world = create(ingress, "1mbit..8mbit", 1, true);
        run(world, 3);
        world->line_bps = 3 * LINE_BPS;
        run(world, 3);
        world->offered_bps = LINE_BPS; /* as TCP does on a longer round trip */
        for (int i = 0; i <= HOP; i++)
            world->hosts[i].extra_s = 0.04;
        run(world, 4);
        expect_between(world->lowest_bps, 0.9 * 8e6, 8e6);
    }
}

TEST(a_clock_that_drifts_is_no_queue_even_if_it_is_the_only_one)
{
    for (int kind = 0; kind < 4; kind++) {
        struct world *world = settled(kind % 2, 1, false);
        world->hosts[0].clock_error = kind < 2 ? 500e-6 : -500e-6;
        run(world, 60); /* 30 ms in all */
        expect_between(world->lowest_bps, 0.9 * 0.92 * LINE_BPS, LINE_BPS);
    }
}

TEST(one_sender_that_lies_neither_invents_a_queue_nor_hides_one)
{
    for (int kind = 0; kind < 4; kind++) {
        struct world *world = settled(kind % 2, 3, false);
        world->hosts[0].clock_error = kind < 2 ? 0.4 : -0.4;
        expect_unfooled(world);
        world->line_bps *= 0.8;
        run(world, 2);
        expect_between(world->longest_s, 0, 0.06);
    }
}

TEST(a_clock_of_another_unit_is_not_heard)
{
    for (int kind = 0; kind < 4; kind++) {
        struct world *world = create(kind % 2, "1mbit..3mbit", 1, false);
        world->hosts[0].clock_error = kind < 2 ? 999 : -0.75;
        run(world, 5);
        expect_near(world->lowest_bps, 3e6, 0);
        expect_near(shown(world, "rate_state"), 'h', 0);
    }
}

TEST(without_evidence_the_rate_is_held_and_an_unknown_line_is_left_alone)
{
    EACH_DIRECTION
    {
        struct world *world = settled(ingress, 1, false);
        world->servers = 0;
        run(world, 1);
        run(world, 40);
        expect_near(world->highest_bps, world->lowest_bps, 0);
        expect_near(shown(world, "rate_state"), 'h', 0);
        assert_true(isnan(shown(world, "line_delay_ms")));

        world = create(ingress, "auto", 0, false);
        run(world, 4);
        expect_near(rate_bps(world), AUTO_MOST_BPS, 0);
    }
}

TEST(the_rate_comes_back_from_the_minimum)
{
    EACH_DIRECTION
    {
        struct world *world = create(ingress, "1mbit..9mbit", 1, true);
        run(world, 5);
        world->line_bps = 0.5e6;
        run(world, 5);
        expect_near(rate_bps(world), 1e6, 0);
        world->line_bps = LINE_BPS;
        for (int i = 0; i <= HOP; i++) /* and by a longer route */
            world->hosts[i].extra_s = 0.2;
        run(world, 8);
        expect_between(world->highest_bps, LINE_BPS, 9e6);
    }
}

TEST(an_idle_line_gets_no_probes_and_a_light_load_is_not_blamed_for_a_delay)
{
    EACH_DIRECTION
    {
        struct world *world = settled(ingress, 1, true);
        world->is_idle = true;
        run(world, 1);
        run(world, 5);
        assert_int_equal(world->probes, 0);

        world->is_idle = false;
        world->offered_bps = 300e3;
        run(world, 1);
        world->hosts[0].extra_per_s = world->hosts[HOP].extra_per_s = 0.02;
        expect_unfooled(world);
    }
}

TEST(a_fixed_rate_stays_and_the_cure_is_named_while_the_queue_stands)
{
    EACH_DIRECTION
    {
        struct world *world = create(ingress, "3.6mbit", 1, true);
        run(world, 5);
        assert_true(world->probes == 0 && isnan(shown(world, "advised_rate_bps")));
        world->line_bps = 2e6;
        run(world, 5);
        assert_true(world->lowest_bps == 3.6e6 && world->highest_bps == 3.6e6);
        expect_near(shown(world, "line_delay_ms"), 330, 30);
        expect_near(shown(world, "advised_rate_bps"), 0.9 * 2e6, 0.1e6);
        world->line_bps = LINE_BPS;
        run(world, 15);
        assert_true(isnan(shown(world, "advised_rate_bps")));

        world->hosts[0].extra_per_s = 0.05; /* the probes clear the line */
        run(world, 5);
        assert_true(isnan(shown(world, "advised_rate_bps")));
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(each_kind_of_evidence_alone_follows_the_line_down_and_up),
        cmocka_unit_test(a_range_is_kept_and_one_that_is_too_high_is_warned_of),
        cmocka_unit_test(one_congested_server_is_outvoted_by_another_or_by_the_probes),
        cmocka_unit_test(a_longer_route_is_no_queue),
        cmocka_unit_test(a_longer_route_does_not_bring_back_a_rate_that_the_line_has_left_behind),
        cmocka_unit_test(a_clock_that_drifts_is_no_queue_even_if_it_is_the_only_one),
        cmocka_unit_test(one_sender_that_lies_neither_invents_a_queue_nor_hides_one),
        cmocka_unit_test(a_clock_of_another_unit_is_not_heard),
        cmocka_unit_test(without_evidence_the_rate_is_held_and_an_unknown_line_is_left_alone),
        cmocka_unit_test(the_rate_comes_back_from_the_minimum),
        cmocka_unit_test(an_idle_line_gets_no_probes_and_a_light_load_is_not_blamed_for_a_delay),
        cmocka_unit_test(a_fixed_rate_stays_and_the_cure_is_named_while_the_queue_stands),
    };
    return cmocka_run_group_tests_name("follower", tests, NULL, NULL);
}
