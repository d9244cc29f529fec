/* LibreQoS's network.json. */
#ifndef PPV_NETWORK_JSON_H
#define PPV_NETWORK_JSON_H

#include "policy/policy.h"

#define MAX_NETWORK_BYTES 16000000

/* Adds a link to the policy for each node. */
bool network_json_read(struct policy *policy, const char *path, const char *text,
                       struct error *error);

#endif
