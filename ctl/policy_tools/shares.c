/* ppvctl shares: the rates that a policy gives competing flows. */
#include <jansson.h>
#include <math.h>
#include <string.h>

#include "common/text/units.h"
#include "ctl/cli/subcommand.h"
#include "ctl/policy_tools/policy_command.h"
#include "ctl/policy_tools/shares_input.h"

struct shares_options {
    const char *policy;
    const char *capacity;
    struct shares_input input;
    bool value_at;
    bool json;
};

#define AT(field) offsetof(struct shares_options, field)

static const struct option_spec option_table[] = {
    {"policy", "FILE", option_text, AT(policy), NULL, "the policy"},
    {"capacity", "RATE", option_text, AT(capacity), NULL, "the rate of the one bottleneck"},
    {"link", "NAME=RATE", option_link, AT(input), NULL, "one of several bottlenecks; repeat it"},
    {"value-at", NULL, option_flag, AT(value_at), NULL,
     "take each @RATE as the flow's measured rate, and print only the total value"},
    {"json", NULL, option_flag, AT(json), NULL, "print JSON"},
    {0},
};

static double highest_ctv(const struct network *network)
{
    double ctv = 0;
    for (size_t link = 0; link < network->link_count; link++)
        ctv = fmax(ctv, network->links[link].ctv);
    return ctv;
}

/* NULL if it gets all that it sends. */
static const char *limit_of(const struct shares *shares, size_t index)
{
    const struct ideal_flow *flow = &shares->network.flows[index];
    if (flow->bottleneck != NO_LINK)
        return shares->link_names[flow->bottleneck];
    return flow->count > 0 && flow->demand_bps < shares->flows[index].offered_bps ? "its cap"
                                                                                  : NULL;
}

static json_t *flow_to_json(const struct shares *shares, size_t index)
{
    const struct ideal_flow *flow = &shares->network.flows[index];
    const struct shares_flow *about = &shares->flows[index];
    json_t *links = about->given_hops < flow->hop_count ? json_array() : NULL;
    for (size_t i = about->given_hops; i < flow->hop_count; i++)
        json_array_append_new(links, json_integer((json_int_t)flow->hops[i].link));
    return json_pack("{s:s, s:I, s:f, s:s?, s:o*, s:o*}", "class", about->class_name, "count",
                     (json_int_t)flow->count, "rate_bps", flow->rate_bps, "bottleneck",
                     limit_of(shares, index), "cap_bps",
                     about->cap_bps > 0 ? json_real(about->cap_bps) : NULL, "behind", links);
}

static void print_as_json(const struct shares *shares)
{
    const struct network *network = &shares->network;
    json_t *flows = json_array(), *links = json_array();
    for (size_t i = 0; i < network->flow_count; i++)
        json_array_append_new(flows, flow_to_json(shares, i));
    for (size_t i = 0; i < network->link_count; i++) {
        const struct ideal_link *link = &network->links[i];
        json_array_append_new(
            links, json_pack("{s:s, s:f, s:f, s:f}", "name", shares->link_names[i], "capacity_bps",
                             link->capacity_bps, "ctv", link->ctv, "load_bps", link->load_bps));
    }
    print_json_document(json_pack("{s:f, s:o, s:o, s:f, s:o?}", "ctv", highest_ctv(network),
                                  "flows", flows, "links", links, "total_value",
                                  calculus_total_value(network), "optimal_total_value",
                                  json_real(calculus_optimal_value(network))));
}

/* For padding: printf counts bytes. */
static int count_characters(const char *utf8)
{
    int count = 0;
    for (; *utf8; utf8++)
        count += ((uint8_t)*utf8 & 0xc0) != 0x80;
    return count;
}

static const char *name_of(const struct shares_flow *flow)
{
    return flow->who ? flow->who : flow->class_name;
}

static void print_flows(const struct shares *shares)
{
    const struct network *network = &shares->network;
    int width = (int)strlen("class");
    for (size_t i = 0; i < network->flow_count; i++)
        width = MAX(width, count_characters(name_of(&shares->flows[i])));
    printf("%-*s %6s %14s %14s  %s\n", width, "class", "flows", "each", "together", "limited by");
    for (size_t i = 0; i < network->flow_count; i++) {
        const struct ideal_flow *flow = &network->flows[i];
        const char *limit = limit_of(shares, i) ? limit_of(shares, i) : "its demand";
        printf("%s%*s %6.0f %14s %14s  %s\n", name_of(&shares->flows[i]),
               width - count_characters(name_of(&shares->flows[i])), "", flow->count,
               format_rate(flow->rate_bps).text, format_rate(flow->count * flow->rate_bps).text,
               flow->count > 0 ? limit : "-");
    }
}

static void print_links(const struct shares *shares)
{
    const struct network *network = &shares->network;
    int width = (int)strlen("bottleneck");
    for (size_t i = 0; i < network->link_count; i++)
        width = MAX(width, count_characters(shares->link_names[i]));
    printf("%-*s %14s %7s  %s\n", width, "bottleneck", "capacity", "load", "threshold (CTV)");
    for (size_t i = 0; i < network->link_count; i++) {
        const struct ideal_link *link = &network->links[i];
        printf("%s%*s %14s %6.1f%%  %.6g\n", shares->link_names[i],
               width - count_characters(shares->link_names[i]), "",
               format_rate(link->capacity_bps).text, 100 * link->load_bps / link->capacity_bps,
               link->ctv);
    }
}

static void print_as_table(const struct shares *shares)
{
    print_flows(shares);
    putchar('\n');
    print_links(shares);
    double total = calculus_total_value(&shares->network);
    double optimum = calculus_optimal_value(&shares->network);
    if (shares->network.link_count > 1 && !isnan(optimum))
        printf("\nTotal value: %.6g a second, %.2f%% of the optimum\n", total,
               optimum > 0 ? 100 * total / optimum : 100);
}

static bool report_shares(struct shares *shares, bool json, struct error *error)
{
    if (!calculus_solve(&shares->network))
        return error_failure(error, "the links' thresholds do not settle with these costs");
    if (json)
        print_as_json(shares);
    else
        print_as_table(shares);
    return true;
}

static bool report_value(struct shares *shares, char *const *words, bool json, struct error *error)
{
    struct network *network = &shares->network;
    for (size_t i = 0; i < network->flow_count; i++) {
        network->flows[i].rate_bps = shares->flows[i].offered_bps;
        if (isinf(network->flows[i].rate_bps))
            return error_usage(
                error, "%.80s: --value-at needs each flow's rate, as in gold=2@3mbit", words[i]);
    }
    if (json)
        print_json_document(json_pack("{s:f}", "total_value", calculus_total_value(network)));
    else
        printf("Total value: %.6g a second\n", calculus_total_value(network));
    return true;
}

static bool complete_links(struct shares_options *options, struct error *error)
{
    struct shares_input *input = &options->input;
    if (options->capacity && input->link_count > 0)
        return error_usage(
            error,
            "--capacity is for a single bottleneck; give each of several as --link NAME=RATE");
    if (options->capacity)
        return shares_add_link(input, "link", options->capacity, error) ||
               error_prefix(error, "--capacity");
    return input->link_count > 0 || options->value_at ||
           error_usage(error, "the link's rate is missing; add it like --capacity 10mbit");
}

static bool run_shares(void *context, struct operands operands, struct error *error)
{
    struct shares_options *options = context;
    struct shares_input *input = &options->input;
    if (!complete_links(options, error))
        return false;
    if (operands.count == 0)
        return error_usage(error, "the flows are missing; name them like gold=2 silver=3@5mbit");
    struct policy *policy = load_policy_option(options->policy, error);
    if (!policy)
        return false;
    struct shares shares;
    shares_init(&shares, policy);
    for (size_t i = 0; i < input->link_count; i++)
        shares_add_bottleneck(&shares, input->links[i].name, input->links[i].capacity_bps);
    bool ok = input->link_count > 0 || !policy->first_part_line ||
              error_usage(error, "the policy has percentages of the line; add its --capacity");
    for (size_t i = 0; ok && i < operands.count; i++)
        ok = shares_parse_flow(input, &shares, operands.words[i], error);
    if (ok && options->value_at)
        ok = report_value(&shares, operands.words, options->json, error);
    else if (ok)
        ok = report_shares(&shares, options->json, error);
    shares_free(&shares);
    policy_destroy(policy);
    return ok;
}

const struct subcommand command_shares = {
    .usage = "Usage: ppvctl shares --policy FILE --capacity RATE FLOWS...\n"
             "       ppvctl shares --policy FILE --link NAME=RATE... FLOWS...\n"
             "Compute the rates that a policy gives competing flows.\n\n"
             "FLOWS is CLASS=COUNT, and then, each if needed:\n"
             "  @RATE                     the most that one of these flows sends\n"
             "  /COST                     how many times the usual link time its bits take\n"
             "  :LINK[/COST],...          its route, with several links, or a link of the policy\n"
             "In place of CLASS, 'to WHOM' or 'from WHOM' takes the class, plan and links of a\n"
             "subscriber or an address.\n",
    .options = option_table,
    .values_bytes = sizeof(struct shares_options),
    .examples =
        "  ppvctl shares --policy policy.yaml --capacity 10mbit gold=2 background=3@5mbit\n"
        "  ppvctl shares --policy radio.yaml --capacity 2mbit terminal=1 terminal=1/2\n"
        "  ppvctl shares --policy policy.yaml --link a=10mbit --link b=5mbit \\\n"
        "      gold=1:a,b silver=2:a silver=2@3mbit:b/2\n"
        "  ppvctl shares --policy isp.yaml --capacity 1gbit 'to 100.64.0.5' basic=40:north\n",
    .run = run_shares,
};
