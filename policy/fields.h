/* The fields of a packet that policies speak of, and how their values are written. */
#ifndef PPV_POLICY_FIELDS_H
#define PPV_POLICY_FIELDS_H

#include "common/packet/packet.h"
#include "common/text/error.h"

enum field {
    FIELD_SRC,
    FIELD_DST,
    FIELD_PROTO,
    FIELD_SPORT,
    FIELD_DPORT,
    FIELD_MARK,
    FIELD_DSCP,
    FIELD_COUNT,
};

#define FIELD_NAMES "src", "dst", "proto", "sport", "dport", "mark", "dscp"
extern const char *const field_names[FIELD_COUNT];

struct field_text {
    char text[64];
};

/* The largest value of a field other than an address. */
uint32_t field_max(enum field field);
/* A number, or the name of a protocol ("udp") or of a code point ("EF"). Not for addresses. */
bool field_parse(enum field field, const char *text, uint32_t *number, struct error *error);
struct field_text field_format(enum field field, const struct packet_fields *fields);

#endif
