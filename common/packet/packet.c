#include "common/packet/packet.h"

#include <netinet/in.h>
#include <string.h>

#include "common/base/random.h"

#define IPV4_HEADER_BYTES   20
#define IPV4_DONT_FRAGMENT  0x4000
#define IPV4_MORE_FRAGMENTS 0x2000
#define IPV4_OFFSET_MASK    0x1fff
#define IPV6_HEADER_BYTES   40
#define IPV6_OFFSET_MASK    0xfff8
#define IPV6_MORE_FRAGMENTS 0x0001
#define TCP_HEADER_BYTES    20
#define TCP_FLAG_SYN        0x02
#define TCP_FLAG_ACK        0x10
#define ECN_MASK            0x03

static const uint8_t ipv4_mapped[12] = {[10] = 0xff, [11] = 0xff};

struct address address_from_ipv4(const uint8_t bytes[4])
{
    struct address address;
    memcpy(address.bytes, ipv4_mapped, sizeof ipv4_mapped);
    memcpy(address.bytes + sizeof ipv4_mapped, bytes, 4);
    return address;
}

bool address_is_ipv4(const struct address *address)
{
    return memcmp(address->bytes, ipv4_mapped, sizeof ipv4_mapped) == 0;
}

static uint32_t ipv4_header_bytes(const uint8_t *header)
{
    return (header[0] & 0x0fU) * 4;
}

/* An offloaded packet, or a jumbogram, says 0 in its length field: the wire then knows better. */
static uint32_t stated_length(const uint8_t *header, unsigned version, uint32_t wire_length)
{
    if (version == 4)
        return load_be16(header + 2) ? load_be16(header + 2) : wire_length;
    uint32_t payload = load_be16(header + 4);
    return payload || header[6] == IPPROTO_NONE ? IPV6_HEADER_BYTES + payload : wire_length;
}

void packet_init(struct packet *packet, uint8_t *data, uint32_t captured, uint32_t wire_length)
{
    *packet = (struct packet){data, captured, wire_length, 1, .label = BLANK_LABEL, .code_step = 1};
    if (captured < IPV4_HEADER_BYTES)
        return;
    unsigned version = data[0] >> 4;
    uint32_t header_bytes = version == 4 ? ipv4_header_bytes(data) : IPV6_HEADER_BYTES;
    bool sound = (version == 4 && header_bytes >= IPV4_HEADER_BYTES) ||
                 (version == 6 && captured >= IPV6_HEADER_BYTES);
    if (!sound)
        return;
    uint32_t length = stated_length(data, version, wire_length);
    if (length < header_bytes)
        return;
    packet->version = (uint8_t)version;
    packet->length = length;
}

bool protocol_has_ports(uint32_t proto)
{
    return proto == IPPROTO_TCP || proto == IPPROTO_UDP || proto == IPPROTO_UDPLITE ||
           proto == IPPROTO_SCTP || proto == IPPROTO_DCCP;
}

static void parse_transport(const struct packet *packet, uint32_t offset,
                            struct packet_headers *headers)
{
    struct packet_fields *fields = &headers->fields;
    uint32_t end = MIN(packet->captured, packet->length);
    if (!protocol_has_ports(fields->proto) || headers->fragment == FRAGMENT_LATER ||
        offset + 4 > end)
        return;

    const uint8_t *transport = packet->data + offset;
    fields->has_ports = true;
    fields->sport = load_be16(transport);
    fields->dport = load_be16(transport + 2);
    if (fields->proto == IPPROTO_TCP && offset + TCP_HEADER_BYTES <= end)
        headers->bare_ack = (transport[13] & (TCP_FLAG_SYN | TCP_FLAG_ACK)) == TCP_FLAG_ACK &&
                            offset + (transport[12] >> 4) * 4U == packet->length;
}

static void note_fragment(struct packet_headers *headers, bool later, bool more, uint32_t id)
{
    if (!later && !more)
        return;
    headers->fragment = later ? FRAGMENT_LATER : FRAGMENT_FIRST;
    headers->fragment_id = id;
}

static uint32_t parse_ipv4(const struct packet *packet, struct packet_headers *headers)
{
    const uint8_t *header = packet->data;
    uint16_t fragment = load_be16(header + 6);
    headers->fields.src = address_from_ipv4(header + 12);
    headers->fields.proto = header[9];
    note_fragment(headers, fragment & IPV4_OFFSET_MASK, fragment & IPV4_MORE_FRAGMENTS,
                  load_be16(header + 4));
    return ipv4_header_bytes(header);
}

/* The length of an extension header of which 8 bytes are at hand, or 0 if `proto` names none. */
static uint32_t extension_bytes(uint8_t proto, const uint8_t *extension)
{
    switch (proto) {
    case IPPROTO_HOPOPTS:
    case IPPROTO_ROUTING:
    case IPPROTO_DSTOPTS:
        return (extension[1] + 1U) * 8;
    case IPPROTO_AH:
        return (extension[1] + 2U) * 4;
    case IPPROTO_FRAGMENT:
        return 8;
    default:
        return 0;
    }
}

static uint32_t parse_ipv6(const struct packet *packet, struct packet_headers *headers)
{
    struct packet_fields *fields = &headers->fields;
    uint32_t end = MIN(packet->captured, packet->length);
    uint32_t offset = IPV6_HEADER_BYTES;
    memcpy(fields->src.bytes, packet->data + 8, sizeof fields->src.bytes);
    fields->proto = packet->data[6];

    while (offset + 8 <= end && headers->fragment != FRAGMENT_LATER) {
        const uint8_t *extension = packet->data + offset;
        uint32_t bytes = extension_bytes(fields->proto, extension);
        if (bytes == 0)
            break;
        bool is_fragment_header = fields->proto == IPPROTO_FRAGMENT;
        fields->proto = extension[0];
        if (is_fragment_header)
            note_fragment(headers, load_be16(extension + 2) & IPV6_OFFSET_MASK,
                          extension[3] & IPV6_MORE_FRAGMENTS, load_be32(extension + 4));
        offset += bytes;
    }
    return offset;
}

void packet_parse(const struct packet *packet, struct packet_headers *headers)
{
    *headers = (struct packet_headers){0};
    headers->fields.dst = packet_destination(packet);
    headers->fields.mark = packet->mark;
    headers->fields.dscp = packet_tos(packet) >> 2;
    headers->transport_offset =
        packet->version == 4 ? parse_ipv4(packet, headers) : parse_ipv6(packet, headers);
    parse_transport(packet, headers->transport_offset, headers);
}

/* The IPv4 ID; then TCP's sequence numbers, or else the 16 bytes after a UDP-sized header. */
static uint64_t hash_payload(const struct packet *packet, uint64_t hash)
{
    bool ipv4 = packet->version == 4;
    bool tcp = packet->data[ipv4 ? 9 : 6] == IPPROTO_TCP;
    uint32_t start = (ipv4 ? ipv4_header_bytes(packet->data) : IPV6_HEADER_BYTES) + (tcp ? 4 : 8);
    uint32_t end = MIN(MIN(packet->captured, packet->length), FINGERPRINT_BYTES);
    uint8_t bytes[16] = {0};
    if (start + sizeof bytes <= end) { /* copies of a known size need no call */
        memcpy(bytes, packet->data + start, 8);
        if (!tcp)
            memcpy(bytes + 8, packet->data + start + 8, 8);
    } else if (start < end) {
        memcpy(bytes, packet->data + start, MIN(end - start, tcp ? 8 : sizeof bytes));
    }

    for (size_t i = 0; i < sizeof bytes; i += 8)
        hash = mix64(hash) ^ load_be64(bytes + i);
    return mix64(hash);
}

uint64_t packet_fingerprint(const struct packet *packet)
{
    return hash_payload(packet, packet->version == 4 ? load_be16(packet->data + 4) : 0);
}

uint64_t packet_payload_hash(const struct packet *packet)
{
    return hash_payload(packet, 0);
}

struct address packet_destination(const struct packet *packet)
{
    if (packet->version == 4)
        return address_from_ipv4(packet->data + 16);
    struct address address;
    memcpy(address.bytes, packet->data + 24, sizeof address.bytes);
    return address;
}

/*
 * The IPv4 checksum is updated as in RFC 1624, HC' = ~(~HC + ~m + m'), not summed again: that
 * needs no options to be captured, and a header that arrived damaged stays recognisably so.
 */
static void replace_word(struct packet *packet, size_t offset, uint16_t word)
{
    uint16_t old = load_be16(packet->data + offset);
    if (old == word)
        return;
    store_be16(packet->data + offset, word);
    packet->data_changed = true;
    if (packet->version != 4)
        return;
    uint32_t sum = (0xffffU - load_be16(packet->data + 10)) + (0xffffU - old) + word;
    sum = (sum & 0xffff) + (sum >> 16);
    sum += sum >> 16;
    store_be16(packet->data + 10, (uint16_t)~sum);
}

uint8_t packet_tos(const struct packet *packet)
{
    return (uint8_t)(load_be16(packet->data) >> (packet->version == 4 ? 0 : 4));
}

void packet_set_tos(struct packet *packet, uint8_t tos)
{
    unsigned shift = packet->version == 4 ? 0 : 4;
    unsigned rest = load_be16(packet->data) & ~(0xffU << shift);
    replace_word(packet, 0, (uint16_t)(rest | (unsigned)tos << shift));
}

bool packet_has_spare_bits(const struct packet *packet)
{
    unsigned fragment_bits = IPV4_DONT_FRAGMENT | IPV4_MORE_FRAGMENTS | IPV4_OFFSET_MASK;
    bool atomic = (load_be16(packet->data + 6) & fragment_bits) == IPV4_DONT_FRAGMENT;
    /* IPsec's Authentication Header signs the ID. */
    return packet->version == 6 || (atomic && packet->data[9] != IPPROTO_AH);
}

uint16_t packet_spare_bits(const struct packet *packet)
{
    return load_be16(packet->data + (packet->version == 4 ? 4 : 2));
}

void packet_set_spare_bits(struct packet *packet, uint16_t bits)
{
    if (packet->version == 6)
        replace_word(packet, 0, load_be16(packet->data) & 0xfff0); /* the label's top four bits */
    replace_word(packet, packet->version == 4 ? 4 : 2, bits);
}

void packet_set_mark(struct packet *packet, uint32_t mask, uint32_t field)
{
    uint32_t mark = (packet->mark & ~mask) | (field << __builtin_ctz(mask) & mask);
    packet->mark_changed |= mark != packet->mark;
    packet->mark = mark;
}

bool packet_can_mark(const struct packet *packet)
{
    return (packet_tos(packet) & ECN_MASK) != 0 && !packet->read_only;
}

void packet_mark_congested(struct packet *packet)
{
    packet_set_tos(packet, packet_tos(packet) | ECN_MASK);
}

bool packet_is_congested(const struct packet *packet)
{
    return (packet_tos(packet) & ECN_MASK) == ECN_MASK;
}
