#include "testbed/simulator/baseline.h"

#include <math.h>

#include "common/base/random.h"
#include "common/daemon/stats.h"
#include "common/engine/delay_histogram.h"
#include "testbed/apps/flow.h"
#include "testbed/simulator/files.h"
#include "testbed/simulator/glue/clock.h"
#include "testbed/simulator/glue/qdisc.h"
#include "testbed/simulator/way.h"

struct interval {
    int64_t start_ns;
    struct count in, out;
    int64_t dropped, marked;
    struct delay_histogram delays;
};

struct baseline {
    struct place place;
    struct qdisc *qdisc;
    const char *mode;
    double rate_bps;
    struct transit *sending;
    double carry_ns; /* the fraction that the transmissions so far have left over */
    struct count backlog;
    struct interval interval;
};

static void add(struct count *count, const struct transit *transit, int sign)
{
    count->packets += sign;
    count->bytes += sign * (int64_t)transit->packet.length;
}

/* As at a node, a packet goes on when its last bit has left. */
static void send_next(void *argument)
{
    struct baseline *baseline = argument;
    struct transit *sent = baseline->sending;
    struct transit *next = baseline->sending = qdisc_dequeue(baseline->qdisc);
    if (next) {
        add(&baseline->backlog, next, -1);
        delay_histogram_add(&baseline->interval.delays, clock_now_ns() - next->queued_ns);
        double whole_ns;
        baseline->carry_ns =
            modf(baseline->carry_ns + 8e9 * next->packet.length / baseline->rate_bps, &whole_ns);
        clock_call_at(clock_now_ns() + (int64_t)whole_ns, send_next, baseline);
    }
    if (sent) {
        add(&baseline->interval.out, sent, 1);
        place_capture(&baseline->place, sent);
        way_go_on(sent);
    }
}

static uint32_t flow_hash(const struct packet *packet)
{
    struct packet_headers headers;
    packet_parse(packet, &headers);
    const struct packet_fields *fields = &headers.fields;
    uint64_t hash = (uint64_t)fields->proto << 32 | (uint32_t)fields->sport << 16 | fields->dport;
    for (size_t i = 0; i < sizeof fields->src.bytes; i += 8)
        hash = mix64(mix64(hash) ^ load_be64(fields->src.bytes + i)) ^
               load_be64(fields->dst.bytes + i);
    return (uint32_t)mix64(hash);
}

/* The testbed's addresses differ in their last byte. */
static uint8_t host_of(const struct packet *packet)
{
    struct address address = packet_destination(packet);
    return address.bytes[sizeof address.bytes - 1];
}

static void enter(struct place *place, struct transit *transit)
{
    struct baseline *baseline = CONTAINER_OF(place, struct baseline, place);
    transit->queued_ns = clock_now_ns();
    add(&baseline->interval.in, transit, 1);
    add(&baseline->backlog, transit, 1);
    qdisc_enqueue(baseline->qdisc, transit, transit->packet.length, flow_hash(&transit->packet),
                  host_of(&transit->packet));
    if (!baseline->sending)
        send_next(baseline);
}

static void drop(void *context, void *packet)
{
    struct baseline *baseline = context;
    baseline->interval.dropped++;
    add(&baseline->backlog, packet, -1);
    transit_destroy(packet);
}

static bool mark(void *context, void *packet)
{
    struct baseline *baseline = context;
    struct transit *transit = packet;
    if (!packet_can_mark(&transit->packet))
        return false;
    packet_mark_congested(&transit->packet);
    baseline->interval.marked++;
    return true;
}

/* With those of a node's fields that it can have. */
static void report(struct place *place, bool is_last)
{
    (void)is_last;
    struct baseline *baseline = CONTAINER_OF(place, struct baseline, place);
    struct interval *interval = &baseline->interval;
    int64_t now_ns = clock_now_ns(), duration_ns = now_ns - interval->start_ns;
    json_t *record = json_pack("{ss si ss ss}", "type", "interval", "version", STATS_VERSION,
                               "program", "ns-3", "mode", baseline->mode);
    record_number(record, "unix_time_s", ns_to_s(now_ns));
    record_number(record, "duration_s", ns_to_s(duration_ns));
    record_number(record, "rate_bps", baseline->rate_bps);
    record_count(record, "packets_in", interval->in.packets);
    record_count(record, "packets_out", interval->out.packets);
    record_count(record, "bytes_out", interval->out.bytes);
    record_rate(record, "rate_in_bps", interval->in.bytes, duration_ns);
    record_rate(record, "rate_out_bps", interval->out.bytes, duration_ns);
    record_count(record, "packets_dropped", interval->dropped);
    record_count(record, "ecn_marks", interval->marked);
    record_count(record, "backlog_packets", baseline->backlog.packets);
    record_count(record, "backlog_bytes", baseline->backlog.bytes);
    json_object_set_new(record, "queue_delay_ms", delay_histogram_report(&interval->delays));
    file_add(place->statistics, record);
    *interval = (struct interval){.start_ns = now_ns};
}

struct place *baseline_create(json_t *script)
{
    struct baseline *baseline = xcalloc(1, sizeof *baseline);
    const char *description;
    baseline->place = (struct place){.enter = enter, .report = report};
    script_unpack(script, "{s:s, s:s, s:s, s:F}", "name", &baseline->place.name, "mode",
                  &baseline->mode, "qdisc", &description, "rate_bps", &baseline->rate_bps);
    baseline->qdisc = qdisc_create(description, baseline->rate_bps,
                                   &(struct qdisc_handlers){drop, mark, baseline});
    return &baseline->place;
}
