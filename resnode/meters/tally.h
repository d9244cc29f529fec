/* What the node measures over an interval or a whole run, beyond the packets in and out. */
#ifndef PPV_TALLY_H
#define PPV_TALLY_H

#include "common/engine/delay_histogram.h"
#include "common/packet/packet.h"
#include "common/packet/value.h"

/* Starts as all zeros. */
struct tally {
    int64_t bytes_unmarked;
    int64_t own_packets, own_tcp_packets, own_bytes; /* of this machine, but for bare ACKs */
    int64_t ecn_marks, delay_class_ignored;
    int64_t late_packets, most_late_ns, stalled_ns;
    unsigned highest_refused_code; /* dropped or marked */
    struct delay_histogram queue_delay;
    struct delay_histogram class_delays[LAST_DELAY_CLASS + 1];
};

/* Need be called only for a packet that is unmarked, or this machine's own. */
void tally_arrival(struct tally *tally, const struct packet *packet, bool unmarked);
void tally_refusal(struct tally *tally, unsigned code, bool marked);
void tally_departure(struct tally *tally, int64_t late_ns);
void tally_report(const struct tally *tally, bool by_class, json_t *record);
void tally_reset(struct tally *tally);

#endif
