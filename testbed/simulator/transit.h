/* A simulated packet. It has its headers, which are all that an engine reads, and a length. */
#ifndef PPV_SIMULATOR_TRANSIT_H
#define PPV_SIMULATOR_TRANSIT_H

#include "common/packet/packet.h"
#include "common/system/ip_port.h"

#define UDP_HEADER_BYTES 8

struct transit {
    struct packet packet;
    uint8_t headers[FINGERPRINT_BYTES];
    struct way *way;
    const struct step *step; /* the next */
    unsigned hops;
    bool goes_round;   /* the markers and nodes */
    int64_t queued_ns; /* at a baseline */
    uint64_t row;      /* of a timed datagram */
    void *segment;     /* ns-3's, of TCP */
    uint32_t stamp;
    bool is_ecn_capable;
};

struct transit_fields {
    const struct ip_port *from, *to; /* only their addresses are used */
    uint16_t source_port, destination_port;
    uint8_t protocol;
    uint8_t tos;
    uint16_t id;
    const uint8_t *start; /* of what follows the IP header; its ports are replaced */
    uint32_t start_bytes;
    uint32_t length; /* of all that follows the IP header */
};

struct transit *transit_create(const struct transit_fields *fields);
void transit_destroy(struct transit *transit);

/* How many were ever made, and how many still exist. */
int64_t transits_made(void);
int64_t transits_alive(void);

#endif
