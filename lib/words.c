#include "lib/words.h"

#include <stdlib.h>
#include <string.h>

#include "common/daemon/daemon.h"

#define PACKETS    "give packets with ppv_give"
#define STATISTICS "call ppv_statistics"
#define COMMANDS   "call ppv_command"
#define FEEDBACK   "pass the reply to a node's \"feedback\" command on to the marker's"
#define NO_USE     "leave it out"

/* A row's help is the remedy. */
static const struct option_spec daemons_only[] = {
    {"queue", "N", .help = PACKETS},
    {"read", "FILE", .help = PACKETS},
    {"write", "FILE", .help = "take verdicts with ppv_take"},
    {"stats", "FILE", .help = STATISTICS},
    {"stats-interval", "TIME", .help = STATISTICS},
    {"control", "PATH", .help = COMMANDS},
    {"commands", "FILE", .help = COMMANDS},
    {"publish", "ADDRESS", .help = FEEDBACK},
    {"publish-interval", "TIME", .help = FEEDBACK},
    {"feedback", "ADDRESS", .help = FEEDBACK},
    {"feedback-key", "FILE", .help = FEEDBACK},
    {"user", "NAME", .help = NO_USE},
    {"socket-buffer", "SIZE", .help = NO_USE},
    {"quantum", "TIME", .help = NO_USE},
    {"fail-open", .help = NO_USE},
    {"check", .help = NO_USE},
    {"quiet", .help = NO_USE},
    {"help", .help = "run the daemon to read it"},
    {"version", .help = "call ppv_version"},
    {0},
};

bool words_collect(const struct program *program, const char *const *words,
                   struct settings *settings, struct error *error)
{
    const struct option_spec *tables[MAX_OPTION_TABLES + 4] = {0};
    size_t table_count = program->option_tables(tables);
    tables[table_count++] = carrier_options;
    tables[table_count++] = engine_options;
    tables[table_count] = daemons_only;

    int count = 0;
    while (words && words[count])
        count++;
    /* As a command line, whose first word is not read. No word is changed. */
    char **argv = xcalloc((size_t)count + 2, sizeof *argv);
    for (int i = 0; i < count; i++)
        argv[i + 1] = (char *)words[i];
    bool collected = options_collect(count + 1, argv, tables, settings, NULL, error);
    free(argv);

    for (const struct option_spec *spec = daemons_only; collected && spec->name; spec++) {
        if (settings_get(settings, spec->name))
            return error_usage(error, "--%s is only for the daemon; %s", spec->name, spec->help);
    }
    return collected;
}
