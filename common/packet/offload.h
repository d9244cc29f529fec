/* Aggregates: with segmentation offload, one long packet stands for several on the wire. */
#ifndef PPV_OFFLOAD_H
#define PPV_OFFLOAD_H

#include "common/packet/packet.h"

/*
 * Makes `length` and `segments` those of the packets of `mtu` bytes that this one will be cut into,
 * each with a copy of `header_bytes`, or for 0, of the headers up to TCP's or UDP's.
 */
void offload_count_as(struct packet *packet, uint32_t mtu, uint32_t header_bytes);
/* The same, unless the driver knew better and has counted already. */
void offload_count_segments(struct packet *packet, uint32_t mtu);

/*
 * The kernel leaves a checksum for the network card to finish, but forgets that when it is handed
 * a changed packet. We can finish TCP's and UDP's; not SCTP's, nor one inside a tunnel.
 * Both take a packet that was captured whole.
 */
bool offload_can_finish_checksum(struct packet *packet);
void offload_finish_checksum(struct packet *packet);

#endif
