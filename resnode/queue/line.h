/* What a packet takes up on a real line, whose framing, padding and cells IP does not see. */
#ifndef PPV_LINE_H
#define PPV_LINE_H

#include "common/packet/packet.h"

extern const char *const line_names[]; /* ends with NULL */

/* All zeros count IP bytes alone. */
struct line {
    int kind;                /* the index in line_names */
    uint64_t overhead_bytes; /* beside those of the kind, as for a VLAN tag */
};

/* For one IP packet of this length. */
double line_frame_bytes(const struct line *line, uint32_t ip_bytes);
/* An aggregate takes as much as its segments. */
double line_packet_bytes(const struct line *line, const struct packet *packet);

#endif
