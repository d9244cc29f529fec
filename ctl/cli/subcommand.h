/* What every subcommand does first and last: read its command line, print help, report errors. */
#ifndef PPV_SUBCOMMAND_H
#define PPV_SUBCOMMAND_H

#include "common/text/options.h"

struct operands {
    char **words;
    size_t count;
};

struct subcommand {
    const char *usage; /* the help before the options */
    const struct option_spec *options;
    const char *examples; /* the help after them */
    bool (*run)(const void *options, struct operands operands, struct error *error);
};

/* Fills `options` from the command line and runs the subcommand. Returns the exit status. */
int subcommand_main(const struct subcommand *subcommand, void *options, int argc, char **argv);

#endif
