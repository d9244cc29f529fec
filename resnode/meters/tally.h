/* What a node counts beyond the packets in and out. */
#ifndef PPV_TALLY_H
#define PPV_TALLY_H

#include "common/engine/delay_histogram.h"
#include "common/packet/packet.h"

/* Starts as all zeros. */
struct tally {
    struct tally_counts {
        int64_t bytes_unmarked;
        int64_t own_packets, own_tcp_packets, own_bytes; /* of this machine, but for bare ACKs */
        int64_t ecn_marks, delay_class_ignored;
        int64_t late_packets, most_late_ns, stalled_ns;
        unsigned highest_refused_code; /* dropped or marked */
    } counts;
    struct delay_histogram queue_delays[LAST_DELAY_CLASS + 1]; /* by Delay Class */
};

void tally_arrival(struct tally *tally, struct packet *packet, bool unmarked);
void tally_refusal(struct tally *tally, unsigned code, bool marked);
void tally_departure(struct tally *tally, int64_t late_ns);

void tally_merge(struct tally *sum, const struct tally *more);
void tally_report(const struct tally *tally, bool by_class, json_t *record);
void tally_clear(struct tally *tally);
void tally_free(struct tally *tally);

#endif
