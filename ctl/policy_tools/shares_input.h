/* The links and flows of `ppvctl shares`, from their words on the command line. */
#ifndef PPV_SHARES_INPUT_H
#define PPV_SHARES_INPUT_H

#include "common/text/options.h"
#include "ctl/policy_tools/shares_network.h"

#define MAX_LINK_NAME 32

struct shares_input {
    struct given_link {
        char name[MAX_LINK_NAME + 1];
        double capacity_bps;
    } links[MAX_GIVEN_LINKS];
    size_t link_count;
};

option_parser option_link; /* struct shares_input, from "NAME=RATE" */
bool shares_add_link(struct shares_input *input, const char *name, const char *rate,
                     struct error *error);

/* "WHO[=COUNT][@RATE][/COST | :LINK[/COST],...]". Without links, a route is not looked at. */
bool shares_parse_flow(const struct shares_input *input, struct shares *shares, const char *text,
                       struct error *error);

#endif
