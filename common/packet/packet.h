/* An IP packet as the stages see it, and the headers they care about. */
#ifndef PPV_PACKET_H
#define PPV_PACKET_H

#include <netinet/in.h>

#include "common/packet/mac.h"
#include "common/packet/value.h"

/* IPv6, or IPv4 mapped into it (::ffff:a.b.c.d), so that one type serves both. */
struct address {
    uint8_t bytes[16];
};

/* What a policy can tell packets apart by. */
struct packet_fields {
    struct address src, dst;
    uint32_t mark;
    uint16_t sport, dport;
    uint8_t proto;
    uint8_t dscp;   /* as it arrived */
    bool has_ports; /* the protocol has them, and they were captured */
};

enum fragment {
    FRAGMENT_NONE,
    FRAGMENT_FIRST,
    FRAGMENT_LATER,
};

struct packet_headers {
    struct packet_fields fields;
    uint32_t transport_offset; /* may lie beyond what was captured */
    enum fragment fragment;
    uint32_t fragment_id;
    bool bare_ack; /* a TCP acknowledgement without data */
};

/* What a driver knows of a packet beyond its bytes. What it does not know is zero. */
struct envelope {
    int64_t unix_ns;     /* when it came */
    uint32_t in, out;    /* interfaces */
    struct mac src, dst; /* of its frame */
    bool is_from_here, is_for_here, is_bridged;
};

/* Whose packet it is, so that its verdict can be counted there. Only the marker looks inside. */
struct packet_origin {
    struct flow *flow; /* NULL if the table had no room for it */
    int64_t marked_ns;
    uint32_t class_serial, class_index;
};

/* Beside the numbers of a policy's links. */
#define THE_LINE 0
#define OWN_CAP  UINT16_MAX

/* The limits that a packet has before it: its flow's cap, and two links with all above them. */
struct route {
    float cap_bps; /* 0 if none */
    uint16_t class_link, network_link;
    uint8_t direction; /* see policy/links.h */
};

struct packet {
    uint8_t *data;          /* the IP header */
    uint32_t captured;      /* bytes at `data`; may be fewer than `length` */
    uint32_t length;        /* IP bytes on the wire */
    uint32_t segments;      /* packets on the wire: 1, but for an aggregate */
    uint32_t mark;          /* netfilter mark */
    uint16_t segment_bytes; /* of an aggregate: the length of each segment but the last */
    uint16_t kept_field;    /* see `value_aside` */
    uint8_t version;        /* 4 or 6; 0 if `data` holds no sound IP header */
    bool read_only;         /* the driver cannot hand changed bytes back */
    bool value_aside;       /* its value is in `kept_field`, whatever the carrier */
    bool is_own;            /* the driver knows that this machine made it */
    bool data_changed;
    bool mark_changed;

    /* What stages tell one another. */
    struct label label;
    uint16_t code_step; /* how coarse the field was from which the label came */
    uint16_t held_by;   /* the limit that dropped it, or else where it has waited longest */
    bool relabelled;    /* by a mode */
    bool parsed;        /* see packet_headers */
    bool was_marked;    /* for a log: with ECN, by the link */
    struct packet_headers headers;
    uint32_t stamp;         /* TCP's timestamp, until the packet leaves for the line; or 0 */
    float threshold;        /* for a log: what it met at the link, or NAN */
    int64_t arrival_ns;     /* for a log */
    int64_t queue_delay_ns; /* so far */
    int64_t due_ns;         /* from the link on: when it is to leave */
    struct packet *next;    /* for the stage that holds it */
    struct packet_origin origin;
    struct route route;
    float longest_wait_ns; /* at any one limit */

    /* From the driver, or NULL. It lasts only until the packet is held. */
    const struct envelope *envelope;
};

/*
 * Makes a packet of `captured` bytes out of `wire_length`, which may include link padding.
 * Only a packet whose `version` is not 0 may be given to the functions below, or to a carrier.
 */
void packet_init(struct packet *packet, uint8_t *data, uint32_t captured, uint32_t wire_length);

/* Walks options and extension headers as far as they were captured. */
void packet_parse(const struct packet *packet, struct packet_headers *headers);

/* The same, but done only once for all who ask: the fields are those that it had then. */
static inline const struct packet_headers *packet_headers(struct packet *packet)
{
    if (!packet->parsed)
        packet_parse(packet, &packet->headers);
    packet->parsed = true;
    return &packet->headers;
}

static inline bool packet_is_tcp(struct packet *packet)
{
    return packet_headers(packet)->fields.proto == IPPROTO_TCP;
}

struct address packet_destination(const struct packet *packet);

/*
 * A hash of bytes that differ from packet to packet and that no router or NAT changes, all within
 * the first FINGERPRINT_BYTES. It says nothing of the packet's flow.
 */
#define FINGERPRINT_BYTES 80
uint64_t packet_fingerprint(const struct packet *packet);
/* The same without the IPv4 ID, which the `wide` carrier overwrites. */
uint64_t packet_payload_hash(const struct packet *packet);

/* The ToS or Traffic Class byte. Setters keep the header checksum right. */
uint8_t packet_tos(const struct packet *packet);
void packet_set_tos(struct packet *packet, uint8_t tos);

/* 16 spare bits: the ID of an atomic IPv4 datagram (RFC 6864), or the IPv6 flow label. */
bool packet_has_spare_bits(const struct packet *packet);
uint16_t packet_spare_bits(const struct packet *packet);
void packet_set_spare_bits(struct packet *packet, uint16_t bits);

/* Writes `field` into the adjacent bits of the netfilter mark that `mask` names. */
void packet_set_mark(struct packet *packet, uint32_t mask, uint32_t field);

/* True if the packet is ECN-capable and not read-only. */
bool packet_can_mark(const struct packet *packet);
void packet_mark_congested(struct packet *packet);
bool packet_is_congested(const struct packet *packet);

/* TCP, UDP, UDP-Lite, SCTP and DCCP. */
bool protocol_has_ports(uint32_t proto);

struct address address_from_ipv4(const uint8_t bytes[4]);
bool address_is_ipv4(const struct address *address);

#endif
