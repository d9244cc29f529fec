/* Headings of rates that say which way or bound: "Download Max Mbps", "cir_up", "Min rate". */
#ifndef PPV_POLICY_RATE_HEADING_H
#define PPV_POLICY_RATE_HEADING_H

#include "policy/rules/subscribers.h"

#define MAX_UNIT_BYTES 16

struct rate_heading {
    unsigned directions; /* a bit for each that it names */
    unsigned bounds;
    char unit[MAX_UNIT_BYTES]; /* as written, or "" */
};

/* False if the heading has any other word, names neither a way nor a bound, or both bounds. */
bool rate_heading_read(const char *text, struct rate_heading *heading);

/* True if one of its words is of rates, whatever the others are: "Burst (Mbps)", "Night speed". */
bool rate_heading_is_likely(const char *text);

#endif
