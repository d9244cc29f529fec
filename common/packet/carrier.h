/* How a label travels on the wire. */
#ifndef PPV_CARRIER_H
#define PPV_CARRIER_H

#include "common/packet/packet.h"
#include "common/text/error.h"

enum carrier_kind {
    CARRIER_TOS,
    CARRIER_DSCP,
    CARRIER_WIDE,
    CARRIER_MARK,
    CARRIER_MEMORY, /* none: within one process, labels are as fine as in `wide` */
};

extern const char *const carrier_names[]; /* by kind, of those to choose from; ends with NULL */

static inline const char *carrier_name(enum carrier_kind kind)
{
    return kind == CARRIER_MEMORY ? "memory" : carrier_names[kind];
}

struct carrier {
    enum carrier_kind kind;
    uint32_t mark_mask;
    unsigned code_step; /* the carrier holds only codes that are multiples of this */
    bool has_delay_class;
};

/* `mark_mask` must be 6 to 16 adjacent bits; only 16 leave room for a Delay Class. */
bool carrier_init(struct carrier *carrier, enum carrier_kind kind, uint32_t mark_mask,
                  struct error *error);

/*
 * `wide` falls back on the DSCP, which has no Delay Class, for an IPv4 packet that needs its ID.
 * Both ends can tell such a packet from its header. Paces are left to the functions below.
 */
struct label carrier_read(const struct carrier *carrier, const struct packet *packet);
void carrier_write(const struct carrier *carrier, struct packet *packet, struct label label);
/* Of a packet with its value aside: whether its own field would get it more at another machine. */
bool carrier_claims_more(const struct carrier *carrier, const struct packet *packet);
/* `code_step` for this very packet. */
unsigned carrier_step_for(const struct carrier *carrier, const struct packet *packet);

/*
 * Two more bits for a six-bit code, which take no room: both ends compute them from the packet's
 * fingerprint. A marker that knows this gives each packet a value that ends in that packet's bits.
 * For any other marker they are merely random. Returns them as an amount to add to the code.
 */
unsigned carrier_implied_code(uint64_t fingerprint);

/*
 * A carrier that holds the whole code has room for a pace in the six lowest bits, which are worth
 * under 8% of the value. They are mixed with a hash of the packet, and so look random to a node
 * that does not know. A marker that does not know gives itself away by paces from PACE_COUNT up.
 */
bool carrier_holds_pace(const struct carrier *carrier, const struct packet *packet, unsigned code);
unsigned carrier_pace(const struct packet *packet, unsigned code);
/* The code that a label with a pace has on the wire. */
uint16_t carrier_code_with_pace(const struct packet *packet, struct label label);

static inline bool carrier_rewrites(const struct carrier *carrier)
{
    return carrier->kind != CARRIER_MARK && carrier->kind != CARRIER_MEMORY;
}

#endif
