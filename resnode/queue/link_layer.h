/* What a packet takes up on a real line, whose framing, padding and cells IP does not see. */
#ifndef PPV_LINK_LAYER_H
#define PPV_LINK_LAYER_H

#include "common/packet/packet.h"

extern const char *const link_layer_names[]; /* ends with NULL */

/* All zeros count IP bytes alone. */
struct link_layer {
    int kind;                /* the index in link_layer_names */
    uint64_t overhead_bytes; /* beside those of the kind, as for a VLAN tag */
};

/* For one IP packet of this length. */
double link_layer_frame_bytes(const struct link_layer *layer, uint32_t ip_bytes);
/* An aggregate takes as much as its segments. */
double link_layer_packet_bytes(const struct link_layer *layer, const struct packet *packet);

#endif
