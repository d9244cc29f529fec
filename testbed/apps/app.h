/* A kind of application. */
#ifndef PPV_APPS_APP_H
#define PPV_APPS_APP_H

#include "testbed/apps/flow.h"

struct app {
    const char *name;
    size_t state_bytes;
    /* Before the traffic begins. The script outlives the application. */
    void (*open)(struct flow *flow, json_t *script);
    /* At the flow's start, and then at each alarm that it sets, until the flow's stop. */
    void (*wake)(struct flow *flow);
    bool uses_tcp;
};

#endif
