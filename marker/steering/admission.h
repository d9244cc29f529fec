/*
 * Admission control (PPV paper, VI-A). A new flow of a class with a minimum rate m is admitted if
 * every node on its way would give it m:
 *
 *     threshold <= V(m),  and  load with a value of V(m) or more + m <= limit * the link's rate
 *
 * The first is the paper's test. The second says that it will still hold once the flow runs.
 * A node whose feedback is stale refuses nobody.
 */
#ifndef PPV_ADMISSION_H
#define PPV_ADMISSION_H

#include "common/engine/executor.h"
#include "marker/steering/paths.h"

/* Starts as all zeros, but for the pointers. */
struct admission {
    const struct steering_config *config;
    struct bottlenecks *bottlenecks;
    struct paths *paths;
    int64_t preempt_ns[MAX_FEEDBACK_NODES + 1]; /* when each node may next cost flows */
    struct counter admitted, refused, preempted;
};

/* For each packet of a flow that is not admitted. Returns true if it now is. */
bool admission_judge(struct admission *admission, struct flow *flow,
                     const struct policy_class *class, int64_t now_ns);

/* After feedback from `node`: may pre-empt flows, and withdraw a shared flow's admission. */
void admission_hear(struct admission *admission, unsigned node, struct flow_table *table,
                    const struct classes *classes, const struct executor *executor);

void admission_report(struct admission *admission, const struct report *report);

#endif
