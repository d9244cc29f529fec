/* Parsing and rewriting packets, the carriers, and finding a packet in its frame. */
#include <pcap/dlt.h>

#include "common/packet/prefix.h"
#include "common/replay/framing.h"
#include "tests/unit/rig.h"

#define V4_ADDRESSES " c0000201 c6336402 "
#define V6_ADDRESSES " 20010db8000000000000000000000001 20010db8000000000000000000000002 "
#define UDP          " 1388 0035 0008 0000 "
#define TCP(flags)   " 1388 0035 00000001 00000001 50" flags " ffff 0000 0000 "
#define V4_UDP       " 4500 001c 0001 4000 4011 0000" V4_ADDRESSES UDP
#define V6_UDP       " 60000000 0008 11 40" V6_ADDRESSES UDP
#define MACS         " 020000000001 020000000002 "

/* A copy of exactly its size, so that the sanitizer sees any read beyond it. */
static uint8_t *exact_copy(const uint8_t *bytes, uint32_t size)
{
    return memcpy(xcalloc(size, 1), bytes, size);
}

static const struct {
    const char *hex;
    uint32_t length;
    uint8_t proto;
    bool has_ports, bare_ack;
    enum fragment fragment;
    uint32_t fragment_id;
} sound_packets[] = {
    {V4_UDP, 28, 17, true},
    {V4_UDP "00000000", 28, 17, true}, /* link padding */
    {"4700 0024 0001 0000 4011 0000" V4_ADDRESSES "0101010101010100" UDP, 36, 17, true},
    {"4500 0000 0001 4000 4011 0000" V4_ADDRESSES UDP, 28, 17, true}, /* offloaded */
    {"4500 0014 0001 4000 4011 0000" V4_ADDRESSES UDP, 20, 17},       /* padding is no port */
    {"4500 001c 0001 4000 4001 0000" V4_ADDRESSES UDP, 28, 1},
    {"4500 001c 0001 4000 4084 0000" V4_ADDRESSES UDP, 28, 132, true},
    {"4500 001c 0102 2000 4011 0000" V4_ADDRESSES UDP, 28, 17, true, false, FRAGMENT_FIRST, 0x102},
    {"4500 001c 0102 00b9 4011 0000" V4_ADDRESSES UDP, 28, 17, false, false, FRAGMENT_LATER, 0x102},
    {"4500 0028 0001 4000 4006 0000" V4_ADDRESSES TCP("10"), 40, 6, true, true},
    {"4500 0028 0001 4000 4006 0000" V4_ADDRESSES TCP("12"), 40, 6, true},
    {"4500 05dc 0001 4000 4006 0000" V4_ADDRESSES TCP("10"), 1500, 6, true},
    {V6_UDP, 48, 17, true},
    {"60000000 0000 3b 40" V6_ADDRESSES "0000", 40, 59},
    /* Hop-by-hop options, a routing header and destination options. */
    {"60000000 0034 00 40" V6_ADDRESSES "2b00000000000000 3c01000000000000 0000000000000000"
     "0600000000000000" TCP("10"),
     92, 6, true, true},
    {"60000000 0014 33 40" V6_ADDRESSES "1101 0000 00000001 00000001" UDP, 60, 17, true},
    {"60000000 0010 2c 40" V6_ADDRESSES "1100 0000 01020304" UDP, 56, 17, true}, /* atomic */
    {"60000000 0010 2c 40" V6_ADDRESSES "1100 0001 01020304" UDP, 56, 17, true, false,
     FRAGMENT_FIRST, 0x01020304},
    {"60000000 0010 2c 40" V6_ADDRESSES "1100 05a8 01020304" UDP, 56, 17, false, false,
     FRAGMENT_LATER, 0x01020304},
    {"60000000 0008 32 40" V6_ADDRESSES UDP, 48, 50},
};

TEST(headers_are_walked_as_far_as_the_ports)
{
    for (size_t i = 0; i < COUNT_OF(sound_packets); i++) {
        uint8_t bytes[128];
        uint32_t size = ip_sample_from_hex(sound_packets[i].hex, bytes);
        struct packet packet;
        struct packet_headers headers;
        packet_init(&packet, bytes, size, size);
        assert_int_equal(packet.version, bytes[0] >> 4);
        packet_parse(&packet, &headers);
        bool ipv4 = packet.version == 4;
        assert_string_equal(format_address(&headers.fields.src).text,
                            ipv4 ? "192.0.2.1" : "2001:db8::1");
        assert_string_equal(format_address(&headers.fields.dst).text,
                            ipv4 ? "198.51.100.2" : "2001:db8::2");
        assert_int_equal(packet.length, sound_packets[i].length);
        assert_int_equal(headers.fields.proto, sound_packets[i].proto);
        assert_int_equal(headers.fields.has_ports, sound_packets[i].has_ports);
        assert_int_equal(headers.fields.sport, sound_packets[i].has_ports ? 5000 : 0);
        assert_int_equal(headers.fields.dport, sound_packets[i].has_ports ? 53 : 0);
        assert_int_equal(headers.bare_ack, sound_packets[i].bare_ack);
        assert_int_equal(headers.fragment, sound_packets[i].fragment);
        assert_int_equal(headers.fragment_id, sound_packets[i].fragment_id);
    }
}

TEST(an_unsound_header_is_no_packet)
{
    static const char *const rows[] = {
        "4500 001c 0001 4000 4011 0000 c0000201 c63364",
        "4400 001c 0001 4000 4011 0000" V4_ADDRESSES UDP,
        "4500 0013 0001 4000 4011 0000" V4_ADDRESSES UDP,
        "4f00 001c 0001 4000 4011 0000" V4_ADDRESSES UDP,
        "5500 001c 0001 4000 4011 0000" V4_ADDRESSES UDP,
        "60000000 0008 11 40" V4_ADDRESSES UDP,
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        uint8_t bytes[64];
        struct packet packet;
        packet_init(&packet, bytes, ip_sample_from_hex(rows[i], bytes), 1000);
        assert_int_equal(packet.version, 0);
    }
}

TEST(a_cut_packet_keeps_its_length_and_is_read_no_further)
{
    for (size_t i = 0; i < COUNT_OF(sound_packets); i++) {
        uint8_t bytes[128];
        uint32_t size = ip_sample_from_hex(sound_packets[i].hex, bytes);
        for (uint32_t captured = bytes[0] >> 4 == 4 ? 20 : 40; captured < size; captured++) {
            uint8_t *copy = exact_copy(bytes, captured);
            struct packet packet;
            struct packet_headers headers;
            packet_init(&packet, copy, captured, size);
            packet_parse(&packet, &headers);
            assert_int_equal(packet.length, sound_packets[i].length);
            assert_int_equal(headers.fields.dport, headers.fields.has_ports ? 53 : 0);
            free(copy);
        }
    }
}

TEST(rewriting_keeps_a_checksum_right_and_a_wrong_one_wrong)
{
    struct random random = {1};
    for (int i = 0; i < 100000; i++) {
        uint8_t bytes[IP_SAMPLE_BYTES];
        struct packet packet;
        struct ip_sample sample = {.tos = draw_below(&random, 256), .id = (uint16_t)i};
        ip_sample_build(sample, bytes, &packet);
        bytes[8] ^= i % 3 == 0; /* damaged on the way */
        uint16_t sum = ip_sample_sum(bytes);
        packet_set_tos(&packet, (uint8_t)draw_below(&random, 256));
        packet_set_spare_bits(&packet, (uint16_t)draw_below(&random, 65536));
        assert_int_equal(ip_sample_sum(bytes), sum);
        assert_int_equal(sum == 0xffff, i % 3 != 0);
        assert_int_not_equal(i % 3 ? load_be16(bytes + 10) : 0, 0xffff); /* RFC 1624 */
    }
}

TEST(only_an_ecn_capable_packet_that_can_be_handed_back_is_marked)
{
    for (int i = 0; i < 8; i++) {
        uint8_t bytes[IP_SAMPLE_BYTES];
        struct packet packet;
        ip_sample_build((struct ip_sample){.ipv6 = i / 4, .tos = 0xb8 | i % 4}, bytes, &packet);
        assert_int_equal(packet_can_mark(&packet), i % 4 != 0);
        packet_mark_congested(&packet);
        assert_int_equal(load_be16(bytes), i / 4 ? 0x6bb0 : 0x45bb);
        assert_int_equal(packet.data_changed, i % 4 != 3);
        packet.read_only = true;
        assert_false(packet_can_mark(&packet));
    }
}

TEST(a_code_is_the_papers_with_six_bits_of_fraction)
{
    static const double rows[][2] = {{0, 0},       {1, 0},     {10, 30},   {1000, 90},
                                     {68000, 144}, {3e8, 254}, {1e30, 255}};
    for (size_t i = 0; i < COUNT_OF(rows); i++)
        expect_near(value_to_code(rows[i][0]) >> 6, rows[i][1], 0);
    for (unsigned code = 0; code < CODE_COUNT; code++)
        assert_int_equal(value_to_code(code_to_value(code)), code);
}

static struct carrier carrier_of(const char *words)
{
    struct settings settings = rig_settings(words);
    struct carrier carrier = rig_carrier(&settings);
    settings_free(&settings);
    return carrier;
}

TEST(each_carrier_writes_its_own_bits_and_no_others)
{
    /* The code 0x2468 in Delay Class 1, on a packet whose netfilter mark is 0x11111111. */
    static const struct {
        const char *carrier, *before, *after;
        uint32_t mark;
        struct label read;
    } rows[] = {
        {"carrier=tos", "45ff 001c abcd 4000 4011", "4591 001c abcd", 0x11111111, {0x2440, 3}},
        {"carrier=tos", "6ffabcde", "691abcde", 0x11111111, {0x2440, 3}},
        {"carrier=dscp", "45fe 001c abcd 4000 4011", "4592 001c abcd", 0x11111111, {0x2400, 3}},
        {"carrier=dscp", "6feabcde", "692abcde", 0x11111111, {0x2400, 3}},
        {"carrier=wide", "45fe 001c abcd 4000 4011", "45fe 001c a468", 0x11111111, {0x2468, 1}},
        {"carrier=wide", "6feabcde", "6fe0a468", 0x11111111, {0x2468, 1}},
        /* These need their ID: without DF, as a fragment, or under an Authentication Header. */
        {"carrier=wide", "45fe 001c abcd 0000 4011", "4592 001c abcd", 0x11111111, {0x2400, 3}},
        {"carrier=wide", "45fe 001c abcd 6000 4011", "4592 001c abcd", 0x11111111, {0x2400, 3}},
        {"carrier=wide", "45fe 001c abcd 4001 4011", "4592 001c abcd", 0x11111111, {0x2400, 3}},
        {"carrier=wide", "45fe 001c abcd 4000 4033", "4592 001c abcd", 0x11111111, {0x2400, 3}},
        {"carrier=mark", "45fe 001c abcd", "45fe 001c abcd", 0xa4681111, {0x2468, 1}},
        {"carrier=mark mark-mask=0xff0", "6feabcde", "6feabcde", 0x11111911, {0x2440, 3}},
        {"carrier=mark mark-mask=0x3f", "6feabcde", "6feabcde", 0x11111124, {0x2400, 3}},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct carrier carrier = carrier_of(rows[i].carrier);
        uint8_t bytes[40] = {0};
        uint8_t expected[40];
        struct packet packet;
        ip_sample_from_hex(rows[i].before, bytes);
        packet_init(&packet, bytes, sizeof bytes, sizeof bytes);
        packet.mark = 0x11111111;
        carrier_write(&carrier, &packet, (struct label){0x2468, 1});
        assert_memory_equal(bytes, expected, ip_sample_from_hex(rows[i].after, expected));
        assert_int_equal(packet.mark, rows[i].mark);
        assert_int_equal(packet.data_changed, carrier.kind != CARRIER_MARK);
        assert_int_equal(packet.mark_changed, carrier.kind == CARRIER_MARK);
        assert_int_equal(carrier_read(&carrier, &packet).code, rows[i].read.code);
        assert_int_equal(carrier_read(&carrier, &packet).delay_class, rows[i].read.delay_class);
    }
}

TEST(a_mark_mask_is_6_to_16_adjacent_bits)
{
    static const uint32_t refused[] = {0, 0x1f, 0x1ffff, 0xf0f0, 0xffffffff};
    struct carrier carrier;
    struct error error;
    for (size_t i = 0; i < COUNT_OF(refused); i++)
        assert_false(carrier_init(&carrier, CARRIER_MARK, refused[i], &error));
    for (int bits = 6; bits <= 16; bits++) {
        assert_true(carrier_init(&carrier, CARRIER_MARK, UINT32_MAX << (32 - bits), &error));
        uint8_t bytes[IP_SAMPLE_BYTES];
        struct packet packet;
        ip_sample_build((struct ip_sample){0}, bytes, &packet);
        unsigned lost_bits = MAX(14 - bits, 0);
        for (uint16_t code = 0; code < CODE_COUNT; code += 7) {
            carrier_write(&carrier, &packet, (struct label){code, code % 4});
            struct label label = carrier_read(&carrier, &packet);
            assert_int_equal(label.code, code >> lost_bits << lost_bits);
            assert_int_equal(label.delay_class, bits == 16 ? code % 4 : 3);
        }
    }
}

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define NFLOG "02000000 0700 0a00 616200 00 0800 0200 0000002a 2000 0900"
#else
#define NFLOG "02000000 0007 000a 616200 00 0008 0002 0000002a 0020 0009"
#endif

static const struct {
    int link_type;
    const char *header, *packet; /* no packet: the header is a whole frame that holds none */
} frames[] = {
    {DLT_EN10MB, MACS "0800", V4_UDP},
    {DLT_EN10MB, MACS "8100 0064 86dd", V6_UDP},
    {DLT_EN10MB, MACS "88a8 0064 8100 0065 0800", V4_UDP},
    {DLT_EN10MB, MACS "9100 0064 8864 1100 0001 001e 0021", V4_UDP},
    {DLT_EN10MB, MACS "8847 00010040 00020140", V6_UDP},
    {DLT_RAW, "", V6_UDP},
    {DLT_IPV4, "", V4_UDP},
    {DLT_IPV6, "", V6_UDP},
    {DLT_LINUX_SLL, "0000 0001 0006 0200000000010000 0800", V4_UDP},
    {DLT_LINUX_SLL2, "86dd 0000 00000002 0001 00 06 0200000000010000", V6_UDP},
    {DLT_NULL, "02000000", V4_UDP},
    {DLT_NULL, "1e000000", V6_UDP},
    {DLT_LOOP, "00000018", V6_UDP},
    {DLT_PPP, "ff03 0021", V4_UDP},
    {DLT_PPP, "57", V6_UDP},
    {DLT_PPP, "0281 00010140", V4_UDP},
    {DLT_PPP_SERIAL, "ff03 0057", V6_UDP},
    {DLT_PPP_SERIAL, "0f00 0800", V4_UDP},
    {DLT_PPP_ETHER, "1100 0001 001e 0021", V4_UDP},
    {DLT_C_HDLC, "0f00 86dd", V6_UDP},
    {DLT_MPLS, "00010140", V4_UDP},
    {DLT_NFLOG, NFLOG, V4_UDP},
    {DLT_EN10MB, MACS "0806" V4_UDP},
    {DLT_EN10MB, MACS "8864 1109 0001 001e 0021" V4_UDP},
    {DLT_EN10MB, MACS "8847 00010140 45005e000001 020000000002 0800" V4_UDP}, /* a pseudowire */
    {DLT_PPP, "ff03 c021" V4_UDP},
    {DLT_NULL, "07000000" V4_UDP},
    {DLT_IEEE802_11, V4_UDP},
};

static uint32_t build_frame(size_t index, uint8_t *frame, uint32_t *header_bytes)
{
    *header_bytes = ip_sample_from_hex(frames[index].header, frame);
    const char *packet = frames[index].packet ? frames[index].packet : "";
    return *header_bytes + ip_sample_from_hex(packet, frame + *header_bytes);
}

TEST(the_packet_is_found_behind_every_link_header)
{
    for (size_t i = 0; i < COUNT_OF(frames); i++) {
        uint8_t frame[128];
        uint32_t offset = 0;
        uint32_t size = build_frame(i, frame, &offset);
        struct packet packet;
        framing_find_packet(frames[i].link_type, frame, size, size, &packet);
        expect_that(packet.version == (frames[i].packet ? frame[offset] >> 4 : 0), "frame %zu", i);
        if (frames[i].packet) {
            assert_ptr_equal(packet.data, frame + offset);
            assert_int_equal(packet.length, size - offset);
            assert_int_equal(packet.mark, frames[i].link_type == DLT_NFLOG ? 42 : 0);
        }
    }
}

TEST(a_damaged_frame_yields_nothing_outside_itself)
{
    struct random random = {2};
    int found = 0;
    for (int round = 0; round < 30000; round++) {
        size_t i = draw_below(&random, COUNT_OF(frames));
        uint8_t frame[128];
        uint32_t offset = 0;
        uint32_t size = build_frame(i, frame, &offset);
        frame[draw_below(&random, size)] = (uint8_t)draw_below(&random, 256);
        uint32_t captured = round % 2 ? size : draw_below(&random, size);
        uint8_t *copy = exact_copy(frame, captured);
        struct packet packet;
        struct packet_headers headers;
        framing_find_packet(frames[i].link_type, copy, captured, size, &packet);
        if (packet.version != 0) {
            assert_ptr_equal(packet.data + packet.captured, copy + captured);
            packet_parse(&packet, &headers);
            found++;
        }
        free(copy);
    }
    assert_true(found > 5000);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(headers_are_walked_as_far_as_the_ports),
        cmocka_unit_test(an_unsound_header_is_no_packet),
        cmocka_unit_test(a_cut_packet_keeps_its_length_and_is_read_no_further),
        cmocka_unit_test(rewriting_keeps_a_checksum_right_and_a_wrong_one_wrong),
        cmocka_unit_test(only_an_ecn_capable_packet_that_can_be_handed_back_is_marked),
        cmocka_unit_test(a_code_is_the_papers_with_six_bits_of_fraction),
        cmocka_unit_test(each_carrier_writes_its_own_bits_and_no_others),
        cmocka_unit_test(a_mark_mask_is_6_to_16_adjacent_bits),
        cmocka_unit_test(the_packet_is_found_behind_every_link_header),
        cmocka_unit_test(a_damaged_frame_yields_nothing_outside_itself),
    };
    return cmocka_run_group_tests_name("packet", tests, NULL, NULL);
}
