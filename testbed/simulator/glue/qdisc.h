/* ns-3's queue disciplines, for C. They hold the caller's packets, known by size, flow and host. */
#ifndef PPV_GLUE_QDISC_H
#define PPV_GLUE_QDISC_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

struct qdisc;

struct qdisc_handlers {
    void (*drop)(void *context, void *packet);
    bool (*mark)(void *context, void *packet); /* false if the packet is not ECN-capable */
    void *context;
};

/* `description` is as ns-3 writes one: "ns3::PieQueueDisc[MaxSize=1000p|UseEcn=true]". */
struct qdisc *qdisc_create(const char *description, double rate_bps,
                           const struct qdisc_handlers *handlers);
void qdisc_enqueue(struct qdisc *qdisc, void *packet, uint32_t bytes, uint32_t flow_hash,
                   uint8_t host);
/* NULL if none is left. */
void *qdisc_dequeue(struct qdisc *qdisc);

#ifdef __cplusplus
}
#endif

#endif
