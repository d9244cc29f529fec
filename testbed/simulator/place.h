/* A place where packets may be changed, held or dropped: a marker, a node or a baseline. */
#ifndef PPV_SIMULATOR_PLACE_H
#define PPV_SIMULATOR_PLACE_H

#include <jansson.h>
#include <pcap/pcap.h>
#include <stdio.h>

#include "testbed/simulator/transit.h"

struct place {
    const char *name;
    /* Takes the packet over, and in the end sends it on its way or destroys it. */
    void (*enter)(struct place *place, struct transit *transit);
    /* Writes the record of the interval that ends now, and after the last one any total. */
    void (*report)(struct place *place, bool is_last);
    /* Is lent a packet that comes back from its line. Only a node listens. */
    void (*overhear)(struct place *place, const struct transit *transit);
    FILE *statistics;
    pcap_dumper_t *capture; /* of what leaves, or NULL */
};

/* Opens NAME.stats.jsonl, and NAME.pcap if asked. */
void place_open_files(struct place *place, bool has_capture);
void place_close_files(struct place *place);
/* For each packet that leaves. */
void place_capture(struct place *place, const struct transit *transit);

struct places {
    struct place **items;
    size_t count;
};

/* Ends the program if there is none. */
struct place *places_find(const struct places *places, const char *name);

#endif
