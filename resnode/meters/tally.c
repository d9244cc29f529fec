#include "resnode/meters/tally.h"

#include "common/text/record.h"

#define LATE_NS NS_PER_MS

void tally_arrival(struct tally *tally, struct packet *packet, bool unmarked)
{
    tally->counts.bytes_unmarked += unmarked ? packet->length : 0;
    if (!packet->is_own || packet_headers(packet)->bare_ack) /* which holds no socket back */
        return;
    tally->counts.own_packets++;
    tally->counts.own_tcp_packets += packet_is_tcp(packet);
    tally->counts.own_bytes += packet->length;
}

void tally_refusal(struct tally *tally, unsigned code, bool marked)
{
    tally->counts.ecn_marks += marked;
    tally->counts.highest_refused_code = MAX(tally->counts.highest_refused_code, code);
}

void tally_departure(struct tally *tally, int64_t late_ns)
{
    tally->counts.late_packets += late_ns > LATE_NS;
    tally->counts.most_late_ns = MAX(tally->counts.most_late_ns, late_ns);
}

void tally_merge(struct tally *sum, const struct tally *more)
{
    struct tally_counts *to = &sum->counts;
    const struct tally_counts *from = &more->counts;
    to->bytes_unmarked += from->bytes_unmarked;
    to->own_packets += from->own_packets;
    to->own_tcp_packets += from->own_tcp_packets;
    to->own_bytes += from->own_bytes;
    to->ecn_marks += from->ecn_marks;
    to->delay_class_ignored += from->delay_class_ignored;
    to->late_packets += from->late_packets;
    to->stalled_ns += from->stalled_ns;
    to->most_late_ns = MAX(to->most_late_ns, from->most_late_ns);
    to->highest_refused_code = MAX(to->highest_refused_code, from->highest_refused_code);
    for (size_t i = 0; i < COUNT_OF(sum->queue_delays); i++)
        delay_histogram_merge(&sum->queue_delays[i], &more->queue_delays[i]);
}

void tally_report(const struct tally *tally, bool by_class, json_t *record)
{
    record_count(record, "bytes_unmarked", tally->counts.bytes_unmarked);
    json_object_set_new(record, "own",
                        json_pack("{sI sI sI}", "packets", (json_int_t)tally->counts.own_packets,
                                  "tcp_packets", (json_int_t)tally->counts.own_tcp_packets, "bytes",
                                  (json_int_t)tally->counts.own_bytes));
    record_count(record, "ecn_marks", tally->counts.ecn_marks);
    record_count(record, "late_packets", tally->counts.late_packets);
    record_number(record, "late_ms_max", ns_to_ms(tally->counts.most_late_ns));
    record_number(record, "stalled_ms", ns_to_ms(tally->counts.stalled_ns));

    struct delay_histogram all = {0};
    for (size_t i = 0; i < COUNT_OF(tally->queue_delays); i++)
        delay_histogram_merge(&all, &tally->queue_delays[i]);
    json_object_set_new(record, "queue_delay_ms", delay_histogram_report(&all));
    delay_histogram_free(&all);
    if (!by_class)
        return;
    if (tally->counts.delay_class_ignored > 0)
        record_count(record, "delay_class_ignored", tally->counts.delay_class_ignored);
    json_t *classes = json_object();
    for (unsigned i = 0; i < COUNT_OF(tally->queue_delays); i++)
        record_numbered(classes, i, delay_histogram_report(&tally->queue_delays[i]));
    json_object_set_new(record, "class_delay_ms", classes);
}

void tally_clear(struct tally *tally)
{
    tally->counts = (struct tally_counts){0};
    for (size_t i = 0; i < COUNT_OF(tally->queue_delays); i++)
        delay_histogram_clear(&tally->queue_delays[i]);
}

void tally_free(struct tally *tally)
{
    for (size_t i = 0; i < COUNT_OF(tally->queue_delays); i++)
        delay_histogram_free(&tally->queue_delays[i]);
}
