#include "common/replay/framing.h"

#include <linux/if_ether.h>
#include <pcap/dlt.h>
#include <string.h>

#define PPP_IPV4           0x0021
#define PPP_IPV6           0x0057
#define PPP_MPLS           0x0281
#define PPPOE_BYTES        6
#define MAX_PADDING_BYTES  32
#define NFLOG_TYPE_MARK    2
#define NFLOG_TYPE_PAYLOAD 9

/* Each function below starts at its own header, and returns true once `at` is an IP header. */
struct cursor {
    const uint8_t *frame;
    uint32_t captured;
    uint32_t at;
    uint32_t mark;
    bool guessed; /* nothing said that it is IP */
};

/* Moves over `count` bytes and returns them, or NULL if they were not captured. */
static const uint8_t *take(struct cursor *cursor, uint32_t count)
{
    if (count > cursor->captured - cursor->at)
        return NULL;
    cursor->at += count;
    return cursor->frame + cursor->at - count;
}

/*
 * MPLS does not name its payload, and a pseudowire's MAC address may begin with 4 or 6 too. So
 * only what has the length an IP header would state is taken for one; see framing_find_packet.
 */
static bool skip_mpls(struct cursor *cursor)
{
    cursor->guessed = true;
    for (const uint8_t *label; (label = take(cursor, 4));) {
        if (label[2] & 1) /* bottom of the stack */
            return true;
    }
    return false;
}

static bool skip_ppp(struct cursor *cursor)
{
    const uint8_t *byte = take(cursor, 1);
    if (byte && *byte == 0xff) /* the address and control bytes are optional */
        byte = take(cursor, 1) ? take(cursor, 1) : NULL;
    if (!byte)
        return false;
    unsigned protocol = *byte; /* an odd first byte is a compressed protocol field */
    if (protocol % 2 == 0) {
        if (!take(cursor, 1))
            return false;
        protocol = load_be16(byte);
    }
    return protocol == PPP_MPLS ? skip_mpls(cursor) : protocol == PPP_IPV4 || protocol == PPP_IPV6;
}

static bool skip_pppoe(struct cursor *cursor)
{
    const uint8_t *header = take(cursor, PPPOE_BYTES);
    return header && header[1] == 0 && skip_ppp(cursor);
}

static bool skip_ether_type(struct cursor *cursor, uint16_t type)
{
    while (type == ETH_P_8021Q || type == ETH_P_8021AD || type == ETH_P_QINQ1 ||
           type == ETH_P_QINQ2) {
        const uint8_t *tag = take(cursor, 4);
        if (!tag)
            return false;
        type = load_be16(tag + 2);
    }
    if (type == ETH_P_PPP_SES)
        return skip_pppoe(cursor);
    if (type == ETH_P_MPLS_UC || type == ETH_P_MPLS_MC)
        return skip_mpls(cursor);
    return type == ETH_P_IP || type == ETH_P_IPV6;
}

static bool skip_typed_header(struct cursor *cursor, uint32_t bytes, uint32_t type_offset)
{
    const uint8_t *header = take(cursor, bytes);
    return header && skip_ether_type(cursor, load_be16(header + type_offset));
}

static bool skip_cisco_hdlc(struct cursor *cursor)
{
    return skip_typed_header(cursor, 4, 2);
}

static bool skip_serial_ppp(struct cursor *cursor)
{
    bool cisco = cursor->captured > 0 && (cursor->frame[0] & 0x7f) == 0x0f;
    return cisco ? skip_cisco_hdlc(cursor) : skip_ppp(cursor);
}

/* An address family in either byte order. IPv6's number differs from system to system. */
static bool skip_loopback(struct cursor *cursor)
{
    const uint8_t *header = take(cursor, 4);
    unsigned family = header ? header[0] | header[3] : 0;
    return family == 2 || family == 10 || family == 23 || family == 24 || family == 28 ||
           family == 30;
}

/* Attributes, whose headers libpcap has put in this machine's byte order. */
static bool skip_nflog(struct cursor *cursor)
{
    const uint8_t *header = take(cursor, 4);
    if (!header || (header[0] != 2 && header[0] != 7 && header[0] != 10)) /* IPv4, bridge, IPv6 */
        return false;
    while ((header = take(cursor, 4))) {
        uint16_t length_and_type[2];
        memcpy(length_and_type, header, sizeof length_and_type);
        uint32_t length = length_and_type[0];
        if (length_and_type[1] == NFLOG_TYPE_PAYLOAD)
            return true;
        const uint8_t *content = length < 4 ? NULL : take(cursor, (length - 1) / 4 * 4);
        if (!content)
            return false;
        if (length_and_type[1] == NFLOG_TYPE_MARK && length == 8)
            cursor->mark = load_be32(content);
    }
    return false;
}

static const struct framing {
    int link_type;
    bool (*skip)(struct cursor *cursor);
    uint32_t bytes, type_offset; /* without `skip`: a header with an EtherType, or 0 for none */
} framings[] = {
    {DLT_EN10MB, NULL, 14, 12},
    {DLT_LINUX_SLL, NULL, 16, 14},
    {DLT_LINUX_SLL2, NULL, 20, 0},
    {DLT_RAW},
    {DLT_IPV4},
    {DLT_IPV6},
    {DLT_NULL, skip_loopback},
    {DLT_LOOP, skip_loopback},
    {DLT_PPP, skip_ppp},
    {DLT_PPP_SERIAL, skip_serial_ppp},
    {DLT_PPP_ETHER, skip_pppoe},
    {DLT_C_HDLC, skip_cisco_hdlc},
    {DLT_MPLS, skip_mpls},
    {DLT_NFLOG, skip_nflog},
};

static bool skip_framing(struct cursor *cursor, const struct framing *framing)
{
    if (framing->skip)
        return framing->skip(cursor);
    return framing->bytes == 0 || skip_typed_header(cursor, framing->bytes, framing->type_offset);
}

static const struct framing *find_framing(int link_type)
{
    for (size_t i = 0; i < COUNT_OF(framings); i++) {
        if (framings[i].link_type == link_type)
            return &framings[i];
    }
    return NULL;
}

bool framing_is_known(int link_type)
{
    return find_framing(link_type);
}

void framing_find_packet(int link_type, uint8_t *frame, uint32_t captured, uint32_t wire_length,
                         struct packet *packet)
{
    const struct framing *framing = find_framing(link_type);
    struct cursor cursor = {frame, captured};
    if (!framing || !skip_framing(&cursor, framing)) {
        *packet = (struct packet){0};
        return;
    }
    uint32_t room = MAX(wire_length, captured) - cursor.at;
    packet_init(packet, frame + cursor.at, captured - cursor.at, room);
    packet->mark = cursor.mark;
    if (cursor.guessed && (packet->length > room || room - packet->length > MAX_PADDING_BYTES))
        packet->version = 0;
}

struct envelope framing_find_envelope(int link_type, const uint8_t *frame, uint32_t captured)
{
    struct envelope envelope = {0};
    bool is_ethernet = link_type == DLT_EN10MB;
    uint32_t source = link_type == DLT_LINUX_SLL2 ? 12 : 6;
    if ((!is_ethernet && link_type != DLT_LINUX_SLL && link_type != DLT_LINUX_SLL2) ||
        captured < source + sizeof envelope.src)
        return envelope;
    if (is_ethernet)
        memcpy(&envelope.dst, frame, sizeof envelope.dst);
    /* A cooked header has only the sender's address, which follows its length. */
    if (is_ethernet || frame[source - 1] == sizeof envelope.src)
        memcpy(&envelope.src, frame + source, sizeof envelope.src);
    return envelope;
}
