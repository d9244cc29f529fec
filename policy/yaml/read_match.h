/* The fields of a rule, or of a class's `important`. */
#ifndef PPV_READ_MATCH_H
#define PPV_READ_MATCH_H

#include "policy/match/match.h"
#include "policy/yaml/tree.h"

/* `values` has an element or NULL for each field. The match is to be freed even after a failure. */
bool match_read(struct match *match, const struct element *const *values, struct error *error);

#endif
