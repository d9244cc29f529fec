#include "ctl/policy_tools/policy_command.h"

#include "policy/devices.h"

/* Enough for any rate, and few enough to hide the last halvings of a search. */
#define JSON_DIGITS 10

struct policy *load_policy_option(const char *path, struct error *error)
{
    if (!path) {
        error_usage(error, "the policy is missing; add --policy FILE");
        return NULL;
    }
    struct policy *policy = policy_load(path, error);
    if (policy)
        policy_meet_devices(policy, path, true);
    for (size_t i = 0; policy && i < policy->warning_count; i++)
        notice("%s", policy->warnings[i]);
    return policy;
}

void print_json_document(json_t *document)
{
    json_dumpf(document, stdout, JSON_INDENT(2) | JSON_REAL_PRECISION(JSON_DIGITS));
    putchar('\n');
    json_decref(document);
}
