/*
 * A flow's cap: a token bucket that drops, and that light connections may overdraw. Downloads
 * keep the bucket empty and pay back what the calls and games beside them took.
 *
 * Over any time t, at most cap * (t + 2 * burst) and one packet pass.
 */
#ifndef PPV_CAP_H
#define PPV_CAP_H

#include "marker/flows/connections.h"
#include "marker/flows/flow_table.h"

struct cap {
    double rate_bps;
    int64_t burst_ns;
};

/*
 * Charges the packet that the flow has just counted, if it may pass. `connection` is for the cap
 * alone, which keeps its recent bytes in `short_weight`. With NULL there is no overdraft.
 */
bool cap_admits(struct cap cap, struct flow *flow, struct connection *connection, uint32_t length);

#endif
