/* A kind of application. A process runs one flow, so each keeps its state to itself. */
#ifndef PPV_TRAFFIC_APP_H
#define PPV_TRAFFIC_APP_H

#include "testbed/traffic/flow.h"

struct app {
    const char *name;
    /* Before the traffic begins. The script outlives the application. */
    void (*open)(struct flow *flow, json_t *script);
    /* At the flow's start, and then at each alarm that it sets, until the flow's stop. */
    void (*wake)(struct flow *flow);
    /* At the flow's stop; may be NULL. */
    void (*stop)(void);
};

/* Rows of {sent, arrived, answer arrived}, if the script says "timed". */
extern const struct app datagrams_app;
/* No rows. */
extern const struct app stream_app;
/* Rows of {started, bytes, finished}. */
extern const struct app transfers_app;
/* Rows of {started, bytes asked for, finished}. */
extern const struct app pages_app;
/* Rows of {asked for, bit rate, arrived}. */
extern const struct app video_app;

#endif
