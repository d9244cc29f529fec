/*
 * Any bytes as a captured frame: link-layer framing, IP parsing and every carrier.
 * The input is a link type (16 bits), the bytes cut off the frame (16), a label (16), the frame.
 */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/packet/carrier.h"
#include "common/replay/framing.h"

#define PREAMBLE_BYTES    6
#define IPV4_HEADER_BYTES 20
#define IPV6_HEADER_BYTES 40
#define WRITABLE_BYTES    12 /* up to the IPv4 checksum */
#define MARK_MASK         0xffff0000U
#define OTHER_MARK_BITS   0x1234U

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* RFC 1071's sum, which a change and its correction of the checksum together leave as it was. */
static unsigned header_sum(const struct packet *packet)
{
    unsigned sum = 0;
    for (size_t i = 0; packet->version == 4 && i < IPV4_HEADER_BYTES; i += 2)
        sum += load_be16(packet->data + i);
    return sum % 0xffff;
}

static void check_carrier(enum carrier_kind kind, struct packet *packet, struct label label)
{
    struct carrier carrier;
    struct error error;
    if (!carrier_init(&carrier, kind, MARK_MASK, &error))
        abort();
    unsigned sum = header_sum(packet);
    unsigned ecn = packet_tos(packet) & 3U;
    unsigned step = carrier_step_for(&carrier, packet);

    carrier_write(&carrier, packet, label);
    struct label read = carrier_read(&carrier, packet);
    assert(read.code == label.code / step * step);
    assert(read.delay_class == (step == 1 ? label.delay_class : LAST_DELAY_CLASS));
    assert(header_sum(packet) == sum);
    assert(kind == CARRIER_TOS || (packet_tos(packet) & 3U) == ecn);
    assert((packet->mark & ~MARK_MASK) == OTHER_MARK_BITS);
}

static void check_packet(struct packet *packet, struct label label)
{
    struct packet_headers before;
    struct packet_headers after;
    packet->mark = OTHER_MARK_BITS;
    packet_parse(packet, &before);
    for (int kind = 0; carrier_names[kind]; kind++)
        check_carrier((enum carrier_kind)kind, packet, label);

    unsigned sum = header_sum(packet);
    packet_mark_congested(packet);
    assert(header_sum(packet) == sum);

    packet_parse(packet, &after);
    assert(after.fields.proto == before.fields.proto && after.fields.dport == before.fields.dport);
    assert(after.fragment == before.fragment && after.fragment_id == before.fragment_id);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size <= PREAMBLE_BYTES)
        return -1;
    const uint8_t *original = data + PREAMBLE_BYTES;
    uint32_t captured = (uint32_t)(size - PREAMBLE_BYTES);
    /* Negative too: a damaged file can claim less on the wire than it holds. */
    uint32_t wire_length = captured + (uint32_t)(int16_t)load_be16(data + 2);
    struct label label = {load_be16(data + 4) >> 2, data[5] & 3};
    uint8_t *frame = memcpy(xcalloc(captured, 1), original, captured);

    struct packet packet;
    framing_find_packet(load_be16(data), frame, captured, wire_length, &packet);
    framing_find_envelope(load_be16(data), frame, captured);
    if (packet.version != 0) {
        size_t start = (size_t)(packet.data - frame);
        assert(start + packet.captured <= captured);
        assert(MIN(packet.captured, packet.length) >=
               (packet.version == 4 ? IPV4_HEADER_BYTES : IPV6_HEADER_BYTES));
        check_packet(&packet, label);
        memcpy(packet.data, original + start, WRITABLE_BYTES);
    }
    assert(memcmp(frame, original, captured) == 0);
    free(frame);
    return 0;
}
