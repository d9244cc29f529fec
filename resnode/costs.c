#include "resnode/costs.h"

#include <stdlib.h>
#include <string.h>

#include "common/packet/value.h"
#include "common/text/units.h"

#define MIN_COST  0.001
#define MAX_COST  1000
#define MAX_COSTS 4096
#define NO_COST   "none"

/* Gives the factor 0 for "PREFIX=none". */
static bool parse_cost(const char *text, struct prefix *prefix, double *factor, struct error *error)
{
    const char *equals = strchr(text, '=');
    if (!equals)
        return error_usage(error, "'%.80s' is not PREFIX=R, as in 192.0.2.7=2", text);
    char destination[128];
    snprintf(destination, sizeof destination, "%.*s", (int)MIN(equals - text, 127), text);
    *factor = 0;
    if (!parse_prefix(destination, prefix, error))
        return false;
    if (strcasecmp(equals + 1, NO_COST) == 0)
        return true;
    return parse_number(equals + 1, factor, error) &&
           ((*factor >= MIN_COST && *factor <= MAX_COST) ||
            error_usage(error, "the cost in '%.80s' is not between %g and %d", text, MIN_COST,
                        MAX_COST));
}

bool option_cost(const struct option_spec *spec, const char *text, void *field, struct error *error)
{
    (void)spec;
    struct costs *costs = field;
    struct prefix prefix;
    double factor = 1;
    if (!parse_cost(text, &prefix, &factor, error))
        return false;
    if (costs->count == MAX_COSTS)
        return error_usage(error, "there can be at most %d costs", MAX_COSTS);
    if (!costs->by_destination) {
        costs->by_destination = prefix_table_create();
        costs->items = xcalloc(MAX_COSTS, sizeof *costs->items);
    }
    costs->items[costs->count] =
        (struct cost){factor, (int)lround(CODES_PER_DECADE * log10(factor))};
    prefix_table_put(costs->by_destination, &prefix, (uint32_t)costs->count++);
    return true;
}

void costs_free(struct costs *costs)
{
    prefix_table_destroy(costs->by_destination);
    free(costs->items);
}

/* What the settings after the one at hand have said. */
struct later_costs {
    struct prefix_table *prefixes;
    bool remove_all;
};

static bool is_in_force(const char *text, struct later_costs *later)
{
    struct prefix prefix;
    struct error ignored;
    double factor = 0;
    if (strcasecmp(text, NO_COST) == 0) {
        later->remove_all = true;
        return false;
    }
    if (!parse_cost(text, &prefix, &factor, &ignored))
        return true;
    return prefix_table_put(later->prefixes, &prefix, 0) == NO_INDEX && factor > 0 &&
           !later->remove_all;
}

void costs_keep_latest(struct settings *settings)
{
    struct later_costs later = {prefix_table_create()};
    bool *kept = xcalloc(settings->count, sizeof *kept);
    for (size_t i = settings->count; i-- > 0;) {
        const struct setting *setting = &settings->items[i];
        kept[i] = strcmp(setting->name, "cost") != 0 || is_in_force(setting->text, &later);
    }
    settings_keep(settings, kept);
    free(kept);
    prefix_table_destroy(later.prefixes);
}

struct cost cost_of(const struct costs *costs, const struct packet *packet)
{
    uint32_t index = NO_INDEX;
    if (costs->by_destination) {
        struct address destination = packet_destination(packet);
        index = prefix_table_find(costs->by_destination, &destination);
    }
    return index == NO_INDEX ? (struct cost){1, 0} : costs->items[index];
}
