/* Aggregates: their segments, and their checksums against a plain reading of RFC 1071. */
#include <netinet/in.h>

#include "common/packet/offload.h"
#include "tests/unit/expect.h"

#define MAX_BYTES 65535

struct shape {
    bool ipv6;
    uint8_t proto;
    uint32_t option_bytes; /* IPv4 options, or an IPv6 header of them; a multiple of 8 */
    uint32_t transport_header_bytes, payload_bytes;
};

static uint32_t transport_offset(struct shape shape)
{
    return (shape.ipv6 ? 40 : 20) + shape.option_bytes;
}

static uint32_t checksum_offset(struct shape shape)
{
    return transport_offset(shape) + (shape.proto == IPPROTO_TCP ? 16 : 6);
}

static uint32_t add_bytes(uint32_t sum, const uint8_t *bytes, uint32_t count)
{
    for (uint32_t i = 0; i < count; i++) {
        sum += i % 2 ? bytes[i] : bytes[i] * 256U;
        if (sum > 0xffff)
            sum -= 0xffff;
    }
    return sum;
}

static uint32_t pseudo_header_sum(struct shape shape, const uint8_t *bytes)
{
    uint32_t length = shape.transport_header_bytes + shape.payload_bytes;
    const uint8_t rest[] = {0, shape.proto, length / 256, length % 256};
    return add_bytes(add_bytes(0, rest, 4), bytes + (shape.ipv6 ? 8 : 12), shape.ipv6 ? 32 : 8);
}

static void put_ip_header(struct shape shape, uint8_t *bytes, uint32_t length)
{
    memset(bytes + transport_offset(shape) - shape.option_bytes, 0, shape.option_bytes);
    if (!shape.ipv6) {
        bytes[0] = 0x40 | transport_offset(shape) / 4;
        store_be16(bytes + 2, length);
        store_be16(bytes + 6, 0x4000);
        bytes[9] = shape.proto;
        return;
    }
    bytes[0] = 0x60;
    store_be16(bytes + 4, length - 40);
    bytes[6] = shape.option_bytes ? IPPROTO_DSTOPTS : shape.proto;
    if (shape.option_bytes) {
        bytes[40] = shape.proto;
        bytes[41] = shape.option_bytes / 8 - 1;
    }
}

/* Random but for its shape, with the checksum pending. Of exactly its size, for the sanitizer. */
static struct packet build(struct shape shape, struct random *random)
{
    uint32_t length = transport_offset(shape) + shape.transport_header_bytes + shape.payload_bytes;
    uint8_t *bytes = xcalloc(length, 1);
    for (uint32_t i = 0; i < length; i++)
        bytes[i] = (uint8_t)random_bits(random);
    put_ip_header(shape, bytes, length);
    if (shape.proto == IPPROTO_TCP)
        bytes[transport_offset(shape) + 12] = shape.transport_header_bytes / 4 << 4;
    store_be16(bytes + checksum_offset(shape), pseudo_header_sum(shape, bytes));
    struct packet packet;
    packet_init(&packet, bytes, length, length);
    assert_int_equal(packet.version, shape.ipv6 ? 6 : 4);
    return packet;
}

static struct shape random_shape(struct random *random)
{
    bool tcp = random_chance(random, 0.5);
    struct shape shape = {.proto = tcp ? IPPROTO_TCP : IPPROTO_UDP};
    shape.ipv6 = random_chance(random, 0.5);
    shape.option_bytes = 8 * (random_bits(random) % 4);
    shape.transport_header_bytes = tcp ? 20 + 4 * (random_bits(random) % 11) : 8;
    uint32_t room = MAX_BYTES - transport_offset(shape) - shape.transport_header_bytes;
    uint32_t most = random_chance(random, 0.5) ? 70 : room;
    shape.payload_bytes = random_bits(random) % (most + 1);
    return shape;
}

/* What a receiver checks. */
static bool checksum_is_right(struct shape shape, const struct packet *packet)
{
    uint32_t offset = transport_offset(shape);
    return add_bytes(pseudo_header_sum(shape, packet->data), packet->data + offset,
                     packet->captured - offset) == 0xffff;
}

TEST(a_finished_checksum_is_right_and_nothing_else_changes)
{
    struct random random = {1};
    for (int i = 0; i < 300; i++) {
        struct shape shape = random_shape(&random);
        struct packet packet = build(shape, &random);
        uint8_t *before = memcpy(xcalloc(packet.captured, 1), packet.data, packet.captured);
        assert_true(offload_can_finish_checksum(&packet));
        offload_finish_checksum(&packet);
        expect_that(checksum_is_right(shape, &packet), "case %d has a wrong checksum", i);
        memcpy(before + checksum_offset(shape), packet.data + checksum_offset(shape), 2);
        assert_memory_equal(before, packet.data, packet.captured);
        free(before);
        free(packet.data);
    }
}

/* RFC 768: a checksum of zero is sent as all ones. */
TEST(udp_never_gets_a_checksum_of_zero)
{
    struct shape shape = {false, IPPROTO_UDP, 0, 8, 2};
    struct packet packet = build(shape, &(struct random){2});
    store_be16(packet.data + 28, 0xffff - add_bytes(0, packet.data + 20, 8));
    offload_finish_checksum(&packet);
    assert_int_equal(load_be16(packet.data + checksum_offset(shape)), 0xffff);
    free(packet.data);
}

/* In a UDP tunnel the pending checksum is the inner packet's, and the outer field is not ours. */
TEST(checksums_of_other_kinds_are_left_alone)
{
    static const uint8_t protos[] = {IPPROTO_UDP, IPPROTO_SCTP, IPPROTO_GRE};
    for (size_t i = 0; i < COUNT_OF(protos); i++) {
        struct shape shape = {false, protos[i], 0, 8, 100};
        struct packet packet = build(shape, &(struct random){3});
        store_be16(packet.data + checksum_offset(shape), 0);
        assert_false(offload_can_finish_checksum(&packet));
        offload_finish_checksum(&packet);
        assert_int_equal(load_be16(packet.data + checksum_offset(shape)), 0);
        free(packet.data);
    }
}

TEST(segments_are_those_that_cutting_the_payload_gives)
{
    struct random random = {4};
    for (int i = 0; i < 300; i++) {
        struct shape shape = random_shape(&random);
        struct packet packet = build(shape, &random);
        uint32_t mtu = 576 + random_bits(&random) % 9000;
        uint32_t header_bytes = transport_offset(shape) + shape.transport_header_bytes;
        uint32_t segments = 0;
        uint32_t wire_bytes = 0;
        for (uint32_t left = shape.payload_bytes; left > 0 || segments == 0; segments++) {
            uint32_t taken = MIN(left, mtu - header_bytes);
            wire_bytes += header_bytes + taken;
            left -= taken;
        }
        offload_count_segments(&packet, mtu);
        assert_int_equal(packet.segments, segments);
        assert_int_equal(packet.length, wire_bytes);
        free(packet.data);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_finished_checksum_is_right_and_nothing_else_changes),
        cmocka_unit_test(udp_never_gets_a_checksum_of_zero),
        cmocka_unit_test(checksums_of_other_kinds_are_left_alone),
        cmocka_unit_test(segments_are_those_that_cutting_the_payload_gives),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
