#include "common/packet/offload.h"

#include <netinet/in.h>
#include <string.h>

#define TCP_HEADER_BYTES    20
#define TCP_CHECKSUM_OFFSET 16
#define UDP_HEADER_BYTES    8
#define UDP_CHECKSUM_OFFSET 6

static uint32_t outer_header_bytes(struct packet *packet)
{
    const struct packet_headers *headers = packet_headers(packet);
    uint32_t at = headers->transport_offset + 12;
    if (headers->fields.proto != IPPROTO_TCP)
        return headers->transport_offset + UDP_HEADER_BYTES;
    return headers->transport_offset +
           (at < packet->captured ? (packet->data[at] >> 4) * 4U : TCP_HEADER_BYTES);
}

void offload_count_as(struct packet *packet, uint32_t mtu, uint32_t header_bytes)
{
    packet->segment_bytes = (uint16_t)mtu;
    if (packet->length <= mtu)
        return;
    header_bytes = header_bytes ? header_bytes : outer_header_bytes(packet);
    if (header_bytes >= mtu)
        return;
    uint64_t payload = packet->length - header_bytes;
    packet->segments = (uint32_t)((payload - 1) / (mtu - header_bytes) + 1);
    packet->length = (uint32_t)MIN(payload + (uint64_t)packet->segments * header_bytes, UINT32_MAX);
}

void offload_count_segments(struct packet *packet, uint32_t mtu)
{
    if (packet->segment_bytes == 0)
        offload_count_as(packet, mtu, 0);
}

static uint16_t fold(uint64_t sum)
{
    while (sum >> 16)
        sum = (sum & 0xffff) + (sum >> 16);
    return (uint16_t)sum;
}

/* The ones' complement sum (RFC 1071), which may be taken in any byte order and word size. */
static uint16_t sum_of(const uint8_t *bytes, size_t count)
{
    uint64_t sum = 0;
    size_t at = 0;
    for (uint32_t words[8]; at + sizeof words <= count; at += sizeof words) {
        memcpy(words, bytes + at, sizeof words);
        for (size_t i = 0; i < COUNT_OF(words); i++)
            sum += words[i];
    }
    sum = ntohs(fold(sum));
    for (; at < count; at++)
        sum += at % 2 ? bytes[at] : bytes[at] << 8;
    return fold(sum);
}

/* Where the pending checksum is, or 0. Its field holds the pseudo-header's sum meanwhile. */
static uint32_t find_checksum(struct packet *packet, uint32_t *transport_offset)
{
    const struct packet_headers *headers = packet_headers(packet);
    uint8_t proto = headers->fields.proto;
    uint32_t at = headers->transport_offset +
                  (proto == IPPROTO_TCP ? TCP_CHECKSUM_OFFSET : UDP_CHECKSUM_OFFSET);
    if ((proto != IPPROTO_TCP && proto != IPPROTO_UDP) || at + 2 > packet->captured)
        return 0;
    *transport_offset = headers->transport_offset;

    uint16_t addresses =
        packet->version == 4 ? sum_of(packet->data + 12, 8) : sum_of(packet->data + 8, 32);
    uint16_t pseudo =
        fold((uint64_t)addresses + proto + packet->captured - headers->transport_offset);
    return proto == IPPROTO_TCP || load_be16(packet->data + at) == pseudo ? at : 0;
}

bool offload_can_finish_checksum(struct packet *packet)
{
    uint32_t transport_offset = 0;
    return find_checksum(packet, &transport_offset) != 0;
}

void offload_finish_checksum(struct packet *packet)
{
    uint32_t offset = 0;
    uint32_t at = find_checksum(packet, &offset);
    if (at == 0)
        return;
    uint16_t checksum = (uint16_t)~sum_of(packet->data + offset, packet->captured - offset);
    store_be16(packet->data + at, checksum ? checksum : 0xffff); /* to UDP, 0 means none */
}
