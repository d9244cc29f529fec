/* What the subcommands that work on a policy file have in common. */
#ifndef PPV_POLICY_COMMAND_H
#define PPV_POLICY_COMMAND_H

#include <jansson.h>

#include "policy/policy.h"

/* Loads the file of --policy, which is NULL if the option is missing, and prints its warnings. */
struct policy *load_policy_option(const char *path, struct error *error);

/* Prints the document and releases it. */
void print_json_document(json_t *document);

#endif
