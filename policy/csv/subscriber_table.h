/* From the rows of a CSV file to subscribers. */
#ifndef PPV_SUBSCRIBER_TABLE_H
#define PPV_SUBSCRIBER_TABLE_H

#include "policy/policy.h"

/* Gives the policy, whose classes must have been read, the subscribers of this CSV text. */
bool subscriber_table_read(struct policy *policy, const char *path, const char *text,
                           struct error *error);

#endif
