/*
 * A policy: classes, and the rules that say which class and which flow a packet belongs to.
 * Other folders use it through the headers beside this one; the subfolders are its own business.
 */
#ifndef PPV_POLICY_H
#define PPV_POLICY_H

#include "common/base/index_table.h"
#include "common/packet/packet.h"
#include "common/text/error.h"
#include "policy/links.h"
#include "policy/tvf.h"

#define MAX_POLICY_BYTES 1000000
#define MAX_CLASSES      1024 /* in the file; a policy may imply "default" and "subscriber" as well */
#define MAX_GROUP_DEPTH  8    /* parents above a class */

struct match;
struct rule_set;

struct policy_class {
    char *name;
    struct tvf tvf;  /* from `tvf`, or from `weight` and `guarantee` */
    bool has_weight; /* its TVF is of the second kind */
    double weight;
    double guarantee_bps;    /* 0 if none */
    double guarantee_part;   /* of the line, if it is given so; see policy_follow_line */
    double tickets_per_s;    /* for Probabilistic Packet Scheduling; 0 if none */
    double min_rate_bps;     /* what a new flow needs to be admitted; 0 admits all */
    bool preempt;            /* admitted flows may be cut off when they no longer get that rate */
    uint8_t delay_class;     /* 0 to LAST_DELAY_CLASS */
    bool has_delay_class;    /* of its own */
    struct match *important; /* the flow's base layer; NULL if it has none */
    struct policy_rate cap;  /* for each flow */
    uint16_t link;           /* which all its flows cross together */
    const struct policy_class *parent; /* one of the policy's groups, or NULL */
};

static inline bool policy_has_cap(const struct policy_class *class)
{
    return class->cap.bps > 0 || class->cap.part > 0;
}

/* Remakes the TVF of a class whose guarantee is a part of the line. True if it has changed. */
bool policy_follow_line(struct policy_class *class, double line_bps);

struct policy {
    struct policy_class *classes;
    size_t class_count;
    /* After the classes: copies of them with the guarantees that a table gives its subscribers. */
    size_t variant_count;
    /* The shares, and caps, that parents have for all below them. Each comes after its own parent.
     */
    struct policy_class *groups;
    size_t group_count;
    size_t first_part_line; /* in the file, of a class's first percentage; 0 if there is none */
    struct index_table *class_names; /* by fingerprint */
    struct rule_set *rules;
    struct link_set links;
    char **warnings; /* "file:line: warning: cause" */
    size_t warning_count;
};

/*
 * Names one flow. It has no padding and unused fields are zero, so its bytes can be hashed. It is
 * packed because there is one for every flow.
 */
struct __attribute__((packed, aligned(4))) flow_key {
    struct address src, dst;
    /* Stands for the rule's match and `per`, or the subscriber's name, but not for a class or a
     * position in the file: a flow keeps its key when the policy around it is edited. */
    uint64_t origin;
    uint32_t mark;
    uint16_t sport, dport;
    uint8_t proto;
    uint8_t per; /* which of the fields above are in use */
    /* Unless 0, `src` is a device's ID and `dst` its LAN's name; see devices.h. */
    uint8_t device_kind;
    uint8_t facing;
};

struct classification {
    struct flow_key key;
    size_t class_index;
    size_t variant_index; /* the class to mark by: the same, or its variant for a subscriber */
    double cap_bps;       /* a subscriber's; 0 if none. See policy_cap_bps */
    struct route route;   /* without its cap */
    bool important;
};

struct flow_text {
    char text[256];
};

/* Both return NULL with "file:line: cause". `path` also says where a subscriber table is. */
struct policy *policy_load(const char *path, struct error *error);
struct policy *policy_parse(const char *path, const uint8_t *bytes, size_t size,
                            struct error *error);
void policy_destroy(struct policy *policy);

/* Every packet gets a class. Allocates nothing. */
void policy_classify(const struct policy *policy, const struct packet_fields *fields,
                     struct classification *result);

/* The lower of the flow's two caps, its subscriber's and its class's; 0 if it has none. */
double policy_cap_bps(const struct policy *policy, const struct classification *flow,
                      double line_bps);

size_t policy_subscriber_count(const struct policy *policy);

/* Finds a class in any letter case; NO_INDEX if there is none. */
uint32_t policy_class_index(const struct policy *policy, const char *name);
/* The same for a name that a user wrote: the error suggests the nearest, which is slow. */
bool policy_find_class(const struct policy *policy, const char *name, size_t *class_index,
                       struct error *error);

/* "src=192.0.2.1 dport=5001", "to NAME" or "from NAME" for a subscriber, a device's name,
 * "rule at line 12" or "default". */
struct flow_text policy_describe_flow(const struct policy *policy, const struct flow_key *key);

#endif
