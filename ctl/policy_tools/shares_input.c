#include "ctl/policy_tools/shares_input.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/text/blanks.h"
#include "common/text/units.h"

#define MAX_FLOW_COUNT 1000000000
#define MIN_COST       1e-3
#define MAX_COST       1e6

static size_t find_link(const struct shares_input *input, const char *name)
{
    for (size_t link = 0; link < input->network.link_count; link++) {
        if (strcasecmp(input->link_names[link], name) == 0)
            return link;
    }
    return NO_LINK;
}

static bool is_link_name(const char *name)
{
    size_t length = 0;
    while (isalnum((unsigned char)name[length]) || (name[length] && strchr("_.-", name[length])))
        length++;
    return length > 0 && length <= MAX_LINK_NAME && name[length] == '\0';
}

bool shares_add_link(struct shares_input *input, const char *name, const char *rate,
                     struct error *error)
{
    size_t link = input->network.link_count;
    if (!is_link_name(name))
        return error_usage(error,
                           "'%.80s' is not a name of up to %d letters, digits, '_', '.' and '-'",
                           name, MAX_LINK_NAME);
    if (find_link(input, name) != NO_LINK)
        return error_usage(error, "the link '%s' is given twice", name);
    if (link == MAX_LINKS)
        return error_usage(error, "there are more links than the limit of %d", MAX_LINKS);
    memcpy(input->link_names[link], name, strlen(name) + 1);
    input->network.link_count++;
    return parse_rate(rate, &input->network.links[link].capacity_bps, error);
}

/* Ends `text` at `separator`, if that is not NULL, and returns what came after. */
static char *cut_at(char *separator)
{
    if (!separator)
        return NULL;
    *separator = '\0';
    return separator + 1;
}

bool option_link(const struct option_spec *spec, const char *text, void *input, struct error *error)
{
    (void)spec;
    char *name = xstrdup(text);
    const char *rate = cut_at(strchr(name, '='));
    bool ok = rate ? shares_add_link(input, tidy_blanks(name), rate, error)
                   : error_usage(error, "'%.80s' is not NAME=RATE, as in uplink=10mbit", text);
    free(name);
    return ok;
}

/* The slash of "10Mbit/s" begins no cost. */
static char *cut_cost(char *text)
{
    char *slash = strrchr(text, '/');
    return slash && tolower((unsigned char)slash[1]) != 's' ? cut_at(slash) : NULL;
}

static bool parse_hop_cost(const char *text, double *cost, struct error *error)
{
    *cost = 1;
    return !text || (parse_number(text, cost, error) && *cost >= MIN_COST && *cost <= MAX_COST) ||
           error_usage(error, "the cost '%.80s' is not a number from %g to %.0f", text, MIN_COST,
                       MAX_COST);
}

static bool parse_hop(const struct shares_input *input, char *hop, double *costs,
                      struct error *error)
{
    const char *cost = cut_at(strchr(hop, '/'));
    const char *name = tidy_blanks(hop);
    size_t link = find_link(input, name);
    if (link == NO_LINK) {
        const char *names[MAX_LINKS];
        for (size_t i = 0; i < input->network.link_count; i++)
            names[i] = input->link_names[i];
        return error_unknown(error, "link", name, names, input->network.link_count);
    }
    if (costs[link] > 0)
        return error_usage(error, "the route has the link '%s' twice", name);
    return parse_hop_cost(cost, &costs[link], error);
}

static bool parse_route(const struct shares_input *input, char *route, const char *cost,
                        double *costs, struct error *error)
{
    size_t link_count = input->network.link_count;
    if (link_count == 0)
        return true;
    if (!route && link_count > 1)
        return error_usage(error, "with several links a flow needs a route; add one like ':%s,%s'",
                           input->link_names[0], input->link_names[1]);
    if (!route)
        return parse_hop_cost(cost, &costs[0], error);
    if (cost)
        return error_usage(error, "a cost goes after the name of its link, as in ':%s/2'",
                           input->link_names[0]);
    while (route) {
        if (!parse_hop(input, strsep(&route, ","), costs, error))
            return false;
    }
    return true;
}

static bool parse_flow_count(const char *text, double *count, struct error *error)
{
    uint64_t whole = 1;
    if (text && (!parse_count(text, &whole, error) || whole > MAX_FLOW_COUNT))
        return error_usage(error,
                           "the number of flows, '%.80s', is not a whole number from 0 to %d", text,
                           MAX_FLOW_COUNT);
    *count = (double)whole;
    return true;
}

/* Unlike other rates, this one may be zero: a flow can be idle, or measured as starved. */
static bool parse_demand(const char *text, double *demand_bps, struct error *error)
{
    *demand_bps = text ? 0 : INFINITY;
    if (!text)
        return true;
    size_t zeros = text[0] == '0' ? strspn(text, "0.") : 0;
    char one_unit[32];
    double unit_bps = 0;
    snprintf(one_unit, sizeof one_unit, "1 %s", text[zeros] ? text + zeros : "bit");
    if (zeros > 0 && parse_rate(one_unit, &unit_bps, error))
        return true;
    return parse_rate(text, demand_bps, error);
}

static bool parse_parts(struct shares_input *input, const struct policy *policy, char *name,
                        struct error *error)
{
    size_t index = input->network.flow_count - 1, class_index = 0;
    struct ideal_flow *flow = &input->network.flows[index];
    char *count = cut_at(strrchr(name, '='));
    char *rest = count ? count : name;
    char *route = cut_at(strchr(rest, ':'));
    const char *cost = cut_cost(rest);
    const char *demand = cut_at(strchr(rest, '@'));
    if (!policy_find_class(policy, tidy_blanks(name), &class_index, error))
        return false;
    input->class_names[index] = policy->classes[class_index].name;
    flow->tvf = &policy->classes[class_index].tvf;
    return parse_flow_count(count, &flow->count, error) &&
           parse_demand(demand, &flow->demand_bps, error) &&
           parse_route(input, route, cost, flow->costs, error);
}

bool shares_parse_flow(struct shares_input *input, const struct policy *policy, const char *text,
                       struct error *error)
{
    struct network *network = &input->network;
    if (network->flow_count == MAX_FLOW_ARGUMENTS)
        return error_usage(
            error,
            "there are more flow arguments than the limit of %d; write equal flows as CLASS=COUNT",
            MAX_FLOW_ARGUMENTS);
    network->flows = input->flows;
    network->flow_count++;
    char *copy = xstrdup(text);
    bool ok = parse_parts(input, policy, copy, error) || error_prefix(error, "%.80s", text);
    free(copy);
    return ok;
}
