/* ppvctl: the operator's tool. */
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ctl/cli/subcommand.h"

static const struct {
    const char *name;
    const struct subcommand *subcommand;
    const char *summary;
} commands[] = {
    {"shape", &command_shape, "shape a line in one or both directions, or change its rates"},
    {"unshape", &command_unshape, "undo that"},
    {"run", &command_run, "start the daemons and rules of an instance, and keep them working"},
    {"attach", &command_attach, "lead an interface's packets through the daemons"},
    {"detach", &command_detach, "remove the rules that attach made"},
    {"rules", &command_rules, "list the rules that attach made"},
    {"status", &command_status, "show the daemons' counters, rates and warnings"},
    {"top", &command_top, "watch classes, flows, delay and threshold live"},
    {"flows", &command_flows, "show what each subscriber or device got, and what holds it"},
    {"set", &command_set, "change a running resource node's rate, target or mode"},
    {"reload", &command_reload, "make a marker read its policy again"},
    {"metrics", &command_metrics, "print, write or serve Prometheus metrics"},
    {"balance", &command_balance, "move capacity between nodes until their thresholds are equal"},
    {"shares", &command_shares, "compute the rates that a policy gives competing flows"},
    {"decode", &command_decode, "print the label that each packet of a capture carries"},
    {"explain", &command_explain, "tell which rule and class a packet gets"},
};

static void print_help(FILE *output)
{
    fputs("Usage: ppvctl COMMAND [OPTION]...\n"
          "Shape a line; attach, observe and steer the daemons; and try out policies.\n\n"
          "Commands:\n",
          output);
    for (size_t i = 0; i < COUNT_OF(commands); i++)
        fprintf(output, "  %-10s%s\n", commands[i].name, commands[i].summary);
    fputs("\n'ppvctl COMMAND --help' gives a command's options and examples.\n", output);
}

static void print_help_of(const struct subcommand *subcommand)
{
    fputs(subcommand->usage, stdout);
    if (subcommand->options) {
        fputs("\nOptions:\n", stdout);
        options_print(subcommand->options, stdout);
    }
    printf("\nExamples:\n%s", subcommand->examples);
}

static int run_subcommand(const struct subcommand *subcommand, int argc, char **argv)
{
    const struct option_spec *tables[] = {subcommand->options, NULL};
    void *values = xcalloc(1, subcommand->values_bytes);
    struct settings settings = {0};
    struct error error;
    int first = 0;

    bool ok = options_collect(argc, argv, tables, &settings, &first, &error);
    struct operands operands = {argv + first, (size_t)(argc - first)};
    if (ok && settings_get(&settings, "help"))
        print_help_of(subcommand);
    else if (ok && settings_get(&settings, "version"))
        puts("ppvctl " PPV_VERSION);
    else if (ok)
        ok = options_apply(subcommand->options, &settings, values, &error) &&
             subcommand->run(values, operands, &error);
    settings_free(&settings);
    free(values);
    return ok ? EXIT_SUCCESS : error_report(&error);
}

static int run_command(int argc, char **argv)
{
    const char *names[COUNT_OF(commands)];
    for (size_t i = 0; i < COUNT_OF(commands); i++) {
        if (strcmp(argv[0], commands[i].name) == 0)
            return run_subcommand(commands[i].subcommand, argc, argv);
        names[i] = commands[i].name;
    }
    struct error error;
    error_unknown(&error, "command", argv[0], names, COUNT_OF(names));
    return error_report(&error);
}

static int run(int argc, char **argv)
{
    if (argc < 2) {
        print_help(stderr);
        return EXIT_USAGE;
    }
    if (strcmp(argv[1], "help") == 0 && argc > 2)
        return run_command(2, (char *[]){argv[2], "--help", NULL});
    if (strcmp(argv[1], "help") == 0 || strcmp(argv[1], "--help") == 0 ||
        strcmp(argv[1], "-h") == 0) {
        print_help(stdout);
        return EXIT_SUCCESS;
    }
    if (strcmp(argv[1], "--version") == 0) {
        puts("ppvctl " PPV_VERSION);
        return EXIT_SUCCESS;
    }
    return run_command(argc - 1, argv + 1);
}

int main(int argc, char **argv)
{
    int status = run(argc, argv);
    if (fflush(stdout) != 0 || ferror(stdout)) {
        notice("cannot write the output: %s", strerror(errno));
        return EXIT_FAILURE;
    }
    return status;
}
