/* What changes a marker between two packets: a policy, the devices, and feedback. */
#include <string.h>

#include "marker/marker.h"
#include "marker/state.h"

struct policy_change {
    struct marker *marker;
    struct classes *classes;
};

static void swap_policy(void *argument, int64_t now_ns)
{
    const struct policy_change *change = argument;
    struct marker *marker = change->marker;
    struct classes *former = marker->classes;
    if (former) {
        classes_take_over(change->classes, former);
        for (size_t i = 0; i < former->policy->class_count; i++)
            paths_release(&marker->paths, former->states[i].shared_flow);
        marker->reloads.total++;
    }
    recent_forget_all(&marker->recent);
    marker->classes = change->classes;
    marker->observes = policy_asks_for_devices(marker->classes->policy) ||
                       policy_asks_for_time(marker->classes->policy);
    members_change_policy(&marker->members, marker->classes);
    if (marker->follower.self)
        marker->follower.change(marker->follower.self, now_ns);
}

void marker_add_follower(struct marker *marker, struct policy_follower follower)
{
    marker->follower = follower;
}

void marker_set_policy(struct marker *marker, struct policy *policy,
                       const struct executor *executor)
{
    struct classes *former = marker->classes;
    struct classes *classes = classes_create(policy, former, 2 * marker->state_bytes);
    classes_prepare(classes, marker->config->algorithm, &marker->config->setup);
    for (size_t i = 0; i < policy->class_count + policy->variant_count; i++) {
        if (policy->classes[i].important)
            flow_table_add_second_states(marker->flows);
    }
    const struct policy_follower *follower = &marker->follower;
    if (follower->self)
        follower->prepare(follower->self, policy);
    execute(executor, swap_policy, &(struct policy_change){marker, classes});
    if (follower->self)
        follower->clean_up(follower->self);
    classes_destroy(former);
}

struct directory_change {
    struct marker *marker;
    struct directory *directory;
};

static void swap_directory(void *argument, int64_t now_ns)
{
    (void)now_ns;
    struct directory_change *change = argument;
    struct marker *marker = change->marker;
    change->directory = policy_swap_directory(marker->classes->policy, change->directory);
    recent_forget_all(&marker->recent);
    if (marker->stage.pipeline->is_logged)
        memset(marker->classes->flow_names, 0, sizeof *marker->classes->flow_names);
}

void marker_set_directory(struct marker *marker, struct directory *directory,
                          const struct executor *executor)
{
    struct directory_change change = {marker, directory};
    execute(executor, swap_directory, &change);
    directory_destroy(change.directory);
}

struct hearing {
    struct marker *marker;
    enum message_outcome outcome;
    const struct feedback *feedback;
};

static void hear_step(void *argument, int64_t now_ns)
{
    const struct hearing *hearing = argument;
    struct marker *marker = hearing->marker;
    if (hearing->outcome != MESSAGE_ACCEPTED) {
        marker->bottlenecks.messages[hearing->outcome].total++;
        return;
    }
    bottlenecks_hear(&marker->bottlenecks, hearing->feedback, now_ns);
    paths_hear(&marker->paths, hearing->feedback->node, marker->flows, marker->classes, now_ns);
}

void marker_hear(struct marker *marker, enum message_outcome outcome,
                 const struct feedback *feedback, const struct executor *executor)
{
    execute(executor, hear_step, &(struct hearing){marker, outcome, feedback});
    if (outcome == MESSAGE_ACCEPTED)
        admission_hear(&marker->admission, feedback->node, marker->flows, marker->classes,
                       executor);
}
