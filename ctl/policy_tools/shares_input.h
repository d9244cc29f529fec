/* The links and flows of `ppvctl shares`, from their words on the command line. */
#ifndef PPV_SHARES_INPUT_H
#define PPV_SHARES_INPUT_H

#include "common/text/options.h"
#include "policy/calculus.h"
#include "policy/policy.h"

#define MAX_LINK_NAME      32
#define MAX_FLOW_ARGUMENTS 1024

struct shares_input {
    struct network network;
    char link_names[MAX_LINKS][MAX_LINK_NAME + 1];
    struct ideal_flow flows[MAX_FLOW_ARGUMENTS]; /* the network's */
    const char *class_names[MAX_FLOW_ARGUMENTS]; /* of each flow; the policy's */
};

option_parser option_link; /* struct shares_input, from "NAME=RATE" */
bool shares_add_link(struct shares_input *input, const char *name, const char *rate,
                     struct error *error);

/* "CLASS[=COUNT][@RATE][/COST | :LINK[/COST],...]". Without links, a route is not looked at. */
bool shares_parse_flow(struct shares_input *input, const struct policy *policy, const char *text,
                       struct error *error);

#endif
