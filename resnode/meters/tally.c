#include "resnode/meters/tally.h"

#include <netinet/in.h>
#include <string.h>

#include "common/text/record.h"

#define LATE_NS NS_PER_MS

void tally_arrival(struct tally *tally, const struct packet *packet, bool unmarked)
{
    tally->bytes_unmarked += unmarked ? packet->length : 0;
    if (!packet->is_own)
        return;
    struct packet_headers headers;
    packet_parse(packet, &headers);
    if (headers.bare_ack) /* which holds no socket back */
        return;
    tally->own_packets++;
    tally->own_tcp_packets += headers.fields.proto == IPPROTO_TCP;
    tally->own_bytes += packet->length;
}

void tally_refusal(struct tally *tally, unsigned code, bool marked)
{
    tally->ecn_marks += marked;
    tally->highest_refused_code = MAX(tally->highest_refused_code, code);
}

void tally_departure(struct tally *tally, int64_t late_ns)
{
    tally->late_packets += late_ns > LATE_NS;
    tally->most_late_ns = MAX(tally->most_late_ns, late_ns);
}

void tally_report(const struct tally *tally, bool by_class, json_t *record)
{
    record_count(record, "bytes_unmarked", tally->bytes_unmarked);
    json_object_set_new(record, "own",
                        json_pack("{sI sI sI}", "packets", (json_int_t)tally->own_packets,
                                  "tcp_packets", (json_int_t)tally->own_tcp_packets, "bytes",
                                  (json_int_t)tally->own_bytes));
    record_count(record, "ecn_marks", tally->ecn_marks);
    record_count(record, "late_packets", tally->late_packets);
    record_number(record, "late_ms_max", ns_to_ms(tally->most_late_ns));
    record_number(record, "stalled_ms", ns_to_ms(tally->stalled_ns));
    json_object_set_new(record, "queue_delay_ms", delay_histogram_report(&tally->queue_delay));
    if (!by_class)
        return;
    if (tally->delay_class_ignored > 0)
        record_count(record, "delay_class_ignored", tally->delay_class_ignored);
    json_t *classes = json_object();
    for (unsigned i = 0; i < COUNT_OF(tally->class_delays); i++)
        record_numbered(classes, i, delay_histogram_report(&tally->class_delays[i]));
    json_object_set_new(record, "class_delay_ms", classes);
}

void tally_reset(struct tally *tally)
{
    memset(tally, 0, offsetof(struct tally, class_delays));
    for (size_t i = 0; i < COUNT_OF(tally->class_delays); i++) {
        if (tally->class_delays[i].count > 0)
            memset(&tally->class_delays[i], 0, sizeof tally->class_delays[i]);
    }
}
