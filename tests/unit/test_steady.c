/*
 * The default marker and mode in a closed loop with CUBIC (RFC 9438), on the cases in which a
 * controller is most apt to swing: few connections with large windows.
 */
#include "marker/service.h"
#include "resnode/service.h"
#include "tests/unit/rig.h"

#define RTT_NS       (40 * NS_PER_MS)
#define TARGET_MS    40
#define STEP_NS      (200 * NS_PER_US)
#define PACKET_BYTES 1500
#define HEADER_BYTES 28
#define CUBIC_BETA   0.7
#define CUBIC_C      0.4

enum {
    GOLD = 5001,
    SILVER = 6001,
    BACKGROUND = 7001
};

struct sender {
    uint16_t port;
    double weight;    /* in the papers' policy, at these rates */
    double flood_bps; /* 0 for CUBIC */
    double slow_start_limit;

    double window, peak_window, flood_packets;
    int64_t sent, acknowledged, recovered_at, reduced_ns, delivered;
};

struct segment {
    struct packet packet;
    struct sender *sender;
    struct segment *next;
    int64_t number, sent_ns, acknowledged_ns;
    uint8_t bytes[HEADER_BYTES];
};

struct path {
    struct rig *marker, *node;
    struct segment *first_ack, *last_ack;
    struct random random;
    int64_t now_ns;
    double delay_sum_ms;
};

static void leave_marker(void *context, struct packet *packet, enum verdict verdict)
{
    struct path *path = context;
    assert_int_equal(verdict, VERDICT_PASS);
    daemon_receive(&path->node->daemon, packet, path->now_ns);
}

static void leave_node(void *context, struct packet *packet, enum verdict verdict)
{
    struct path *path = context;
    struct segment *segment = CONTAINER_OF(packet, struct segment, packet);
    if (verdict == VERDICT_PASS) {
        segment->sender->delivered++;
        path->delay_sum_ms += ns_to_ms(path->now_ns - segment->sent_ns);
    }
    if (verdict != VERDICT_PASS || segment->sender->flood_bps > 0) {
        free(segment);
        return;
    }
    segment->acknowledged_ns = path->now_ns + RTT_NS;
    *(path->first_ack ? &path->last_ack->next : &path->first_ack) = segment;
    path->last_ack = segment;
}

static void send_segment(struct path *path, struct sender *sender)
{
    struct segment *segment = xcalloc(1, sizeof *segment);
    *segment = (struct segment){.sender = sender,
                                .number = sender->sent++,
                                .sent_ns = path->now_ns,
                                .bytes = {0x45, [6] = 0x40, [8] = 64, 17}};
    store_be16(segment->bytes + 2, PACKET_BYTES);
    store_be16(segment->bytes + 4, (uint16_t)segment->number);
    store_be16(segment->bytes + 22, sender->port);
    packet_init(&segment->packet, segment->bytes, HEADER_BYTES, PACKET_BYTES);
    daemon_receive(&path->marker->daemon, &segment->packet, path->now_ns);
}

/* A gap in the numbers is a loss. All the losses of one window count as one. */
static void take_ack(struct sender *sender, int64_t number, int64_t now_ns)
{
    bool lost = number > sender->acknowledged;
    sender->acknowledged = number + 1;
    if (number < sender->recovered_at)
        return;
    if (lost) {
        bool shrinking = sender->window < sender->peak_window;
        sender->peak_window = sender->window * (shrinking ? (1 + CUBIC_BETA) / 2 : 1);
        sender->window = sender->slow_start_limit = fmax(sender->window * CUBIC_BETA, 4);
        sender->recovered_at = sender->sent;
        sender->reduced_ns = now_ns;
    } else if (sender->window < sender->slow_start_limit) {
        sender->peak_window = sender->slow_start_limit;
        sender->window++;
        sender->reduced_ns = now_ns;
    } else {
        double t = ns_to_s(now_ns + RTT_NS - sender->reduced_ns) -
                   cbrt((sender->peak_window - sender->slow_start_limit) / CUBIC_C);
        double target = sender->peak_window + CUBIC_C * t * t * t;
        sender->window += fmin(fmax(target - sender->window, 0) / sender->window, 0.5);
    }
}

static void send_what_is_due(struct path *path, struct sender *sender)
{
    sender->flood_packets +=
        sender->flood_bps / (8 * PACKET_BYTES) * ns_to_s(STEP_NS) * 2 * random_unit(&path->random);
    while (sender->flood_packets >= 1) {
        sender->flood_packets--;
        send_segment(path, sender);
    }
    while (sender->flood_bps == 0 && (double)(sender->sent - sender->acknowledged) < sender->window)
        send_segment(path, sender);
}

static void run(struct path *path, struct sender *senders, int64_t until_ns)
{
    for (; path->now_ns < until_ns; path->now_ns += STEP_NS) {
        pipeline_advance(&path->node->daemon.pipeline, path->now_ns);
        while (path->first_ack && path->first_ack->acknowledged_ns <= path->now_ns) {
            struct segment *ack = path->first_ack;
            path->first_ack = ack->next;
            take_ack(ack->sender, ack->number, path->now_ns);
            free(ack);
        }
        for (struct sender *sender = senders; sender->port; sender++)
            send_what_is_due(path, sender);
    }
}

/* From 10 to 30 s. `senders` ends with an empty one. */
static void expect_shares_at_50_mbit(struct sender *senders)
{
    struct path path = {
        .marker = rig_start(&marker_program, "policy=examples/paper-policy.yaml"),
        .node = rig_start(&resnode_program, "rate=50mbit target=%dms", TARGET_MS),
    };
    path.marker->daemon.driver = (struct verdict_sink){leave_marker, &path};
    path.node->daemon.driver = (struct verdict_sink){leave_node, &path};
    for (struct sender *sender = senders; sender->port; sender++)
        sender->window = 10;
    run(&path, senders, 10 * NS_PER_S);
    path.delay_sum_ms = 0;
    for (struct sender *sender = senders; sender->port; sender++)
        sender->delivered = 0;
    run(&path, senders, 30 * NS_PER_S);

    double packets = 0, weights = 0, share_error = 0;
    for (const struct sender *sender = senders; sender->port; sender++) {
        packets += (double)sender->delivered;
        weights += sender->weight;
    }
    for (const struct sender *sender = senders; sender->port; sender++)
        share_error += fabs((double)sender->delivered / packets - sender->weight / weights) / 2;
    expect_between(share_error, 0, 0.03);
    expect_between(packets * 8 * PACKET_BYTES / 20 / 50e6, 0.95, 1.001);
    expect_between(path.delay_sum_ms / packets, 0, 1.1 * TARGET_MS);

    rig_stop(path.marker);
    rig_stop(path.node);
    for (struct segment *ack = path.first_ack; ack; ack = path.first_ack) {
        path.first_ack = ack->next;
        free(ack);
    }
}

TEST(two_connections_get_their_shares)
{
    expect_shares_at_50_mbit((struct sender[]){{GOLD, 4, 0, 60}, {SILVER, 1, 0, 120}, {0}});
}

TEST(two_connections_get_their_shares_beside_floods)
{
    expect_shares_at_50_mbit((struct sender[]){{GOLD, 40, 0, 40},
                                               {SILVER, 10, 0, 40},
                                               {BACKGROUND, 1, 15e6},
                                               {BACKGROUND + 1, 1, 15e6},
                                               {BACKGROUND + 2, 1, 15e6},
                                               {0}});
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(two_connections_get_their_shares),
        cmocka_unit_test(two_connections_get_their_shares_beside_floods),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
