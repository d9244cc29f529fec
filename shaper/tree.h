/*
 * The shaper's stage between the marker and the line. It takes each packet along its route: through
 * its flow's cap, and then up the policy's links. Each is a bottleneck that goes by values alone.
 */
#ifndef PPV_SHAPER_TREE_H
#define PPV_SHAPER_TREE_H

#include "marker/marker.h"
#include "resnode/link.h"

struct link_tree;

/* What has come to one direction of a link, and what has left it. */
struct link_counts {
    int64_t packets_in, bytes_in, packets_out, bytes_out;
    int64_t waited_ns; /* by those that left */
};

struct link_view {
    double rate_bps, policy_rate_bps; /* 0 for no limit */
    size_t backlog_packets;
    struct link_counts total, last_second;
};

/*
 * The marker must have its first policy, and the tree then needs tree_follow_line. Over a reload,
 * the links that stay keep their queues and counts.
 */
struct link_tree *tree_create(struct marker *marker, const struct marker_config *config,
                              struct link *line, uint64_t seed);
void tree_destroy(struct link_tree *tree);
struct stage *tree_stage(struct link_tree *tree);

/*
 * A step: takes on the line's mode. Unless the user has chosen the target, the links keep that of a
 * separate node: no modem's queue adds to theirs, and with less a lone download misses its plan.
 */
void tree_follow_line(struct link_tree *tree, bool has_chosen_target, int64_t now_ns);

/* That of packets whose route names none. */
enum direction tree_direction(const struct link_tree *tree);

#define POLICY_RATE (-1.0)

/* Both are steps. A rate holds until a reload changes the file's, or POLICY_RATE restores that. */
void tree_set_rate(struct link_tree *tree, uint16_t link, enum direction direction, double rate_bps,
                   int64_t now_ns);
struct link_view tree_view(struct link_tree *tree, uint16_t link, enum direction direction,
                           int64_t now_ns);

#endif
