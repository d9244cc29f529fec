#include "testbed/simulator/transit.h"

#include <string.h>

#include "common/base/pool.h"
#include "testbed/simulator/glue/tcp.h"

#define IPV4_BYTES    20
#define IPV6_BYTES    40
#define DONT_FRAGMENT 0x4000
#define HOP_LIMIT     64

static struct pool pool;
static int64_t made, destroyed;

/* These two return the header's size. No engine looks at a checksum. */
static uint32_t write_ipv4(uint8_t *header, const struct transit_fields *fields)
{
    header[0] = 0x45;
    header[1] = fields->tos;
    store_be16(header + 2, (uint16_t)(IPV4_BYTES + fields->length));
    store_be16(header + 4, fields->id);
    store_be16(header + 6, DONT_FRAGMENT);
    header[8] = HOP_LIMIT;
    header[9] = fields->protocol;
    memcpy(header + 12, &((const struct sockaddr_in *)&fields->from->address)->sin_addr, 4);
    memcpy(header + 16, &((const struct sockaddr_in *)&fields->to->address)->sin_addr, 4);
    return IPV4_BYTES;
}

static uint32_t write_ipv6(uint8_t *header, const struct transit_fields *fields)
{
    store_be16(header, (uint16_t)(0x6000 | fields->tos << 4));
    store_be16(header + 4, (uint16_t)fields->length);
    header[6] = fields->protocol;
    header[7] = HOP_LIMIT;
    memcpy(header + 8, &fields->from->address.largest.sin6_addr, 16);
    memcpy(header + 24, &fields->to->address.largest.sin6_addr, 16);
    return IPV6_BYTES;
}

struct transit *transit_create(const struct transit_fields *fields)
{
    struct transit *transit = pool_take(&pool, sizeof *transit);
    *transit = (struct transit){.is_ecn_capable = fields->tos & 3};
    made++;
    bool is_ipv6 = fields->from->address.any.sa_family == AF_INET6;
    uint32_t ip_bytes = (is_ipv6 ? write_ipv6 : write_ipv4)(transit->headers, fields);
    uint8_t *transport = transit->headers + ip_bytes;
    memcpy(transport, fields->start, fields->start_bytes);
    store_be16(transport, fields->source_port);
    store_be16(transport + 2, fields->destination_port);
    uint32_t length = ip_bytes + fields->length;
    packet_init(&transit->packet, transit->headers, MIN(length, sizeof transit->headers), length);
    return transit;
}

void transit_destroy(struct transit *transit)
{
    if (transit->segment)
        tcp_discard(transit->segment);
    pool_return(&pool, transit, sizeof *transit);
    destroyed++;
}

int64_t transits_made(void)
{
    return made;
}

int64_t transits_alive(void)
{
    return made - destroyed;
}
