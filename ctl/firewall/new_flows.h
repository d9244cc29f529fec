/*
 * The allowance within which the first packet of a flow passes the queues by. No I/O.
 *
 * Conntrack confirms a flow when its first packet leaves the last hook. While that packet waits in
 * a queue, each further one gets an entry and a NAT port of its own, and the segments of an
 * aggregate, which share an entry, are refused at a second queue.
 *
 * The kernel's limits by bytes let a packet of any length through once a second. So packets are
 * counted, in classes by length, and each is taken to be as long as its class allows. In t seconds
 * a class passes at most
 *
 *     rate * (0.125 s + 0.004 t) of one source,  and  rate * (0.25 s + 0.016 t) of all.
 */
#ifndef PPV_NEW_FLOWS_H
#define PPV_NEW_FLOWS_H

#include "ctl/firewall/attachment.h"

#define ASSUMED_RATE_BPS 10e6
#define MAX_SIZE_CLASSES 5
/* By this label of its entry the marker's hook tells the node's that a packet passes by. */
#define PASSED_LABEL 127
/* How long a source is remembered. */
#define SOURCE_MEMORY_S 10

struct packet_limit {
    unsigned count;
    const char *period; /* "second", "minute" or "hour" */
    unsigned burst;
};

struct size_class {
    unsigned shortest, longest;
    struct packet_limit of_source, of_all;
};

/* Returns how many there are. Longer packets than the last class holds are always queued. */
size_t size_classes(const struct attachment *attachment, struct size_class *classes);

/*
 * Where a packet is first asked about. The node's hook asks again about what the marker took: an
 * aggregate is in segments by then, and if the first passes by, it confirms the flow for the rest.
 */
enum new_flow_gate {
    GATE_NONE,
    GATE_AT_MARKER, /* for both queues */
    GATE_AT_LINK,   /* for the node or shaper alone */
};

enum new_flow_gate new_flow_gate(const struct attachment *attachment,
                                 const struct circumstances *circumstances);

/*
 * Newer kernels drop an ICMP error that belongs to a tracked flow if it is handed back changed.
 * Where a daemon may do that, these pass each queue by, out of the same allowance.
 */
bool errors_pass_by(const struct attachment *attachment, const struct circumstances *circumstances);

static inline bool has_allowance(const struct attachment *attachment,
                                 const struct circumstances *circumstances)
{
    return new_flow_gate(attachment, circumstances) != GATE_NONE ||
           errors_pass_by(attachment, circumstances);
}

/* For iptables-restore: a chain that accepts what is within the allowance, and returns the rest. */
void print_new_flow_chain(const struct attachment *attachment,
                          const struct circumstances *circumstances, const char *chain,
                          FILE *script);

#endif
