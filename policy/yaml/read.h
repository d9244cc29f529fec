/* From the elements of a policy's file to the parts of the policy. */
#ifndef PPV_POLICY_READ_H
#define PPV_POLICY_READ_H

#include "policy/rules/build.h"
#include "policy/yaml/tree.h"

#define MAX_TVF_POINTS 1024

bool classes_read(struct policy *policy, const struct element *classes, struct error *error);

/* The classes must have been read. `links` may be NULL. */
bool links_read(struct policy *policy, const struct element *links, struct error *error);

/* Of a class that has been read; NULL if it has none. */
const struct element *class_parent_name(const struct element *class);
/* The classes, which may be NULL, and the links must have been read. */
bool groups_read(struct policy *policy, const struct element *classes, struct error *error);

/* "5mbit", or "30%" of the line. Leaves the rate alone if the element is NULL. */
bool rate_or_part_read(const struct element *element, const char *what, struct policy_rate *rate,
                       struct error *error);

/* Either element may be NULL. The classes and subscribers must have been read. */
bool rules_read(struct policy *policy, const struct element *rules, const struct element *fallback,
                struct error *error);

/* `values` has an element or NULL for each field. The match is to be freed even after a failure. */
bool match_read(struct match *match, const struct element *const *values, struct error *error);
/* Likewise, with one for each condition, for the set's last rule. */
bool conditions_read(struct rule_set *rules, const struct element *const *values,
                     struct error *error);

/* `leases` may be NULL. */
bool lease_files_read(struct policy *policy, const struct element *leases, struct error *error);

#endif
