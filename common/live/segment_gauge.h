/*
 * The size of an aggregate's segments, which the kernel does not tell. So now and then one that is
 * leaving goes by way of a queue without GSO. The kernel cuts it up there, and the pieces are
 * measured and passed on before any later packet. The connection's next aggregates count by that.
 */
#ifndef PPV_SEGMENT_GAUGE_H
#define PPV_SEGMENT_GAUGE_H

#include "common/packet/packet.h"

struct segment_gauge;

/* `fd` is bound to the queue `number`, and stays the caller's. The gauge is to be freed. */
struct segment_gauge *segment_gauge_create(int fd, uint16_t number, uint32_t mtu);

/* Counts the segments of an aggregate that has arrived, by what is known. */
void segment_gauge_count(const struct segment_gauge *gauge, struct packet *aggregate);

/* Whether this one is to be measured, */
bool segment_gauge_wants(struct segment_gauge *gauge, struct packet *aggregate);
/* and then, once it has been sent to the gauge's queue. `whole_bytes` is its length uncut. */
void segment_gauge_measure(struct segment_gauge *gauge, struct packet *aggregate,
                           uint32_t whole_bytes);

#endif
