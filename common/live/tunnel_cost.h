/* What a packet that is queued at a tunnel's interface has in addition while it is on the line. */
#ifndef PPV_TUNNEL_COST_H
#define PPV_TUNNEL_COST_H

#include <jansson.h>

#include "common/packet/packet.h"

#define MAX_TUNNELS 16

struct tunnel_costs {
    bool arriving; /* the line's packets come out of the tunnels; else they go into them */
    size_t count;
    struct tunnel_cost {
        uint32_t index;    /* of the interface */
        uint32_t overhead; /* bytes, the outer IP header among them */
    } items[MAX_TUNNELS];
};

/* From the request "attachment", whose "tunnels" is a list of [index, overhead]. */
struct tunnel_costs tunnel_costs_read(const json_t *request);
/* `in` and `out` are the packet's interfaces. */
void tunnel_costs_add(const struct tunnel_costs *costs, uint32_t in, uint32_t out,
                      struct packet *packet);

#endif
