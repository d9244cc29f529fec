/* The fields of a packet that policies speak of, and how their values are written. */
#ifndef PPV_POLICY_FIELDS_H
#define PPV_POLICY_FIELDS_H

#include "common/packet/packet.h"
#include "common/text/error.h"
#include "policy/links.h"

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

/* What a rule may ask beyond those; see devices.h. */
enum condition {
    CONDITION_DEVICE,
    CONDITION_LAN,
    CONDITION_DIRECTION,
    CONDITION_TIME,
    CONDITION_COUNT,
};

#define CONDITION_NAMES "device", "lan", "direction", "time"
extern const char *const condition_names[CONDITION_COUNT];

struct field_text {
    char text[64];
};

/* The largest value of a field other than an address. */
uint32_t field_max(enum field field);
/* A number, or the name of a protocol ("udp") or of a code point ("EF"). Not for addresses. */
bool field_parse(enum field field, const char *text, uint32_t *number, struct error *error);
struct field_text field_format(enum field field, const struct packet_fields *fields);

extern const char *const direction_names[DIRECTION_COUNT];
/* One of those, or "up" or "down". */
bool direction_parse(const char *text, enum direction *direction, struct error *error);

/* A *tag* is a number for a device's MAC, or for its name in any case and without its domain. */
#define MAX_DEVICE_NAME_BYTES 63
uint64_t device_name_tag(const char *name);
/* The tag of a MAC or a name that a user wrote. */
bool device_parse(const char *text, uint64_t *tag, struct error *error);

#endif
