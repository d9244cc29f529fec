/* What a scenario says of a flow's TCP. */
#ifndef PPV_GLUE_TCP_SETTINGS_H
#define PPV_GLUE_TCP_SETTINGS_H

#include <stdbool.h>
#include <stdint.h>

struct tcp_settings {
    const char *congestion_control; /* by Linux's name */
    uint32_t payload_bytes;
    bool ecn, pacing;
    int64_t rtt_ns; /* without queues */
};

/* What a server's end knows. */
struct tcp_sender_state {
    int64_t smoothed_rtt_ns, window_bytes;
    int64_t retransmissions; /* so far */
};

#endif
