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

/* From here on the model stands still, and each test says what the follower sees. */

static void advance_to(struct world *world, double ms)
{
    pipeline_advance(&world->pipeline, MS(ms));
}

/* The time between the first two probes, the first of which must come at once; 0 if none does. */
static int probe_gap_ms(struct follower *follower)
{
    uint16_t number;
    if (!follower_take_probe(follower, MS(1), &number))
        return 0;
    int ms = 0;
    while (ms < 1000 && !follower_take_probe(follower, MS(1 + ms), &number))
        ms++;
    assert_int_equal(number, 2);
    return ms;
}

TEST(probes_need_traffic_and_are_fast_for_a_queue_or_a_load_with_under_three_servers)
{
    static const struct {
        const char *rate; /* "auto" starts at 5 Mbit/s */
        double traffic_bps;
        int servers, gap_ms;
        bool has_queue, was_asked, is_forbidden;
    } rows[] = {
        {"auto", 200e3, 0, 0},
        {"auto", 201e3, 0, 500},
        {"auto", 2.49e6, 0, 500},
        {"auto", 2.5e6, 2, 30},
        {"auto", 2.5e6, 3, 500},
        {"auto", 201e3, 3, 30, .has_queue = true},
        {"auto", 5e6, 0, 0, .has_queue = true, .is_forbidden = true},
        {"100kbit..300kbit", 150e3, 0, 0},
        {"100kbit..300kbit", 151e3, 0, 30},
        {"5mbit", 5e6, 0, 0},
        {"5mbit", 1e6, 0, 30, .has_queue = true},
        {"5mbit", 1e6, 0, 500, .was_asked = true},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct follower *follower = &create(true, rows[i].rate, 0, false)->follower;
        follower->traffic_bps = rows[i].traffic_bps;
        follower->governor.episode.is_open = rows[i].has_queue;
        follower->probes_fixed_rate = rows[i].was_asked;
        follower->may_probe = !rows[i].is_forbidden;
        for (int k = 0; k < rows[i].servers; k++)
            follower->witnesses.servers[k] = (struct witness){MS(500), .is_trusted = true};
        assert_int_equal(probe_gap_ms(follower), rows[i].gap_ms);
    }
}

TEST(an_answer_counts_for_the_last_128_probes_at_the_moment_when_it_crossed_the_line)
{
    EACH_DIRECTION
    {
        struct follower *follower = &create(ingress, "auto", 0, false)->follower;
        struct witness *trip = &follower->witnesses.probe_round_trip;
        struct witness *clock = &follower->witnesses.probe_clock;
        follower_hear_answer(follower, 0, MS(20), 77, MS(20)); /* never sent */
        follower->traffic_bps = 5e6;
        for (uint16_t i = 1, number; i <= 130; i++) {
            follower->bytes = 1000 * i;
            assert_true(follower_take_probe(follower, MS(30 * i), &number));
        }
        follower_hear_answer(follower, 2, MS(20), 77, MS(4000));
        follower_hear_answer(follower, 131, MS(20), 77, MS(4000));
        assert_false(trip->is_known);
        follower_hear_answer(follower, 3, MS(20), NO_STAMP, MS(4000));
        assert_true(trip->is_known && !clock->is_known);
        follower_hear_answer(follower, 3, MS(20), 77, MS(4000));
        struct crossing wanted = {MS(ingress ? 4000 : 90), ingress ? 130000 : 3000};
        assert_memory_equal(&trip->latest.crossing, &wanted, sizeof wanted);
        assert_memory_equal(&clock->latest.crossing, &wanted, sizeof wanted);
        assert_int_equal(clock->first_ns, MS(ingress ? 90 + 20 : 90));
        follower_forget_probed(follower);
        assert_false(trip->is_known || clock->is_known);
    }
}

TEST(an_upload_is_timed_by_the_first_echo_of_data_that_has_left)
{
    struct world *world = create(false, "auto", 1, false);
    struct follower *follower = &world->follower;
    follower_overhear(follower, tcp_packet(0, true, 500, 1), 0);
    for (uint32_t stamp = 2; stamp <= 4; stamp++) {
        struct packet *packet = tcp_packet(0, false, stamp, 0);
        packet->length = stamp == 2 ? 52 : PACKET_BYTES; /* the first is a bare ACK */
        pipeline_receive(&world->pipeline, packet, MS(stamp));
        follower->stage.hear_verdict(&follower->stage, packet, DROP_AQM);
    }
    static const struct {
        uint32_t echo, stamp, heard_stamp;
    } rows[] = {{2, 510, 0}, {3, 511, 511}, {3, 512, 511}, {9, 513, 511}, {4, 513, 513}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        follower_overhear(follower, tcp_packet(0, true, rows[i].stamp, rows[i].echo), MS(20));
        assert_int_equal(follower->witnesses.servers[0].stamp, rows[i].heard_stamp);
    }
    expect_near(follower->bytes, 52 + 2 * PACKET_BYTES, 0);
}

TEST(only_the_timestamps_of_one_connection_of_a_host_are_heard)
{
    EACH_DIRECTION
    {
        struct world *world = create(ingress, "auto", 1, false);
        const struct witness *witness = world->follower.witnesses.servers;
        /* The ToS, which is no matter; then each port, the host, and the option's kind. */
        static const int changed_bytes[] = {1, 21, 23, 15, 42};
        for (uint32_t i = 0; i < COUNT_OF(changed_bytes); i++) {
            struct packet *packet = tcp_packet(0, true, 500 + i, 500 + i);
            packet->data[changed_bytes[i]] ^= 8;
            follower_overhear(&world->follower, packet, 0);
            pass(world, packet);
            assert_int_equal(witness->stamp, ingress ? 500 : 0);
            assert_int_equal(witness->echo, ingress ? 0 : 500);
        }
        assert_int_equal(world->follower.peer.bytes[15], ingress ? 100 : 1); /* the tick's first */
    }
}

TEST(a_queue_is_taken_to_have_gone_3_s_after_its_last_sighting)
{
    struct world *world = create(true, "auto", 0, false);
    struct follower *follower = &world->follower;
    for (int last_ms = 1000; last_ms <= 5000; last_ms += 4000) {
        follower->witnesses.probe_clock =
            (struct witness){MS(last_ms), .is_trusted = true, .latest.delay_s = 0.1};
        follower->blind_ns = MS(3000);
        advance_to(world, last_ms);
        expect_near(shown(world, "rate_state"), 'l', 0); /* no longer held */
        advance_to(world, last_ms + 2990);
        assert_true(follower->governor.episode.is_open);
        advance_to(world, last_ms + 3000);
        assert_false(follower->governor.episode.is_open);
    }
}

TEST(the_traffic_and_the_delay_shown_are_means_over_100_ms)
{
    struct world *world = create(true, "5mbit", 1, false);
    pass(world, tcp_packet(0, true, 1, 0));
    advance_to(world, 9);
    expect_near(world->follower.traffic_bps, 0, 0);
    advance_to(world, 10);
    expect_near(world->follower.traffic_bps, 8000 / 0.1, 1e-6);
    advance_to(world, 60);
    expect_near(world->follower.traffic_bps, 8000 / 0.1 / 2, 1e-6);
    assert_true(isnan(shown(world, "line_delay_ms")));

    struct witness *witness = &world->follower.witnesses.probe_clock;
    *witness = (struct witness){MS(1000), .is_trusted = true, .latest.delay_s = 0.002};
    advance_to(world, 1000);
    expect_near(world->follower.traffic_bps, 0, 1e-6);
    witness->latest.delay_s = 0.004;
    advance_to(world, 1025);
    advance_to(world, 1025 + 2999);
    expect_near(shown(world, "line_delay_ms"), 2 + (4 - 2) / 4.0, 1e-9);
    advance_to(world, 1025 + 3000);
    assert_true(isnan(shown(world, "line_delay_ms")));
}

TEST(after_3_s_of_traffic_without_evidence_a_line_not_known_within_the_range_gets_its_top)
{
    static const struct {
        double line_bps, rate_bps;
        char state;
    } rows[] = {{0, 9e6, 'l'}, {0.9e6, 9e6, 'f'}, {1e6, 5e6, 'f'}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct world *world = create(true, "1mbit..9mbit", 0, false);
        world->follower.governor.line_bps = rows[i].line_bps;
        advance_to(world, 5000); /* idle time does not count */
        for (int ms = 100; ms <= 3000; ms += 100) {
            assert_true(shown(world, "rate_state") == rows[i].state && rate_bps(world) == 5e6);
            world->follower.bytes += 10000;
            advance_to(world, 5000 + ms);
        }
        assert_true(shown(world, "rate_state") == 'h' && rate_bps(world) == rows[i].rate_bps);
        assert_true(shown(world, "rate_least_bps") == 1e6 && shown(world, "rate_most_bps") == 9e6);
    }
}

TEST(advice_lasts_10_s_or_until_the_lowest_rate_is_changed)
{
    struct world *world = create(true, "3.6mbit", 1, true);
    run(world, 1);
    world->line_bps = 2e6;
    run(world, 3);
    follower_configure(&world->follower, world->capacity);
    assert_true(world->follower.governor.episode.is_open);
    world->pipeline.now_ns = world->follower.tick_ns + MS(10000) - 1;
    assert_false(isnan(shown(world, "advised_rate_bps")));
    world->pipeline.now_ns++;
    assert_true(isnan(shown(world, "advised_rate_bps")));

    world->pipeline.now_ns--;
    world->capacity->range = (struct rate_range){1.8e6, 1.8e6};
    follower_configure(&world->follower, world->capacity);
    assert_true(isnan(shown(world, "advised_rate_bps")));
    assert_false(world->follower.governor.episode.is_open);
    expect_near(rate_bps(world), 3.6e6, 0); /* a fixed rate is not the follower's to set */
}

TEST(a_new_range_keeps_the_rate_if_it_can_and_a_learnt_one_under_400_mbit_wants_segments)
{
    static const struct {
        struct rate_range range;
        double rate_bps;
        bool wants_segments;
    } rows[] = {{{1e6, 1e9}, 5e6, true},
                {{399e6, 1e9}, 399e6, true},
                {{400e6, 1e9}, 400e6, false},
                {{1e6, 8e6}, 8e6, true},
                {{8e6, 8e6}, 8e6, false}};
    struct world *world = create(true, "auto", 0, false);
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        world->capacity->range = rows[i].range;
        follower_configure(&world->follower, world->capacity);
        expect_near(rate_bps(world), rows[i].rate_bps, 0);
        assert_int_equal(pipeline_needs(&world->pipeline).wants_segments, rows[i].wants_segments);
    }
    assert_true(isnan(shown(world, "rate_least_bps")) && isnan(shown(world, "line_rate_bps")));
    expect_near(shown(world, "rate_state"), 'f', 0);
    assert_ptr_equal(follower_of(&world->pipeline), &world->follower);
}

TEST(an_upload_at_a_fixed_rate_is_watched_only_with_help)
{
    for (int kind = 0; kind < 8; kind++) {
        bool ingress = kind & 1, is_learnt = kind & 2, is_helped = kind & 4;
        struct world *world = create(ingress, is_learnt ? "auto" : "5mbit", 1, false);
        world->follower.is_helped &= is_helped;
        pass(world, tcp_packet(0, ingress, 1, 0));
        advance_to(world, 10);
        assert_int_equal(world->follower.tick_ns, kind ? MS(10) : 0);
        expect_near(world->follower.bytes, kind ? PACKET_BYTES : 0, 0);
        assert_int_equal(world->follower.peer.bytes[15], kind ? 100 : 0);
    }
}

TEST(ipv6_hosts_that_differ_in_either_half_of_the_address_are_witnesses_of_their_own)
{
    struct world *world = create(true, "auto", 1, false);
    static const int changed_bytes[] = {1, 8 + 7, 8 + 15}; /* none of the source, then each half */
    for (uint32_t i = 0; i < COUNT_OF(changed_bytes); i++) {
        uint8_t bytes[72];
        struct packet packet;
        ip_sample_from_hex("6000 0000 0020 0640 20010db8 00000000 00000000 00000001"
                           "20010db8 00000000 00000000 00000002 01bb 01bb 00000000 00000000"
                           "8010 ffff 0000 0000 0101 080a 00000000 00000000",
                           bytes);
        bytes[changed_bytes[i]] ^= 8;
        store_be32(bytes + 64, 500 + i);
        packet_init(&packet, bytes, sizeof bytes, sizeof bytes);
        pass(world, &packet);
        assert_int_equal(world->follower.witnesses.servers[i].stamp, 500 + i);
    }
}

TEST(a_departure_is_noted_only_if_it_has_a_timestamp_and_goes_to_a_witness)
{
    static const struct departures none;
    struct world *world = create(false, "auto", 1, false);
    struct follower *follower = &world->follower;
    follower_overhear(follower, tcp_packet(0, true, 500, 1), 0);
    pass(world, tcp_packet(1, false, 7, 0));
    struct packet *packet = tcp_packet(0, false, 7, 0);
    packet->data[42] ^= 8; /* another kind of option */
    packet->stamp = 7;
    pass(world, packet);
    assert_int_equal(packet->stamp, 0);
    assert_memory_equal(&follower->departures, &none, sizeof none);
    follower->stage.hear_verdict(&follower->stage, tcp_packet(0, false, 7, 0), VERDICT_PASS);
    expect_near(follower->bytes, 2 * PACKET_BYTES, 0); /* that one was never read */
    pass(world, tcp_packet(0, false, 7, 0));
    assert_memory_not_equal(&follower->departures, &none, sizeof none);
}

TEST(a_new_probe_host_or_the_same_rate_leaves_the_servers_as_they_were)
{
    struct world *world = create(true, "auto", 1, true);
    struct witnesses *witnesses = &world->follower.witnesses;
    run(world, 1);
    assert_true(witnesses->probe_clock.is_known && witnesses->probe_round_trip.is_known);
    follower_forget_probed(&world->follower);
    assert_int_equal(witnesses->probe_clock.heard_ns, 0);
    assert_false(witnesses->probe_clock.is_known || witnesses->probe_round_trip.is_known);
    follower_configure(&world->follower, world->capacity);
    assert_true(witnesses->servers[0].is_known);
}

TEST(a_link_without_a_rate_is_not_watched_and_a_range_given_later_starts_at_its_top)
{
    struct world *world = create(true, "1mbit..9mbit", 1, false);
    expect_near(world->pipeline.line_bps, 5e6, 0);
    follower_configure(&world->follower, NULL);
    pass(world, tcp_packet(0, true, 1, 0));
    expect_near(world->follower.bytes, 0, 0);
    expect_near(shown(world, "rate_state"), 'f', 0);
    follower_configure(&world->follower, world->capacity);
    expect_near(rate_bps(world), 9e6, 0);
    expect_near(world->pipeline.line_bps, 9e6, 0);
}

TEST(the_rate_climbs_only_while_a_packet_waits_for_the_link)
{
    for (size_t waiting = 0; waiting <= 1; waiting++) {
        struct world *world = create(true, "auto", 0, false);
        world->follower.witnesses.probe_clock = (struct witness){MS(10), .is_trusted = true};
        world->follower.traffic_bps = 5e6;
        world->link.backlog.packets = waiting;
        advance_to(world, 10);
        /* One tick of 10 ms, at a slope of 4 times the 0.01 s that it has climbed. */
        expect_near(rate_bps(world), waiting ? 5e6 * (1 + 4 * 0.01 * 0.01) : 5e6, 1e-3);
    }
}

TEST(a_rate_is_not_held_a_moment_before_3_s_have_passed_since_a_sighting_or_a_pause)
{
    for (int is_sighted = 0; is_sighted <= 1; is_sighted++) {
        struct world *world = create(true, "auto", 0, false);
        world->follower.witnesses.probe_clock =
            (struct witness){MS(1000), .is_trusted = is_sighted};
        advance_to(world, 1000);
        world->follower.bytes += 1e6;
        pipeline_advance(&world->pipeline, MS(4000) - 1);
        expect_near(shown(world, "rate_state"), 'l', 0);
    }
}

TEST(advice_outlasts_the_queue_that_it_was_given_for)
{
    struct world *world = create(true, "3.6mbit", 1, true);
    run(world, 1);
    world->line_bps = 2e6;
    run(world, 3);
    world->is_idle = true;
    run(world, 1);
    world->is_idle = false;
    world->offered_bps = 1e6;
    run(world, 2);
    assert_false(world->follower.governor.episode.is_open);
    expect_near(shown(world, "advised_rate_bps"), 0.9 * 2e6, 0.1e6);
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
        cmocka_unit_test(
            probes_need_traffic_and_are_fast_for_a_queue_or_a_load_with_under_three_servers),
        cmocka_unit_test(
            an_answer_counts_for_the_last_128_probes_at_the_moment_when_it_crossed_the_line),
        cmocka_unit_test(an_upload_is_timed_by_the_first_echo_of_data_that_has_left),
        cmocka_unit_test(only_the_timestamps_of_one_connection_of_a_host_are_heard),
        cmocka_unit_test(a_queue_is_taken_to_have_gone_3_s_after_its_last_sighting),
        cmocka_unit_test(the_traffic_and_the_delay_shown_are_means_over_100_ms),
        cmocka_unit_test(
            after_3_s_of_traffic_without_evidence_a_line_not_known_within_the_range_gets_its_top),
        cmocka_unit_test(advice_lasts_10_s_or_until_the_lowest_rate_is_changed),
        cmocka_unit_test(
            a_new_range_keeps_the_rate_if_it_can_and_a_learnt_one_under_400_mbit_wants_segments),
        cmocka_unit_test(an_upload_at_a_fixed_rate_is_watched_only_with_help),
        cmocka_unit_test(
            ipv6_hosts_that_differ_in_either_half_of_the_address_are_witnesses_of_their_own),
        cmocka_unit_test(a_departure_is_noted_only_if_it_has_a_timestamp_and_goes_to_a_witness),
        cmocka_unit_test(a_new_probe_host_or_the_same_rate_leaves_the_servers_as_they_were),
        cmocka_unit_test(
            a_link_without_a_rate_is_not_watched_and_a_range_given_later_starts_at_its_top),
        cmocka_unit_test(the_rate_climbs_only_while_a_packet_waits_for_the_link),
        cmocka_unit_test(
            a_rate_is_not_held_a_moment_before_3_s_have_passed_since_a_sighting_or_a_pause),
        cmocka_unit_test(advice_outlasts_the_queue_that_it_was_given_for),
    };
    return cmocka_run_group_tests_name("follower", tests, NULL, NULL);
}
