#include "shaper/link_commands.h"

#include <strings.h>

#include "common/text/record.h"

#define LINKS_PER_STEP 128

static const char *const direction_names[DIRECTION_COUNT] = {"down", "up"};

struct viewing {
    struct link_tree *tree;
    size_t first, count;
    struct link_view views[LINKS_PER_STEP][DIRECTION_COUNT];
};

static void view_step(void *argument, int64_t now_ns)
{
    struct viewing *viewing = argument;
    for (size_t i = 0; i < viewing->count; i++) {
        for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++)
            viewing->views[i][direction] =
                tree_view(viewing->tree, (uint16_t)(viewing->first + i), direction, now_ns);
    }
}

static json_t *describe(const struct link_set *links, size_t index, enum direction direction,
                        const struct link_view *view)
{
    const struct policy_link *link = &links->items[index];
    const struct link_counts *total = &view->total, *last = &view->last_second;
    json_t *row = json_object();
    record_text(row, "name", link->name);
    record_text(row, "parent", link->parent == THE_LINE ? NULL : links->items[link->parent].name);
    record_text(row, "direction", direction_names[direction]);
    record_number(row, "rate_bps", view->rate_bps > 0 ? view->rate_bps : NAN);
    record_number(row, "policy_rate_bps", view->policy_rate_bps > 0 ? view->policy_rate_bps : NAN);
    record_count(row, "packets_in", total->packets_in);
    record_count(row, "bytes_in", total->bytes_in);
    record_count(row, "packets_out", total->packets_out);
    record_count(row, "bytes_out", total->bytes_out);
    record_count(row, "drops",
                 total->packets_in - total->packets_out - (int64_t)view->backlog_packets);
    record_number(row, "queue_delay_sum_ms", ns_to_ms(total->waited_ns));
    record_rate(row, "offered_bps", last->bytes_in, NS_PER_S);
    record_rate(row, "delivered_bps", last->bytes_out, NS_PER_S);
    record_number(row, "queue_delay_ms",
                  last->packets_out > 0 ? ns_to_ms(last->waited_ns / last->packets_out) : NAN);
    return row;
}

json_t *links_list(struct link_tree *tree, const struct link_set *links, bool with_idle,
                   const struct executor *executor)
{
    json_t *rows = json_array();
    for (struct viewing viewing = {tree, 1}; viewing.first < links->count;
         viewing.first += viewing.count) {
        viewing.count = MIN(links->count - viewing.first, LINKS_PER_STEP);
        execute(executor, view_step, &viewing);
        for (size_t i = 0; i < viewing.count; i++) {
            for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
                const struct link_view *view = &viewing.views[i][direction];
                if (view->total.packets_in > 0 || (with_idle && direction == tree_direction(tree)))
                    json_array_append_new(rows,
                                          describe(links, viewing.first + i, direction, view));
            }
        }
    }
    return rows;
}

struct link_change {
    struct link_tree *tree;
    uint16_t link;
    double both_bps, rates_bps[DIRECTION_COUNT];
    bool matters; /* to a direction that this shaper carries */
};

static bool option_link_rate(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    *(double *)field = POLICY_RATE;
    return strcasecmp(text, "policy") == 0 || option_rate(spec, text, field, error) ||
           error_append(error, "; 'policy' restores the policy's rate");
}

#define FIELD(name) offsetof(struct link_change, name)

static const struct option_spec change_options[] = {
    {"rate", "RATE", option_link_rate, FIELD(both_bps)},
    {"down", "RATE", option_link_rate, FIELD(rates_bps[DIRECTION_DOWN])},
    {"up", "RATE", option_link_rate, FIELD(rates_bps[DIRECTION_UP])},
    {0},
};

static void change_step(void *argument, int64_t now_ns)
{
    struct link_change *change = argument;
    for (enum direction direction = 0; direction < DIRECTION_COUNT; direction++) {
        double own_bps = change->rates_bps[direction];
        if (own_bps == 0 && change->both_bps == 0)
            continue;
        tree_set_rate(change->tree, change->link, direction,
                      own_bps != 0 ? own_bps : change->both_bps, now_ns);
        change->matters |=
            direction == tree_direction(change->tree) ||
            tree_view(change->tree, change->link, direction, now_ns).total.packets_in > 0;
    }
}

bool links_set(struct link_tree *tree, const struct link_set *links, json_t *request,
               const struct executor *executor, json_t *reply, struct error *error)
{
    const char *name = json_string_value(json_object_get(request, "link"));
    if (!name)
        return error_usage(error, "\"link\" must be the name of a link of the policy");
    if (links->count == 1)
        return error_usage(error, "the policy has no links; give it 'links' or 'network'");
    struct link_change change = {tree};
    struct settings settings = {0};
    bool ok = links_expect(links, name, &change.link, error) &&
              settings_from_json(json_object_get(request, "settings"),
                                 (const struct option_spec *[]){change_options, NULL}, &settings,
                                 error) &&
              options_apply(change_options, &settings, &change, error);
    settings_free(&settings);
    if (ok)
        execute(executor, change_step, &change);
    if (ok && !change.matters)
        json_object_set_new(
            reply, "warnings",
            json_pack(
                "[s+]",
                "warning: this shaper has had nothing for that direction of the link; it carries ",
                tree_direction(tree) == DIRECTION_DOWN ? "downloads" : "uploads"));
    return ok;
}
