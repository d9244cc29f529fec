/*
 * The headers of a few of the IP packets that come in by an interface. The socket's buffer is
 * small, and the kernel leaves out what does not fit. So the cost does not grow with the rate.
 */
#ifndef PPV_SAMPLER_H
#define PPV_SAMPLER_H

#include "common/packet/packet.h"
#include "common/text/error.h"

#define SAMPLES      32
#define SAMPLE_BYTES 96 /* IPv6, and TCP with its first options */

/* Starts as all zeros. */
struct sampler {
    bool is_open;
    int fd;
    size_t count;
    struct packet packets[SAMPLES];
    uint8_t bytes[SAMPLES][SAMPLE_BYTES];
};

/* Needs CAP_NET_RAW, and nothing after it does. */
bool sampler_open(struct sampler *sampler, struct error *error);
void sampler_close(struct sampler *sampler);
/* With 0 it takes none. */
void sampler_use_interface(const struct sampler *sampler, unsigned index);
/* Fills `packets` with those that have come since the last call. */
void sampler_read(struct sampler *sampler);

#endif
