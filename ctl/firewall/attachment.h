/* What is to be attached, and what about the machine decides the rules for it. */
#ifndef PPV_ATTACHMENT_H
#define PPV_ATTACHMENT_H

#include <netinet/in.h>

#include "common/daemon/queue_range.h"
#include "common/packet/carrier.h"

/* What a chain's name, of at most 28 characters, leaves. */
#define MAX_INSTANCE_NAME 20

struct attachment {
    const char *name;
    const char *in, *out; /* interfaces; one may be NULL */
    struct queue_range marker_queue, resnode_queue;
    struct queue_range shaper_queue; /* in place of those two; it goes where the node's would */
    bool forwarded_only;
    bool no_bypass;
    double rate_bps;        /* of the link; 0 if unknown */
    struct carrier carrier; /* the marker's; only its kind and mask */
    bool carrier_known;
};

enum backend {
    BACKEND_AUTO,
    BACKEND_NFT,
    BACKEND_LEGACY,
    BACKEND_NFTABLES, /* without iptables */
};

enum family {
    FAMILY_BOTH,
    FAMILY_IPV4,
    FAMILY_IPV6,
};

struct attach_request {
    struct attachment attachment;
    int backend;
    int family;
    bool dry_run;
    bool force; /* a rule that would read the values is only warned of */
};

enum route {
    FORWARDED,
    TO_BOX,
    FROM_BOX,
    ROUTE_COUNT,
};

static inline bool attachment_takes(const struct attachment *attachment, enum route route)
{
    if (route == FORWARDED)
        return true;
    bool forwarded_only = attachment->forwarded_only || (attachment->in && attachment->out);
    return !forwarded_only && route == (attachment->in ? TO_BOX : FROM_BOX);
}

/* The queue that holds packets: the shaper's or the node's. */
static inline struct queue_range attachment_link_queue(const struct attachment *attachment)
{
    return attachment->shaper_queue.count > 0 ? attachment->shaper_queue
                                              : attachment->resnode_queue;
}

/* Whether the marker may be writing to the mark, or to the packet. One that is unknown may both. */
static inline bool attachment_writes_mark(const struct attachment *attachment)
{
    return attachment->marker_queue.count > 0 &&
           (!attachment->carrier_known || attachment->carrier.kind == CARRIER_MARK);
}

static inline bool attachment_writes_tos(const struct attachment *attachment)
{
    return attachment->marker_queue.count > 0 &&
           (!attachment->carrier_known || attachment->carrier.kind != CARRIER_MARK);
}

#define MAX_DETOURS 64

/*
 * The kernel routes one of the machine's own packets anew if a queue in OUTPUT changes it, and
 * forgets the interface that its socket chose. These are the packets that might then go elsewhere.
 */
struct detours {
    bool all;
    bool all_datagrams; /* only their sockets can choose, and TCP's cannot */
    size_t count;       /* or the datagrams to these prefixes */
    char prefixes[MAX_DETOURS][INET6_ADDRSTRLEN + sizeof "/128"];
};

/* The matches that a kernel may lack, as bits. */
enum optional_match {
    MATCH_PHYSDEV = 1 << 0,
    MATCH_CONNTRACK = 1 << 1,
    MATCH_HASHLIMIT = 1 << 2,
    MATCH_LENGTH = 1 << 3,
    MATCH_RECENT = 1 << 4,
    MATCH_CONNLABEL = 1 << 5,
};

/* For one family. */
struct circumstances {
    bool is_taken; /* if not, the family is left alone, and all else here is blank */
    bool ipv6;
    bool tracks_connections;
    bool may_be_bridge;  /* an interface of the attachment */
    bool bridges_filter; /* br_netfilter is loaded; -m physdev would load it */
    const char *bridge;  /* an interface by which only bridged frames both come and go, or NULL */
    struct detours detours;
    unsigned lacking; /* of enum optional_match */
};

#endif
