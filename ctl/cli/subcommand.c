#include "ctl/cli/subcommand.h"

#include <stdlib.h>

static void print_help(const struct subcommand *subcommand)
{
    printf("%s%s", subcommand->usage, subcommand->options->name ? "\nOptions:\n" : "");
    options_print(subcommand->options, stdout);
    printf("\nExamples:\n%s", subcommand->examples);
}

int subcommand_main(const struct subcommand *subcommand, void *options, int argc, char **argv)
{
    const struct option_spec *tables[] = {subcommand->options, NULL};
    struct settings settings = {0};
    struct error error;
    int first = 0;

    bool ok = options_collect(argc, argv, tables, &settings, &first, &error);
    if (ok && settings_get(&settings, "help"))
        print_help(subcommand);
    else if (ok && settings_get(&settings, "version"))
        puts("ppvctl " PPV_VERSION);
    else if (ok)
        ok = options_apply(subcommand->options, &settings, options, &error) &&
             subcommand->run(options, (struct operands){argv + first, (size_t)(argc - first)},
                             &error);
    settings_free(&settings);
    return ok ? EXIT_SUCCESS : error_report(&error);
}
