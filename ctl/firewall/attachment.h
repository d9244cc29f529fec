/* What is to be attached. */
#ifndef PPV_ATTACHMENT_H
#define PPV_ATTACHMENT_H

#include "common/daemon/queue_range.h"
#include "common/packet/carrier.h"
#include "common/packet/prefix.h"
#include "ctl/cli/names.h"

#define MAX_NETWORKS     64
#define ASSUMED_RATE_BPS 10e6

struct networks {
    size_t count;
    struct prefix_text items[MAX_NETWORKS];
};

struct attachment {
    const char *name;
    const char *in, *out; /* interfaces; one may be NULL */
    struct queue_range marker_queue, resnode_queue;
    struct queue_range shaper_queue; /* in place of those two */
    bool forwarded_only;
    bool no_bypass;
    struct networks exempt; /* behind the interface, but not beyond the line */
    const char *tunnels;    /* see option_tunnels; or NULL */
    double rate_bps;        /* of the link; 0 if unknown */
    bool rate_is_given;
    struct carrier carrier; /* the marker's; only its kind and mask */
    bool carrier_known;
};

enum backend {
    BACKEND_AUTO,
    BACKEND_NFT, /* of iptables, as is the next */
    BACKEND_LEGACY,
    BACKEND_NFTABLES,
};

enum family {
    FAMILY_BOTH,
    FAMILY_IPV4,
    FAMILY_IPV6,
};

static inline bool families_meet(enum family a, enum family b)
{
    return a == FAMILY_BOTH || b == FAMILY_BOTH || a == b;
}

struct attach_request {
    struct attachment attachment;
    int backend;
    int family;
    bool dry_run;
    bool force; /* a rule that would read the values is only warned of */
};

static inline const char *attachment_interface(const struct attachment *attachment)
{
    return text_or(attachment->out, attachment->in);
}

static inline double attachment_rate_bps(const struct attachment *attachment)
{
    return attachment->rate_bps > 0 ? attachment->rate_bps : ASSUMED_RATE_BPS;
}

static inline bool attachment_takes_own(const struct attachment *attachment)
{
    return !attachment->forwarded_only && !(attachment->in && attachment->out);
}

/* The queue that holds packets: the shaper's or the node's. */
static inline struct queue_range attachment_link_queue(const struct attachment *attachment)
{
    return attachment->shaper_queue.count > 0 ? attachment->shaper_queue
                                              : attachment->resnode_queue;
}

/* The bits that the marker may be writing. One that is unknown may write to both fields. */
static inline uint32_t attachment_mark_bits(const struct attachment *attachment)
{
    bool writes = !attachment->carrier_known || attachment->carrier.kind == CARRIER_MARK;
    return attachment->marker_queue.count > 0 && writes ? attachment->carrier.mark_mask : 0;
}

#define DSCP_BITS 0xfcU

static inline uint32_t attachment_tos_bits(const struct attachment *attachment)
{
    if (attachment->marker_queue.count == 0 || attachment->carrier.kind == CARRIER_MARK)
        return 0;
    return attachment->carrier.kind == CARRIER_TOS ? UINT8_MAX : DSCP_BITS;
}

#endif
