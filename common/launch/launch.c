#include "common/launch/launch.h"

#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/daemon/requests.h"
#include "common/live/live.h"
#include "common/live/rewriting.h"
#include "common/replay/replay.h"

#define FIELD(name) offsetof(struct daemon_config, name)

static const struct option_spec input_options[] = {
    {"queue", "N", option_queues, FIELD(queues), NULL,
     "take packets from this NFQUEUE; N-M takes a range, as --queue-balance fills, with a thread "
     "each"},
    {"read", "FILE", option_replay_file, FIELD(read_path), NULL,
     "or replay this pcap or pcapng file; - is standard input"},
    {"write", "FILE", option_replay_file, FIELD(write_path), NULL,
     "and write what passes here, with departure times; - is standard output"},
    {0},
};

static const struct option_spec output_options[] = {
    {"stats", "FILE", option_text, FIELD(stats_path), NULL,
     "write statistics as JSON Lines; - is standard output"},
    {"stats-interval", "TIME", option_time, FIELD(stats_interval_ns), "1s",
     "the period of one record", 1e6, 86400e9},
    {"check", NULL, option_flag, FIELD(check), NULL,
     "only check the options and the files they name; needs no input"},
    {"quiet", NULL, option_flag, FIELD(quiet), NULL, "print only warnings and errors"},
    {0},
};

static const struct option_spec live_options[] = {
    {"control", "PATH", option_text, FIELD(control_path), NULL,
     "listen for ppvctl on this Unix socket"},
    {"user", "NAME", option_text, FIELD(user), NULL,
     "once started, become this user and keep only CAP_NET_ADMIN"},
    {"socket-buffer", "SIZE", option_bytes, FIELD(socket_buffer_bytes), NULL,
     "room for packets not yet read (default 8MB, or 100ms at the link's rate if that is more)",
     4096, 1e9},
    {"fail-open", NULL, option_flag, FIELD(fail_open), NULL,
     "when that room is full, let packets pass unseen instead of dropping them"},
    {"quantum", "TIME", option_time, FIELD(quantum_ns), "250us",
     "how long packets may wait for one another at high rates, to save wake-ups", 0, 5e6},
    {0},
};

static const struct option_spec replay_options[] = {
    {"commands", "FILE", option_replay_file, FIELD(commands_path), NULL,
     "control requests to carry out, one JSON object a line, each with its \"time_s\""},
    {0},
};

static const struct {
    const char *title; /* NULL if it goes on from the one before */
    const struct option_spec *table;
} option_groups[] = {
    {"Input", input_options}, {"Common options", engine_options}, {NULL, carrier_options},
    {NULL, output_options},   {"With --queue", live_options},     {"With --read", replay_options},
};

static void print_help(const struct program *program)
{
    fputs(program->usage, stdout);
    program->print_options(stdout);
    for (size_t i = 0; i < COUNT_OF(option_groups); i++) {
        if (option_groups[i].title)
            printf("\n%s:\n", option_groups[i].title);
        if (option_groups[i].table != carrier_options || !program->keeps_values)
            options_print(option_groups[i].table, stdout);
    }
    printf("\nOther:\n"
           "  --help                    show this text\n"
           "  --version                 show the version\n"
           "\nExamples:\n%s",
           program->examples);
}

static bool refuse_any(const struct option_spec *table, const struct settings *settings,
                       const char *needed, struct error *error)
{
    for (; table->name; table++) {
        if (settings_get(settings, table->name))
            return error_usage(error, "--%s works only with %s", table->name, needed);
    }
    return true;
}

static bool check_input(const struct daemon_config *config, const struct settings *settings,
                        bool live, struct error *error)
{
    if (live && (config->read_path || config->write_path))
        return error_usage(error, "give either --queue, or --read and --write, not both");
    if (live)
        return refuse_any(replay_options, settings, "--read", error);
    if (!config->read_path)
        return error_usage(error, "no input: give --queue N, or --read FILE --write FILE");
    if (!config->write_path)
        return error_usage(error, "--read needs --write FILE (/dev/null keeps only statistics)");
    if (config->carrier == CARRIER_MARK)
        return error_usage(error, "a capture holds no netfilter mark; replay with --carrier wide, "
                                  "which carries the same bits");
    return refuse_any(live_options, settings, "--queue", error);
}

static const char *const outputs[] = {"log", "stats", "write"};

static bool is_output(const char *option)
{
    for (size_t i = 0; i < COUNT_OF(outputs); i++) {
        if (strcmp(option, outputs[i]) == 0)
            return true;
    }
    return false;
}

/* True if the setting names a regular file that exists. */
static bool find_file(const struct option_spec *const *tables, const struct setting *setting,
                      struct stat *file)
{
    const struct option_spec *spec = options_find_any(tables, setting->name);
    if (!spec || !spec->argument || strcmp(spec->argument, "FILE") != 0)
        return false;
    int standard = is_output(setting->name) ? STDOUT_FILENO : STDIN_FILENO;
    int result =
        strcmp(setting->text, "-") == 0 ? fstat(standard, file) : stat(setting->text, file);
    return result == 0 && S_ISREG(file->st_mode);
}

/* Whether or not the file exists yet. */
static bool check_output_names(const struct settings *settings, struct error *error)
{
    for (size_t i = 0; i < COUNT_OF(outputs); i++) {
        const char *path = settings_get(settings, outputs[i]);
        for (size_t k = i + 1; path && strcmp(path, "/dev/null") != 0 && k < COUNT_OF(outputs);
             k++) {
            const char *other = settings_get(settings, outputs[k]);
            if (other && strcmp(path, other) == 0)
                return error_usage(error, "--%s and --%s name the same file", outputs[i],
                                   outputs[k]);
        }
    }
    return true;
}

/* No output may be a file that another option names, under whatever name. */
static bool check_outputs(const struct option_spec *const *tables, const struct settings *settings,
                          struct error *error)
{
    const struct setting *end = settings->items + settings->count;
    for (const struct setting *output = settings->items; output < end; output++) {
        struct stat written;
        if (!is_output(output->name) || !find_file(tables, output, &written))
            continue;
        for (const struct setting *other = settings->items; other < end; other++) {
            struct stat file;
            if (strcmp(other->name, output->name) != 0 && find_file(tables, other, &file) &&
                file.st_dev == written.st_dev && file.st_ino == written.st_ino)
                return error_usage(error,
                                   "--%s %s would overwrite the file of --%s; choose another name",
                                   output->name, output->text, other->name);
        }
    }
    return true;
}

static bool configure(struct daemon *daemon, const struct settings *settings,
                      struct environment *environment, struct error *error)
{
    environment->live = settings_get(settings, "queue") ||
                        (settings_get(settings, "check") && !settings_get(settings, "read"));
    for (size_t i = 0; i < COUNT_OF(option_groups); i++) {
        if (!options_apply(option_groups[i].table, settings, &daemon->config, error))
            return false;
    }
    if (settings_get(settings, "queue"))
        environment->rewriting_obstacle = rewriting_obstacle();
    return daemon_configure(daemon, settings, environment, error);
}

static void describe(const struct daemon *daemon)
{
    if (daemon->config.quiet)
        return;
    if (daemon->program->describe)
        daemon->program->describe(daemon->service, stdout);
    else
        puts("ok");
}

/* A program that starts this one can ask for the error's fields too. */
static int refuse_start(const struct error *error)
{
    const struct error_place *place = &error->place;
    if (getenv(JSON_ERRORS_VARIABLE)) {
        json_t *reply = error_reply(error);
        json_object_set_new(reply, "option", json_string(error->option));
        if (place->total_bytes > 0)
            json_object_set_new(reply, "place",
                                json_pack("{s:s%, s:I, s:s}", "file", error->text,
                                          place->file_bytes, "line", (json_int_t)place->line,
                                          "cause", error->text + place->total_bytes));
        json_dumpf(reply, stdout, 0);
        putchar('\n');
        json_decref(reply);
    }
    return error_report(error);
}

static int run(const struct program *program, const struct option_spec *const *tables,
               const struct settings *settings)
{
    struct daemon daemon = {.program = program};
    struct environment environment = {0};
    struct error error;
    int status = EXIT_SUCCESS;
    if (!configure(&daemon, settings, &environment, &error) ||
        (!daemon.config.check &&
         !check_input(&daemon.config, settings, environment.live, &error)) ||
        !check_output_names(settings, &error) || !check_outputs(tables, settings, &error) ||
        !daemon_create(&daemon, settings, environment, &error))
        return refuse_start(&error);

    /* A closed pipe or a file size limit is then a write error like any other. */
    signal(SIGPIPE, SIG_IGN);
    signal(SIGXFSZ, SIG_IGN);
    if (daemon.config.check)
        describe(&daemon);
    else if (!(environment.live ? drive_live : drive_replay)(&daemon, &error))
        status = error_report(&error);
    if (!daemon_destroy(&daemon, &error))
        status = error_report(&error);
    return status;
}

int program_main(const struct program *program, int argc, char **argv)
{
    const struct option_spec *tables[MAX_OPTION_TABLES + COUNT_OF(option_groups) + 1] = {0};
    size_t count = program->option_tables(tables);
    for (size_t i = 0; i < COUNT_OF(option_groups); i++)
        tables[count++] = option_groups[i].table;

    struct settings settings = {0};
    struct error error;
    int status = EXIT_SUCCESS;
    if (!options_collect(argc, argv, tables, &settings, NULL, &error))
        status = refuse_start(&error);
    else if (settings_get(&settings, "help"))
        print_help(program);
    else if (settings_get(&settings, "version"))
        printf("%s %s\n", program->name, PPV_VERSION);
    else
        status = run(program, tables, &settings);
    settings_free(&settings);
    return status;
}
