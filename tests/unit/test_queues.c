/* The links behind a shaper's gates: their one clock, their changes, and when they are given back.
 */
#include "shaper/queues.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

#define GATES    300
#define PACKETS  3000
#define BURST_NS MS(2)

/* A packet's `mark` is its gate, and `due_ns` when it came back. */
static struct bench {
    struct pipeline pipeline;
    struct queues queues;
    struct gate gates[GATES];
    size_t sent, waiting[GATES];
    struct packet packets[PACKETS];
    uint16_t last_number;
    int ticks;
} bench;

/* A mode that drops all packets or none as they leave. A state that is lost costs a whole slab. */
struct strict {
    char ballast[40000];
    bool params;
};

static enum action depart(void *self, const struct mode_context *context, struct entry *entry)
{
    (void)entry;
    assert_true(context->setup->starts_full && !context->setup->ingress);
    return ((struct strict *)self)->params ? ACTION_DROP : ACTION_KEEP;
}

static int64_t tick_period_ns(const void *self)
{
    (void)self;
    return MS(100);
}

static bool tick(void *self, const struct mode_context *context)
{
    (void)self;
    (void)context;
    return ++bench.ticks;
}

static const struct mode plain_mode = {"plain"};
static const struct mode strict_mode = {"strict", MODE_STATE(struct strict), .depart = depart,
                                        .tick_period_ns = tick_period_ns, .tick = tick};

/* Like a line that has overhead, and lies before the machine. The links take on neither. */
static void configure(const struct mode *mode, bool drops, int64_t now_ns)
{
    struct link_config line = {
        mode, &drops, {.code_step = 1, .layer.overhead_bytes = 50, .ingress = true}};
    struct error error;
    assert_true(parse_queue_size("1000p", &line.setup.buffer, &error) &&
                option_cost(NULL, "10.0.0.0/8=2", &line.costs, &error));
    queues_configure(&bench.queues, &line, now_ns);
    costs_free(&line.costs);
}

static void take_back(struct queues *queues, struct packet *packet, uint16_t number,
                      int64_t waited_ns, int64_t now_ns)
{
    (void)queues;
    assert_int_equal(waited_ns, now_ns - packet->arrival_ns);
    packet->due_ns = now_ns;
    bench.last_number = number;
    bench.waiting[packet->mark]--;
}

static void take_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context;
    (void)verdict;
    packet->due_ns = NEVER_NS;
    bench.waiting[packet->mark]--;
}

static void start(void)
{
    memset(&bench, 0, sizeof bench);
    bench.pipeline.sink.give = take_verdict;
    bench.queues = (struct queues){take_back, &bench.pipeline};
    configure(&plain_mode, false, 0);
}

static void stop(void)
{
    queues_free(&bench.queues);
    pipeline_free(&bench.pipeline);
}

/* Returns the last of the packets. */
static struct packet *hold(uint32_t gate, double rate_bps, int count, uint16_t length,
                           int64_t now_ns)
{
    static uint8_t bytes[IP_SAMPLE_BYTES];
    queues_advance(&bench.queues, now_ns);
    for (int i = 0; i < count; i++) {
        struct packet *packet = &bench.packets[bench.sent++];
        ip_sample_build((struct ip_sample){.length = length}, bytes, packet);
        packet->mark = gate;
        packet->arrival_ns = now_ns;
        bench.waiting[gate]++;
        bench.pipeline.held++;
        queues_hold(&bench.queues, &bench.gates[gate], (struct limit){rate_bps, BURST_NS, 7},
                    packet, now_ns);
    }
    return &bench.packets[bench.sent - 1];
}

static size_t open_at(int64_t now_ns)
{
    queues_advance(&bench.queues, now_ns);
    size_t count = 0;
    for (size_t gate = 0; gate < GATES; gate++)
        count += bench.gates[gate].queue != NULL;
    return count;
}

static void count_visit(struct packet *packet, void *visits)
{
    ((size_t *)visits)[packet->mark]++;
}

/* A byte takes a nanosecond, and each gate has packets of its own length. */
TEST(the_deadline_is_always_that_of_the_link_which_is_free_first)
{
    start();
    struct random random = {1};
    int64_t now_ns = 0, free_ns[GATES] = {0};
    size_t waiting[GATES] = {0};
    for (int step = 0; step < PACKETS / 3; step++) {
        uint32_t gate = draw_below(&random, GATES);
        int64_t stalled_ns = step % 50 == 0 ? 700 : 0, first_ns = NEVER_NS;
        hold(gate, 8e9, 3, (uint16_t)(1000 + 7 * gate), now_ns);
        free_ns[gate] = MAX(free_ns[gate], now_ns);
        waiting[gate] += 3;
        now_ns += draw_below(&random, 60);
        queues_advance(&bench.queues, now_ns);
        uint32_t released = draw_below(&random, GATES);
        gate_release(&bench.gates[released]);
        queues_stall(&bench.queues, stalled_ns);
        for (gate = 0; gate < GATES; gate++) {
            for (; waiting[gate] > 0 && free_ns[gate] <= now_ns; waiting[gate]--)
                free_ns[gate] += 1000 + 7 * gate;
            waiting[gate] *= gate != released;
            if (waiting[gate] == 0)
                continue;
            free_ns[gate] += stalled_ns;
            first_ns = MIN(first_ns, free_ns[gate]);
        }
        assert_int_equal(queues_deadline(&bench.queues), first_ns);
        assert_int_equal(memcmp(bench.waiting, waiting, sizeof waiting), 0);
    }
    size_t visits[GATES] = {0};
    queues_visit_packets(&bench.queues, count_visit, visits);
    for (size_t gate = 0; gate < GATES; gate++) {
        assert_int_equal(visits[gate], waiting[gate]);
        assert_int_equal(gate_backlog(&bench.gates[gate]), waiting[gate]);
    }
    queues_release(&bench.queues);
    assert_int_equal(queues_deadline(&bench.queues), NEVER_NS);
    stop();
}

/* The rate is 10,000 bytes a second. */
TEST(a_link_is_given_back_when_it_is_empty_and_has_been_less_than_half_full_for_a_second)
{
    static const struct {
        int count;
        uint16_t length;
        int64_t kept_ns, gone_ns;
    } rows[] = {
        {1, 4999, MS(1000) - 1, MS(1000)},
        {2, 2500, MS(1000), MS(2000)},
        {1, 9999, 0, MS(2000)},
        {1, 10000, MS(2000), MS(3000)},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start();
        hold(0, 80e3, rows[i].count, rows[i].length, MS(5000));
        assert_int_equal(open_at(MS(5000) + rows[i].kept_ns), 1);
        assert_int_equal(open_at(MS(5000) + rows[i].gone_ns), 0);
        stop();
    }

    start();
    hold(0, 80e3, 2, 25000, 0); /* which leave at 0 and 2.5 s, and are sent by 5 s */
    for (int second = 1; second <= 3; second++)
        assert_int_equal(open_at(second * NS_PER_S), second < 3);
    assert_false(gate_admits(&bench.gates[0], (struct limit){80e3, BURST_NS}, 100, MS(5000) - 1));
    assert_true(gate_admits(&bench.gates[0], (struct limit){80e3, BURST_NS}, 100, MS(5000)));
    stop();
}

TEST(one_run_gives_back_no_more_than_256_links)
{
    start();
    for (uint32_t gate = 0; gate < GATES; gate++)
        hold(gate, 1e6, 1, 100, 0);
    assert_int_equal(open_at(NS_PER_S), GATES - 256);
    assert_int_equal(open_at(NS_PER_S), 0);
    stop();
}

/* Three packets of 800 bits come at 0, and the rate changes at 200 s. */
TEST(only_a_higher_rate_applies_to_the_packet_on_the_wire)
{
    static const struct {
        double from_bps, to_bps;
        int64_t second_s, third_s;
    } rows[] = {{1, 2, 200 + 600 / 2, 500 + 400},
                {2, 8, 200 + 200 / 4, 250 + 100},
                {2, 1, 400, 400 + 800},
                {2, 2, 400, 800},
                {1, 0, 200, 200}};
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        start();
        hold(0, rows[i].from_bps, 3, 100, 0);
        gate_change(&bench.gates[0], (struct limit){rows[i].to_bps, .number = 9}, 200 * NS_PER_S);
        assert_int_equal(queues_deadline(&bench.queues), rows[i].second_s * NS_PER_S);
        queues_advance(&bench.queues, rows[i].third_s * NS_PER_S);
        assert_int_equal(bench.packets[2].due_ns, rows[i].third_s * NS_PER_S);
        assert_int_equal(bench.last_number, 9);
        stop();
    }
}

TEST(an_abandoned_gate_lets_all_go_and_is_never_touched_again)
{
    start();
    struct packet *last = hold(0, 8e3, 3, 100, 0);
    gate_abandon(&bench.gates[0], MS(1));
    bench.gates[0] = (struct gate){0};
    queues_advance(&bench.queues, MS(5000));
    assert_int_equal(last->due_ns, MS(1));
    assert_int_equal(bench.last_number, THE_LINE);
    assert_int_equal(bench.gates[0].paid_ns, 0);
    stop();
}

/* The packets take 100 ms each. */
TEST(a_mode_begins_with_its_link_and_a_change_applies_only_to_what_is_not_yet_due)
{
    start();
    configure(&strict_mode, false, 0);
    hold(0, 8e3, 4, 100, MS(5000));
    hold(1, 8e3, 4, 100, MS(5000));
    configure(&strict_mode, true, MS(5250));
    assert_int_equal(bench.ticks, 2 + 2);
    queues_advance(&bench.queues, MS(5300));
    for (size_t i = 0; i < bench.sent; i++)
        assert_int_equal(bench.packets[i].due_ns, i % 4 < 3 ? MS(5000 + 100 * (i % 4)) : NEVER_NS);
    stop();
}

TEST(links_and_their_modes_return_all_their_memory)
{
    start();
    const void *slabs = NULL;
    for (int64_t round = 0; round < 200; round++) {
        int64_t now_ns = round * NS_PER_S;
        hold(0, 1e6, 1, 100, now_ns);
        configure(&plain_mode, false, now_ns);
        configure(&strict_mode, false, now_ns);
        configure(&strict_mode, false, now_ns);
        slabs = round == 0 ? bench.pipeline.pool.slabs : slabs;
    }
    assert_ptr_equal(bench.pipeline.pool.slabs, slabs);
    stop();
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_deadline_is_always_that_of_the_link_which_is_free_first),
        cmocka_unit_test(
            a_link_is_given_back_when_it_is_empty_and_has_been_less_than_half_full_for_a_second),
        cmocka_unit_test(one_run_gives_back_no_more_than_256_links),
        cmocka_unit_test(only_a_higher_rate_applies_to_the_packet_on_the_wire),
        cmocka_unit_test(an_abandoned_gate_lets_all_go_and_is_never_touched_again),
        cmocka_unit_test(
            a_mode_begins_with_its_link_and_a_change_applies_only_to_what_is_not_yet_due),
        cmocka_unit_test(links_and_their_modes_return_all_their_memory),
    };
    return cmocka_run_group_tests_name("queues", tests, NULL, NULL);
}
