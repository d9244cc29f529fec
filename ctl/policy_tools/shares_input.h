/* The links and flows of `ppvctl shares`, from their words on the command line. */
#ifndef PPV_SHARES_INPUT_H
#define PPV_SHARES_INPUT_H

#include "policy/calculus.h"
#include "policy/policy.h"

#define MAX_LINK_NAME 32

struct shares_input {
    struct network network;
    char link_names[MAX_LINKS][MAX_LINK_NAME + 1];
    const char **class_names; /* of each flow; the policy's */
};

/* "NAME=RATE" */
bool shares_parse_link(struct shares_input *input, const char *text, struct error *error);
bool shares_add_link(struct shares_input *input, const char *name, const char *rate,
                     struct error *error);

/* "CLASS[=COUNT][@RATE][/COST | :LINK[/COST],...]". Without links, a route is not looked at. */
bool shares_parse_flow(struct shares_input *input, const struct policy *policy, const char *text,
                       struct error *error);

void shares_input_free(struct shares_input *input);

#endif
