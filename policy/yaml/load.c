/* A policy from its file to its end. */
#include <limits.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/text_file.h"
#include "common/text/units.h"
#include "policy/rules/names.h"
#include "policy/yaml/load.h"

#define POLICY_VERSION 1

enum policy_key {
    KEY_CLASSES,
    KEY_RULES,
    KEY_DEFAULT,
    KEY_SUBSCRIBERS,
    KEY_VERSION,
    POLICY_KEY_COUNT,
};

static const char *const policy_keys[POLICY_KEY_COUNT] = {"classes", "rules", "default",
                                                          "subscribers", "version"};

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

/* Comes before the other keys: those of a later version are not misspellings. */
static bool check_version(const struct node *root, struct error *error)
{
    for (size_t i = 0; root->kind == NODE_MAPPING && i + 1 < root->count; i += 2) {
        const struct node *value = root->items[i + 1];
        uint64_t version = 0;
        if (strcasecmp(root->items[i]->text, policy_keys[KEY_VERSION]) == 0 &&
            (!parse_count(value->text, &version, error) || version != POLICY_VERSION))
            return node_refuse(value, error,
                               "the policy has version '%.80s', and ppv %s reads version %d",
                               value->text, PPV_VERSION, POLICY_VERSION);
    }
    return true;
}

static bool read_subscribers(struct policy *policy, const struct node *node,
                             table_source *read_table, struct error *error)
{
    if (!node)
        return true;
    if (!node_expect_scalar(node, "subscribers, the name of a CSV file,", error))
        return false;
    const char *slash = node->text[0] == '/' ? NULL : strrchr(node->path, '/');
    char path[PATH_MAX];
    if (snprintf(path, sizeof path, "%.*s%s", slash ? (int)(slash + 1 - node->path) : 0, node->path,
                 node->text) >= PATH_MAX)
        return node_refuse(node, error, "the path of the table is too long");
    char *text = read_table(path, MAX_TABLE_BYTES, error);
    bool ok = text ? table_read(policy, path, text, error) : node_blame(node, error);
    free(text);
    return ok;
}

static bool read_root(struct policy *policy, const struct node *root, table_source *read_table,
                      struct error *error)
{
    const struct node *values[POLICY_KEY_COUNT];
    if (!check_version(root, error) ||
        !node_read_keys(root, "a policy", policy_keys, POLICY_KEY_COUNT, values, error))
        return false;
    if (!values[KEY_CLASSES])
        return node_refuse(
            root, error,
            "the policy has no classes; the least it needs is 'classes: {everyone: {weight: 1}}'");
    if (!classes_read(policy, values[KEY_CLASSES], error) ||
        !read_subscribers(policy, values[KEY_SUBSCRIBERS], read_table, error) ||
        !rules_read(policy, values[KEY_RULES], values[KEY_DEFAULT], error))
        return false;
    warn_of_dead_rules(policy, root->path);
    return true;
}

/* Frees `text`, which is NULL if the error is already set. */
static struct policy *policy_from_text(const char *path, char *text, table_source *read_table,
                                       struct error *error)
{
    if (!text)
        return NULL;
    struct policy *policy = xcalloc(1, sizeof *policy);
    policy->class_names = name_index_create();
    policy->rules = xcalloc(1, sizeof *policy->rules);
    struct tree tree;
    replace_no_break_spaces(text);
    if (!tree_parse(&tree, path, text, error) || !read_root(policy, tree.root, read_table, error)) {
        policy_destroy(policy);
        policy = NULL;
    }
    tree_free(&tree);
    free(text);
    return policy;
}

struct policy *policy_load(const char *path, struct error *error)
{
    return policy_from_text(path, text_file_read(path, MAX_POLICY_BYTES, error), text_file_read,
                            error);
}

struct policy *policy_parse(const char *path, const uint8_t *bytes, size_t size,
                            struct error *error)
{
    return policy_parse_with(path, bytes, size, text_file_read, error);
}

struct policy *policy_parse_with(const char *path, const uint8_t *bytes, size_t size,
                                 table_source *read_table, struct error *error)
{
    if (size > MAX_POLICY_BYTES) {
        error_usage(error, "%s: the policy is larger than the limit of %d bytes", path,
                    MAX_POLICY_BYTES);
        return NULL;
    }
    return policy_from_text(path, text_decode(path, bytes, size, error), read_table, error);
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
    free(policy->classes);
    name_index_destroy(policy->class_names);

    for (size_t i = 0; i < policy->rules->count; i++)
        match_free(&policy->rules->items[i].match);
    free(policy->rules->items);
    subscribers_destroy(policy->rules->subscribers);
    free(policy->rules);

    for (size_t i = 0; i < policy->warning_count; i++)
        free(policy->warnings[i]);
    free(policy->warnings);
    free(policy);
}
