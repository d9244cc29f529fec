#include "marker/metering/cap.h"

#include <math.h>

/* Each halving of a connection's part of the cap lets it overdraw, and so many by a whole burst. */
#define MAX_HALVINGS 8

/*
 * Recent bytes fade with the burst as their time constant. So a connection that empties the bucket
 * by itself has at least the bucket's size, and gets no overdraft.
 */
static double overdraft_ns(struct cap cap, const struct connection *connection)
{
    double part = 8e9 * connection->bytes / (cap.rate_bps * (double)cap.burst_ns);
    return part < 1 ? (double)cap.burst_ns * fmin(-log2(part) / MAX_HALVINGS, 1) : 0;
}

static void count(struct cap cap, struct connection *connection, uint32_t length, int64_t now_ns)
{
    float gap_ns = (float)MAX(now_ns - connection->last_ns, 0);
    connection->bytes *= expf(-gap_ns / (float)MAX(cap.burst_ns, 1));
    connection->bytes += (float)length;
    connection->last_ns = now_ns;
}

bool cap_admits(struct cap cap, struct flow *flow, struct connection *connection, uint32_t length)
{
    if (connection)
        count(cap, connection, length, flow->last_ns);
    double beyond_ns = flow->cap_debt_ns - (double)cap.burst_ns;
    if (beyond_ns > 0 && (!connection || beyond_ns > overdraft_ns(cap, connection)))
        return false;
    flow->cap_debt_ns += 8e9 * length / cap.rate_bps;
    return true;
}
