/*
 * The flows of classes that have a parent: which are busy, and how much they send. Several times a
 * second a round gives that to the division, in steps that are spread over many packets.
 */
#ifndef PPV_MEMBERS_H
#define PPV_MEMBERS_H

#include "marker/classes/classes.h"
#include "marker/flows/recent.h"

/* Starts as all zeros, and then needs members_init. */
struct members {
    const struct flow_table *flows;
    struct member *items; /* for each class's shared flow, and then by the flow's slot */
    uint32_t *busy;
    size_t busy_count, walked;
    bool has_sides;

    uint32_t era;     /* counts the policies */
    int64_t due_ns;   /* of the next step */
    int64_t round_ns; /* when the latest round began */
    bool is_in_round;
    float kept, bps_per_byte; /* of this round: how a demand fades, and grows */
};

/* What one packet of a member is marked by. */
struct membership {
    struct branch *branch;
    const struct portion *portion;
    bool is_back; /* the flow is new, or has been silent */
};

/* The system provides the memory only as flows use it. */
void members_init(struct members *members, const struct flow_table *flows, size_t max_flows,
                  bool has_sides);
void members_free(struct members *members);
/* The flows keep their demands. */
void members_change_policy(struct members *members, const struct classes *classes);

struct membership members_count(struct members *members, const struct classes *classes,
                                const struct finding *found, uint32_t length, double line_bps);
/* For a marker alone: false if a packet that is within its flow's part exceeds a parent's cap. */
bool members_admit(const struct membership *membership, const struct flow *flow, int64_t burst_ns,
                   uint32_t length);
/*
 * A link has dropped or marked the packet. What it drops is no demand, unless the flow's whole
 * group is behind that link.
 */
void members_hear_refusal(struct members *members, const struct policy *policy, size_t class_index,
                          const struct packet *packet, bool is_dropped);

/* One short step. To be called from `due_ns` on. */
void members_step(struct members *members, const struct classes *classes, double line_bps,
                  int64_t now_ns);

#endif
