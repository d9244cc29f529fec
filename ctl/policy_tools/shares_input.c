#include "ctl/policy_tools/shares_input.h"

#include <ctype.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/clock.h"
#include "common/text/blanks.h"
#include "common/text/units.h"
#include "policy/party.h"
#include "policy/week.h"

#define MAX_FLOW_COUNT 1000000000
#define MIN_COST       1e-3
#define MAX_COST       1e6

static size_t find_link(const struct shares_input *input, const char *name)
{
    for (size_t link = 0; link < input->link_count; link++) {
        if (strcasecmp(input->links[link].name, name) == 0)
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
    size_t link = input->link_count;
    if (!is_link_name(name))
        return error_usage(error,
                           "'%.80s' is not a name of up to %d letters, digits, '_', '.' and '-'",
                           name, MAX_LINK_NAME);
    if (find_link(input, name) != NO_LINK)
        return error_usage(error, "the link '%s' is given twice", name);
    if (link == MAX_GIVEN_LINKS)
        return error_usage(error, "there are more links than the limit of %d", MAX_GIVEN_LINKS);
    memcpy(input->links[link].name, name, strlen(name) + 1);
    input->link_count++;
    return parse_rate(rate, &input->links[link].capacity_bps, error);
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

/* One argument, as it is being read. */
struct reading {
    const struct shares_input *input;
    struct policy *policy;
    struct ideal_flow flow;
    struct classification found;
    char *who; /* unless that is only a class */
};

static bool refuse_link(const struct reading *reading, const char *name, struct error *error)
{
    const struct link_set *links = &reading->policy->links;
    const char **names = xcalloc(MAX_GIVEN_LINKS + links->count, sizeof *names);
    size_t count = 0;
    for (size_t i = 0; i < reading->input->link_count; i++)
        names[count++] = reading->input->links[i].name;
    for (size_t i = THE_LINE + 1; i < links->count; i++)
        names[count++] = links->items[i].name;
    error_unknown(error, "link", name, names, count);
    free(names);
    return false;
}

static bool add_hop(struct ideal_flow *flow, size_t link, const char *cost, struct error *error)
{
    struct hop *hop = &flow->hops[flow->hop_count++];
    hop->link = link;
    return parse_hop_cost(cost, &hop->cost, error);
}

static bool parse_hop(struct reading *reading, char *hop, struct error *error)
{
    const char *cost = cut_at(strchr(hop, '/'));
    const char *name = tidy_blanks(hop);
    size_t link = find_link(reading->input, name);
    if (link != NO_LINK)
        return calculus_cost(&reading->flow, link) == 0
                   ? add_hop(&reading->flow, link, cost, error)
                   : error_usage(error, "the route has the link '%s' twice", name);
    uint32_t own = links_find(&reading->policy->links, name);
    if (own == NO_INDEX)
        return refuse_link(reading, name, error);
    if (cost || reading->found.route.network_link != THE_LINE)
        return error_usage(error, "a flow is behind one link of the policy, which takes no cost");
    reading->found.route.network_link = (uint16_t)own;
    return true;
}

static bool parse_route(struct reading *reading, char *route, const char *cost, struct error *error)
{
    const struct shares_input *input = reading->input;
    if (input->link_count == 0)
        return true;
    if (route && cost)
        return error_usage(error, "a cost goes after the name of its link, as in ':%s/2'",
                           input->links[0].name);
    while (route) {
        if (!parse_hop(reading, strsep(&route, ","), error))
            return false;
    }
    if (reading->flow.hop_count > 0)
        return true;
    return input->link_count == 1
               ? add_hop(&reading->flow, 0, cost, error)
               : error_usage(error,
                             "with several links a flow needs a route; add one like ':%s,%s'",
                             input->links[0].name, input->links[1].name);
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

/* Ends `text` before the word, and returns what follows it. NULL if the word is not there. */
static char *cut_at_word(char *text, const char *word)
{
    size_t length = strlen(word);
    for (char *at = text; *at; at++) {
        if ((at == text || at[-1] == ' ') && strncasecmp(at, word, length) == 0 &&
            at[length] == ' ')
            return cut_at(at) + length;
    }
    return NULL;
}

static void set_class(struct reading *reading, size_t index)
{
    struct classification *found = &reading->found;
    if (index != found->class_index)
        *found = (struct classification){
            .class_index = index, .variant_index = index, .route = found->route};
    found->route.class_link = reading->policy->classes[index].link;
}

/* "CLASS", "WHOM", "[CLASS] to WHOM" or "[CLASS] from WHOM". */
static bool parse_who(struct reading *reading, char *text, struct error *error)
{
    struct policy *policy = reading->policy;
    uint32_t week_s = week_second_of(clock_ns(CLOCK_REALTIME));
    enum direction direction = DIRECTION_DOWN;
    char *whom = NULL;
    if (policy_class_index(policy, text) == NO_INDEX) {
        reading->who = xstrdup(text);
        make_printable(reading->who);
        if (policy_find_party(policy, text, direction, week_s, &reading->found))
            *text = '\0';
        else if ((whom = cut_at_word(text, "from")))
            direction = DIRECTION_UP;
        else
            whom = cut_at_word(text, "to");
    }
    if (whom && !policy_find_party(policy, tidy_blanks(whom), direction, week_s, &reading->found))
        return error_usage(
            error, "'%.80s' is no address, and no subscriber's name or ID, nor a device's name",
            whom);
    reading->found.route.direction = (uint8_t)direction;
    size_t index = reading->found.class_index;
    if (*text && !policy_find_class(policy, tidy_blanks(text), &index, error))
        return false;
    set_class(reading, index);
    return true;
}

static bool parse_parts(struct reading *reading, char *who, struct error *error)
{
    char *count = cut_at(strrchr(who, '='));
    char *rest = count ? count : who;
    char *route = cut_at(strchr(rest, ':'));
    const char *cost = cut_cost(rest);
    const char *demand = cut_at(strchr(rest, '@'));
    who = tidy_blanks(who);
    return (*who || error_usage(error, "the class is missing")) && parse_who(reading, who, error) &&
           parse_flow_count(count, &reading->flow.count, error) &&
           parse_demand(demand, &reading->flow.demand_bps, error) &&
           parse_route(reading, route, cost, error);
}

bool shares_parse_flow(const struct shares_input *input, struct shares *shares, const char *text,
                       struct error *error)
{
    if (shares->network.flow_count == MAX_FLOW_ARGUMENTS)
        return error_usage(
            error,
            "there are more flow arguments than the limit of %d; write equal flows as CLASS=COUNT",
            MAX_FLOW_ARGUMENTS);
    struct reading reading = {input, shares->policy};
    char *copy = xstrdup(text);
    bool ok = parse_parts(&reading, copy, error) || error_prefix(error, "%.80s", text);
    if (ok)
        shares_add_flow(shares, &reading.flow, &reading.found, reading.who);
    else if (!strchr(text, '=') && strchr(text, ':') != strrchr(text, ':'))
        error_append(error, "; an address with colons needs a count, as in 'to 2001:db8::1=1'");
    free(reading.who);
    free(copy);
    return ok;
}
