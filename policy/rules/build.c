#include "policy/rules/build.h"

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>

#include "common/packet/value.h"
#include "policy/names.h"
#include "policy/rules/link_set.h"

struct policy *policy_create(void)
{
    struct policy *policy = xcalloc(1, sizeof *policy);
    policy->class_names = index_table_create(sizeof(uint64_t));
    policy->rules = xcalloc(1, sizeof *policy->rules);
    links_init(&policy->links);
    return policy;
}

void policy_destroy(struct policy *policy)
{
    if (!policy)
        return;
    for (size_t i = 0; i < policy->class_count; i++) {
        struct policy_class *class = &policy->classes[i];
        if (class->important)
            match_free(class->important);
        free(class->important);
        free(class->tvf.points);
        free(class->name);
    }
    for (size_t i = 0; i < policy->variant_count; i++)
        free(policy->classes[policy->class_count + i].tvf.points);
    free(policy->classes);
    for (size_t i = 0; i < policy->group_count; i++)
        free(policy->groups[i].tvf.points);
    free(policy->groups);
    index_table_destroy(policy->class_names);

    rules_destroy(policy->rules);
    links_free(&policy->links);

    for (size_t i = 0; i < policy->warning_count; i++)
        free(policy->warnings[i]);
    free(policy->warnings);
    free(policy);
}

struct policy_class *policy_add_class(struct policy *policy, const char *name)
{
    policy->classes =
        xreallocarray(policy->classes, policy->class_count + 1, sizeof *policy->classes);
    index_table_put(policy->class_names, &(uint64_t){name_fingerprint(name)},
                    (uint32_t)policy->class_count);
    struct policy_class *class = &policy->classes[policy->class_count++];
    *class = (struct policy_class){.name = xstrdup(name), .delay_class = LAST_DELAY_CLASS};
    return class;
}

size_t policy_implied_class(struct policy *policy, const char *name)
{
    if (policy_class_index(policy, name) == NO_INDEX) {
        struct policy_class *class = policy_add_class(policy, name);
        class->has_weight = true;
        class->weight = 1;
        class->tvf = tvf_from_weight(class->weight, 0);
    }
    return policy_class_index(policy, name);
}

const struct subscribers *policy_subscribers(const struct policy *policy)
{
    return policy->rules->subscribers;
}

bool flow_key_has_subscriber(const struct flow_key *key)
{
    return key->per & PER_SUBSCRIBER;
}

size_t policy_subscriber_count(const struct policy *policy)
{
    return policy->rules->subscribers ? policy->rules->subscribers->count : 0;
}

uint32_t policy_class_index(const struct policy *policy, const char *name)
{
    return index_table_find(policy->class_names, &(uint64_t){name_fingerprint(name)});
}

bool policy_find_class(const struct policy *policy, const char *name, size_t *class_index,
                       struct error *error)
{
    *class_index = policy_class_index(policy, name);
    if (*class_index != NO_INDEX)
        return true;
    const char *names[MAX_CLASSES + 2];
    for (size_t i = 0; i < policy->class_count; i++)
        names[i] = policy->classes[i].name;
    return error_unknown(error, "class", name, names, policy->class_count);
}

void policy_warn(struct policy *policy, const char *path, size_t line, const char *format, ...)
{
    if (policy->warning_count > MAX_WARNINGS)
        return;
    struct error warning;
    char cause[sizeof warning.text] = "further warnings are left out";
    va_list arguments;
    va_start(arguments, format);
    if (policy->warning_count < MAX_WARNINGS)
        vsnprintf(cause, sizeof cause, format, arguments);
    va_end(arguments);
    error_usage(&warning, "%s:%zu: warning: %s", path, line, cause);
    policy->warnings = xreallocarray(policy->warnings, policy->warning_count + 1, sizeof(char *));
    policy->warnings[policy->warning_count++] = xstrdup(warning.text);
}
