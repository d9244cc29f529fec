/* The subcommands of ppvctl. main.c reads their command lines, prints help and reports errors. */
#ifndef PPV_SUBCOMMAND_H
#define PPV_SUBCOMMAND_H

#include "common/text/options.h"

struct operands {
    char **words;
    size_t count;
};

struct subcommand {
    const char *usage;                 /* the help before the options */
    const struct option_spec *options; /* or NULL */
    size_t values_bytes;               /* of what they fill in for `run`; it starts as zeros */
    const char *examples;              /* the help after the options */
    bool (*run)(void *values, struct operands operands, struct error *error);
};

extern const struct subcommand command_shape;
extern const struct subcommand command_unshape;
extern const struct subcommand command_run;
extern const struct subcommand command_attach;
extern const struct subcommand command_detach;
extern const struct subcommand command_rules;
extern const struct subcommand command_status;
extern const struct subcommand command_top;
extern const struct subcommand command_flows;
extern const struct subcommand command_set;
extern const struct subcommand command_reload;
extern const struct subcommand command_balance;
extern const struct subcommand command_metrics;
extern const struct subcommand command_shares;
extern const struct subcommand command_decode;
extern const struct subcommand command_explain;

#endif
