/* TCP's timestamps (RFC 7323), and when those of an upload have left. */
#ifndef PPV_STAMPS_H
#define PPV_STAMPS_H

#include "common/packet/packet.h"

struct stamps {
    uint32_t own;  /* the sender's clock */
    uint32_t echo; /* the latest that it had heard of the other end's */
};

/* False if the packet is not TCP, or has none within what was captured. */
bool stamps_read(struct packet *packet, struct stamps *stamps);

/* At a stamp a millisecond, an entry lasts for seconds. One that is overwritten costs a sample. */
#define DEPARTURES 4096

struct departure {
    uint32_t host, stamp;
    int64_t time_ns;
    double bytes; /* all that had left by then */
};

/* Starts as all zeros. */
struct departures {
    struct departure entries[DEPARTURES];
};

/* Keeps the first departure with each stamp. */
void departures_note(struct departures *departures, struct departure departure);
/* NULL if it is not known. */
const struct departure *departures_find(const struct departures *departures, uint32_t host,
                                        uint32_t stamp);

#endif
