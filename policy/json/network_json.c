#include "policy/json/network_json.h"

#include <jansson.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/spelling.h"
#include "common/text/units.h"
#include "policy/rules/build.h"
#include "policy/rules/link_set.h"

static const char *const rate_keys[DIRECTION_COUNT] = {"downloadBandwidthMbps",
                                                       "uploadBandwidthMbps"};

struct network_reading {
    struct policy *policy;
    const char *path;
    const char *place; /* in the text: of the latest node's name, */
    size_t line;       /* and its line */
};

/* Jansson keeps the order of keys but not their lines, so each name is sought after the last. */
static void find_line(struct network_reading *reading, const char *name)
{
    for (const char *quote = reading->place; (quote = strchr(quote, '"'));) {
        json_error_t end;
        json_t *text = json_loads(quote, JSON_DECODE_ANY | JSON_DISABLE_EOF_CHECK, &end);
        const char *after = quote + end.position;
        bool is_it = json_is_string(text) && strcmp(json_string_value(text), name) == 0 &&
                     after[strspn(after, " \t\n")] == ':';
        json_decref(text);
        for (; reading->place < after; reading->place++)
            reading->line += *reading->place == '\n';
        if (is_it)
            return;
        quote = after;
    }
}

static bool read_rates(struct network_reading *reading, const json_t *node,
                       struct policy_link *link, struct error *error)
{
    if (json_is_true(json_object_get(node, "virtual")))
        return true;
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        const json_t *given = json_object_get(node, rate_keys[direction]);
        double mbps = json_number_value(given);
        bool is_sound = json_is_string(given)
                            ? parse_number(json_string_value(given), &mbps, error)
                            : !given || json_is_null(given) || json_is_number(given);
        if (!is_sound || (mbps != 0 && (mbps < 1e-3 || mbps * 1e6 > MAX_RATE_BPS)))
            return error_usage(error, "the %s of '%s' is not a number from 0.001 to %g",
                               rate_keys[direction], link->name, MAX_RATE_BPS / 1e6);
        if (mbps == 0)
            policy_warn(reading->policy, reading->path, reading->line,
                        "'%s' has no %s above 0, so it limits nothing in that direction",
                        link->name, rate_keys[direction]);
        link->rates[direction].bps = mbps * 1e6;
    }
    return true;
}

/* Integrations add keys of their own, so only those that look meant for us get a warning. */
static void warn_of_keys(const struct network_reading *reading, const char *name, json_t *node)
{
    static const char *const known[] = {"children", "virtual"};
    const char *key = NULL;
    json_t *value = NULL;
    json_object_foreach(node, key, value) {
        bool holds_nodes = json_is_object(json_object_iter_value(json_object_iter(value)));
        const char *meant = holds_nodes ? known[0] : nearest_spelling(key, known, COUNT_OF(known));
        if (meant && strcmp(key, meant) != 0)
            policy_warn(reading->policy, reading->path, reading->line,
                        "the key '%.80s' of '%.80s' is not read; did you mean '%s'?", key, name,
                        meant);
    }
}

// NOLINTNEXTLINE(misc-no-recursion): MAX_LINK_DEPTH bounds it
static bool read_nodes(struct network_reading *reading, json_t *nodes, uint16_t parent,
                       struct error *error)
{
    struct link_set *links = &reading->policy->links;
    if (nodes && !json_is_null(nodes) && !json_is_object(nodes))
        return error_usage(error, "nodes are given by name, as in {\"North\": {\"%s\": 900}}",
                           rate_keys[DIRECTION_DOWN]);
    const char *name = NULL;
    json_t *node = NULL;
    json_object_foreach(nodes, name, node) {
        find_line(reading, name);
        if (!json_is_object(node))
            return error_usage(error, "'%.80s' is no node, which is like {\"%s\": 900}", name,
                               rate_keys[DIRECTION_DOWN]);
        if (links_find(links, name) != NO_INDEX)
            policy_warn(reading->policy, reading->path, reading->line,
                        "an earlier node is called '%.80s' too, and gets the circuits that give "
                        "only this name",
                        name);
        warn_of_keys(reading, name, node);
        const char *id = json_string_value(json_object_get(node, "id"));
        uint16_t index = 0;
        if (!links_add(links, name, id && *id ? id : NULL, &index, error) ||
            !links_set_parent(links, index, parent, error) ||
            !read_rates(reading, node, &links->items[index], error) ||
            !read_nodes(reading, json_object_get(node, "children"), index, error))
            return false;
    }
    return true;
}

bool network_json_read(struct policy *policy, const char *path, const char *text,
                       struct error *error)
{
    json_error_t fault;
    json_t *root = json_loads(text, JSON_REJECT_DUPLICATES, &fault);
    struct network_reading reading = {policy, path, text, root ? 1 : (size_t)MAX(fault.line, 1)};
    bool ok = root ? read_nodes(&reading, root, THE_LINE, error)
                   : error_usage(error, "this is not JSON: %s", fault.text);
    json_decref(root);
    return ok || error_at(error, path, reading.line);
}
