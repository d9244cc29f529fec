/*
 * Which iptables rules an attachment needs, as text for `iptables-restore --noflush`. No I/O.
 *
 * A verdict resumes at the next table, so the two daemons need a table each:
 *
 *     forwarded:   de-NAT -> mangle FORWARD  -> filter -> security FORWARD   -> NAT
 *     to the box:  de-NAT -> mangle INPUT    -> filter -> security INPUT
 *     from it:     filter -> security OUTPUT ----------> mangle POSTROUTING -> NAT
 *                            (the marker)                (the resource node)
 *
 * Both see the hosts' own addresses in either direction, and what the firewall drops takes no
 * room on the link. mangle OUTPUT is avoided because a packet queued there is not routed anew
 * for a mark that an earlier rule set (with the nft back end).
 */
#ifndef PPV_FIREWALL_PLAN_H
#define PPV_FIREWALL_PLAN_H

#include <stdio.h>

#include "common/daemon/queue_range.h"

/* What a chain's name, of at most 28 characters, leaves. */
#define MAX_INSTANCE_NAME 20

struct attachment {
    const char *name;
    const char *in, *out; /* interfaces; one may be NULL */
    struct queue_range marker_queue, resnode_queue;
    struct queue_range shaper_queue; /* in place of those two; it goes where the node's would */
    bool forwarded_only;
    bool no_bypass;
};

/* Only what passes these may be given to the functions below: it goes into rules unquoted. */
bool check_instance_name(const char *name, struct error *error);
bool check_interface_name(const char *name, struct error *error);

/*
 * `saved` is the output of iptables-save. Writes to `script` what leads from there to the
 * attachment, and to `warnings` a line for each rule that takes packets before it.
 */
bool plan_attach(const struct attachment *attachment, bool ipv6, const char *saved, FILE *script,
                 FILE *warnings, struct error *error);

/* Removes the attachment `name`, or all for NULL. Writes nothing if there is none. */
void plan_detach(const char *name, const char *saved, FILE *script);

bool rules_name_queue(const char *saved, unsigned number);

/*
 * Prints a line for each queue rule of ours, and for each rule that one of our jumps hides. The
 * rules do not tell a shaper from a node, so `has_shaper` is asked about the instance.
 */
void describe_attachments(const char *saved, const char *label, bool (*has_shaper)(const char *),
                          FILE *output, FILE *warnings);

#endif
