/* From a file to a policy: its top-level keys, in the order in which they need one another. */
#include "policy/yaml/load.h"

#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/blanks.h"
#include "common/text/text_file.h"
#include "common/text/units.h"
#include "policy/csv/subscriber_table.h"
#include "policy/json/network_json.h"
#include "policy/yaml/read.h"

#define POLICY_VERSION 1

enum policy_key {
    KEY_CLASSES,
    KEY_RULES,
    KEY_DEFAULT,
    KEY_SUBSCRIBERS,
    KEY_NETWORK,
    KEY_LINKS,
    KEY_LEASES,
    KEY_VERSION,
    POLICY_KEY_COUNT,
};

static const char *const policy_keys[POLICY_KEY_COUNT] = {
    "classes", "rules", "default", "subscribers", "network", "links", "leases", "version"};

/* Comes before the other keys: those of a later version are not misspellings. */
static bool check_version(const struct element *root, struct error *error)
{
    for (size_t i = 0; root->kind == ELEMENT_MAPPING && i + 1 < root->count; i += 2) {
        const struct element *value = root->items[i + 1];
        uint64_t version = 0;
        if (strcasecmp(root->items[i]->text, policy_keys[KEY_VERSION]) == 0 &&
            (!parse_count(value->text, &version, error) || version != POLICY_VERSION))
            return element_refuse(value, error,
                                  "the policy has version '%.80s', and ppv %s reads version %d",
                                  value->text, PPV_VERSION, POLICY_VERSION);
    }
    return true;
}

static char *decode(struct policy *policy, const char *path, const uint8_t *bytes, size_t size,
                    struct error *error)
{
    size_t not_utf8_line = 0;
    char *text = text_decode(path, bytes, size, &not_utf8_line, error);
    if (text && not_utf8_line)
        policy_warn(policy, path, not_utf8_line, NOT_UTF8_WARNING);
    return text;
}

/* A file that the policy names, relative to its own. */
struct named_file {
    const char *what;
    size_t max_bytes;
    bool (*read)(struct policy *policy, const char *path, const char *text, struct error *error);
};

static const struct named_file table_file = {"subscribers, the name of a CSV file,",
                                             MAX_TABLE_BYTES, subscriber_table_read};
static const struct named_file network_file = {"network, the name of a JSON file,",
                                               MAX_NETWORK_BYTES, network_json_read};

static bool read_file(struct policy *policy, const struct element *element,
                      const struct named_file *file, table_source *read_table, struct error *error)
{
    if (!element)
        return true;
    char path[PATH_MAX];
    if (!element_read_path(element, file->what, path, error))
        return false;
    size_t size = 0;
    uint8_t *bytes = read_table(path, file->max_bytes, &size, error);
    char *text = bytes ? decode(policy, path, bytes, size, error) : NULL;
    free(bytes);
    bool ok = text ? file->read(policy, path, text, error) : element_blame(element, error);
    free(text);
    return ok;
}

static bool read_root(struct policy *policy, const struct element *root, table_source *read_table,
                      struct error *error)
{
    const struct element *values[POLICY_KEY_COUNT];
    if (!check_version(root, error) ||
        !element_read_keys(root, "a policy", policy_keys, POLICY_KEY_COUNT, values, error))
        return false;
    if (!values[KEY_CLASSES] && !values[KEY_SUBSCRIBERS])
        return element_refuse(
            root, error,
            "the policy has no classes; the least it needs is 'classes: {everyone: {weight: 1}}'");
    if ((values[KEY_CLASSES] && !classes_read(policy, values[KEY_CLASSES], error)) ||
        !read_file(policy, values[KEY_NETWORK], &network_file, read_table, error) ||
        !links_read(policy, values[KEY_LINKS], error) ||
        !groups_read(policy, values[KEY_CLASSES], error) ||
        !read_file(policy, values[KEY_SUBSCRIBERS], &table_file, read_table, error) ||
        !lease_files_read(policy, values[KEY_LEASES], error) ||
        !rules_read(policy, values[KEY_RULES], values[KEY_DEFAULT], error) ||
        (policy->rules->subscribers && !guarantees_make_variants(policy, error)))
        return false;
    warn_of_dead_rules(policy, root->path);
    return true;
}

struct policy *policy_load(const char *path, struct error *error)
{
    size_t size = 0;
    uint8_t *bytes = text_file_bytes(path, MAX_POLICY_BYTES, &size, error);
    struct policy *policy = bytes ? policy_parse(path, bytes, size, error) : NULL;
    const char *ending = strrchr(path, '.');
    if (bytes && !policy && ending && strcasecmp(ending, ".csv") == 0)
        error_append(error, "; a table is named in a policy, as in 'subscribers: %.80s'", path);
    free(bytes);
    return policy;
}

struct policy *policy_parse(const char *path, const uint8_t *bytes, size_t size,
                            struct error *error)
{
    return policy_parse_with(path, bytes, size, text_file_bytes, error);
}

struct policy *policy_parse_with(const char *path, const uint8_t *bytes, size_t size,
                                 table_source *read_table, struct error *error)
{
    if (size > MAX_POLICY_BYTES) {
        error_usage(error, "%s: the policy is larger than the limit of %d bytes", path,
                    MAX_POLICY_BYTES);
        return NULL;
    }
    struct policy *policy = policy_create();
    struct tree tree = {0};
    char *text = decode(policy, path, bytes, size, error);
    if (text)
        replace_no_break_spaces(text);
    if (!text || !tree_parse(&tree, path, text, error) ||
        !read_root(policy, tree.root, read_table, error)) {
        policy_destroy(policy);
        policy = NULL;
    }
    tree_free(&tree);
    free(text);
    return policy;
}
