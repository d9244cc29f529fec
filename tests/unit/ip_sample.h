/* IP packets for tests, built without the code under test. */
#ifndef PPV_TESTS_IP_SAMPLE_H
#define PPV_TESTS_IP_SAMPLE_H

#include "common/packet/packet.h"

#define IP_SAMPLE_BYTES 48

/* UDP from 10.0.0.1 to 10.0.1.HOST, or from fd00::1 to fd00::1:HOST. */
struct ip_sample {
    bool ipv6;
    uint16_t length; /* 0 stands for 1000 */
    uint8_t tos;
    uint8_t host;
    uint16_t sport, dport;
    uint16_t id;       /* or the flow label */
    bool may_fragment; /* IPv4 only: DF is clear */
    uint16_t fragment; /* IPv4 only: the MF bit and the offset */
};

/* Writes the first IP_SAMPLE_BYTES of the packet, and makes `packet` of them. */
void ip_sample_build(struct ip_sample sample, uint8_t *bytes, struct packet *packet);

/* The sum of RFC 1071 over a whole IPv4 header: 0xffff if its checksum is right. */
uint16_t ip_sample_sum(const uint8_t *header);

/* Reads pairs of hexadecimal digits, with spaces anywhere between. Returns how many. */
uint32_t ip_sample_from_hex(const char *hex, uint8_t *bytes);

#endif
