/* Live, a follower's help from the real line: a sample of what comes back from it, and probes. */
#ifndef PPV_WAN_H
#define PPV_WAN_H

#include "common/engine/executor.h"
#include "common/live/prober.h"
#include "common/live/sampler.h"
#include "resnode/follower.h"

struct wan {
    char interface[16];
    bool is_probe_given, is_probe_refused;
    struct follower *follower;
    struct prober prober;
    struct sampler sampler;
    int64_t turn_ns, lookup_ns;
};

extern const struct option_spec wan_options[];

/* `wan` starts as all zeros. */
bool wan_init(struct wan *wan, struct follower *follower, const struct settings *settings,
              struct error *error);
void wan_close(struct wan *wan);
/* Before the first packet. Without the privilege it warns, and the follower does without. */
void wan_connect(struct wan *wan);
/* Returns when the next turn is. */
int64_t wan_exchange(struct wan *wan, const struct executor *executor, int64_t now_ns);

#endif
