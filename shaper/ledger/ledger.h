/*
 * What each subscriber, device or address got, in each direction. An entry outlasts its flows and
 * every reload. The stage follows the marker, and holds no packet.
 */
#ifndef PPV_LEDGER_H
#define PPV_LEDGER_H

#include "marker/marker.h"

/* Of devices, and of addresses. Subscribers have as many entries as there may be flows. */
#define MAX_LEDGER_ENTRIES 4096

enum owner_kind {
    OWNER_SUBSCRIBER,
    OWNER_DEVICE,
    OWNER_ADDRESS,
    OWNER_KINDS,
};

/* A copy of an entry. */
struct statement {
    enum owner_kind kind;
    struct flow_key key; /* a subscriber's `origin`, a device's as in its flows, or a `src` */
    enum direction direction;
    uint32_t class_serial; /* these two are a subscriber's, or else of a late packet */
    double cap_bps;
    int64_t bytes, bytes_last_hour;
    double rate_bps;
    struct outcome total, last_second;
    uint64_t held_by; /* see holding.h */
};

struct ledger;

struct ledger *ledger_create(const struct marker *marker, const struct marker_config *config);
void ledger_destroy(struct ledger *ledger);
struct stage *ledger_stage(struct ledger *ledger);

/*
 * Owners have positions: first those of the policy's table, and then the entries of the others.
 * This step writes a statement for each direction of the one at `position`, and returns how many.
 * A subscriber always has one.
 */
size_t ledger_read(const struct ledger *ledger, size_t position, int64_t now_ns,
                   struct statement statements[DIRECTION_COUNT]);
size_t ledger_positions(const struct policy *policy);

#endif
