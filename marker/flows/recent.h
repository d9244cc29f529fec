/*
 * What the marker has lately found for packets with certain fields. Most packets are like an
 * earlier one, and need not be classified or looked up again. All the fields must be equal, so a
 * collision only costs the long way.
 */
#ifndef PPV_RECENT_H
#define PPV_RECENT_H

#include "marker/flows/flow_table.h"

#define RECENT_PLACES 16384

/* A packet's classification, with its flow in place of the key. */
struct finding {
    struct flow *flow;
    double cap_bps; /* 0 if none */
    uint32_t variant_index;
    uint16_t class_index;
    bool important;
    struct route route;
};

_Static_assert(MAX_CLASSES + 2 <= UINT16_MAX, "a finding can name any class");

struct recent_finding {
    struct packet_fields fields;
    uint32_t era;
    int64_t until_ns;
    struct finding finding;
};

/* Starts as all zeros. */
struct recent {
    uint32_t era;
    struct recent_finding places[RECENT_PLACES];
};

/* `hash` is that of the fields' connection. NULL if they are not known. */
static inline const struct finding *recent_find(const struct recent *recent, uint64_t hash,
                                                const struct packet_fields *fields, int64_t now_ns)
{
    const struct recent_finding *place = &recent->places[hash % RECENT_PLACES];
    bool holds = now_ns < place->until_ns && place->era == recent->era;
    // NOLINTNEXTLINE(bugprone-suspicious-memory-comparison): padding can only cost the long way
    return holds && memcmp(&place->fields, fields, sizeof *fields) == 0 ? &place->finding : NULL;
}

static inline void recent_note(struct recent *recent, uint64_t hash,
                               const struct packet_fields *fields, struct finding finding,
                               int64_t until_ns)
{
    recent->places[hash % RECENT_PLACES] =
        (struct recent_finding){*fields, recent->era, until_ns, finding};
}

static inline void recent_forget_all(struct recent *recent)
{
    recent->era++;
}

#endif
