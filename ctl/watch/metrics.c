/* ppvctl metrics: Prometheus metrics on standard output, in a file, or over HTTP. */
#include <string.h>
#include <sys/stat.h>

#include "ctl/cli/files.h"
#include "ctl/cli/subcommand.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/watch/ledger_metrics.h"
#include "ctl/watch/metrics_server.h"
#include "ctl/watch/prometheus.h"

struct metrics_options {
    const char *output;
    const char *listen;
    uint64_t flows;
};

/*
 * A daemon that was named, or once seen, stays in the list: when it stops, its ppv_up falls to 0
 * instead of vanishing with its socket.
 */
struct exporter {
    struct operands names;
    size_t flow_limit;
    struct daemon_list daemons;
};

static char *collect(void *context, struct error *error)
{
    struct exporter *exporter = context;
    if (!daemons_find(exporter->names.words, exporter->names.count, &exporter->daemons, error) &&
        exporter->daemons.count == 0)
        return NULL;
    struct text_buffer text;
    daemons_ask_with_markers(&exporter->daemons);
    prometheus_write(&exporter->daemons, text_buffer_open(&text));
    if (exporter->flow_limit > 0)
        ledger_metrics_write(&exporter->daemons, exporter->flow_limit, text.stream);
    return text_buffer_close(&text);
}

/* The collector, which reads *.prom, sees the old file or the new one and never a part. */
static bool replace_file(const char *path, const char *text, struct error *error)
{
    struct stat existing;
    if (lstat(path, &existing) == 0 && !S_ISREG(existing.st_mode))
        return error_usage(error, "%s is not a regular file, and would be replaced by one", path);
    return file_replace(path, text, error) ||
           error_failure(error, "cannot write %s: %s", path, strerror(error->system_error));
}

static bool write_once(const char *path, struct exporter *exporter, struct error *error)
{
    char *text = collect(exporter, error);
    bool ok = text != NULL;
    if (ok && path)
        ok = replace_file(path, text, error);
    else if (ok)
        fputs(text, stdout);
    free(text);
    return ok;
}

static bool run_metrics(void *given, struct operands operands, struct error *error)
{
    const struct metrics_options *options = given;
    if (options->listen && options->output)
        return error_usage(error, "give --listen or --output, not both");
    struct exporter exporter = {operands, (size_t)options->flows};
    bool ok = options->listen
                  ? metrics_serve(options->listen, collect, &exporter, error)
                  : daemons_find(operands.words, operands.count, &exporter.daemons, error) &&
                        write_once(options->output, &exporter, error);
    daemons_free(&exporter.daemons);
    return ok;
}

static const struct option_spec metrics_options[] = {
    {"output", "FILE", option_text, offsetof(struct metrics_options, output), NULL,
     "replace this file in one step, for a textfile collector"},
    {"listen", "[ADDRESS:]PORT", option_text, offsetof(struct metrics_options, listen), NULL,
     "serve /metrics over HTTP until stopped; the address is 127.0.0.1 unless given"},
    {"flows", "N", option_count, offsetof(struct metrics_options, flows), "0",
     "add each shaper's links, and its N subscribers, devices or addresses that have got the most",
     0, 100000},
    {0},
};

const struct subcommand command_metrics = {
    .usage =
        "Usage: ppvctl metrics [DAEMON]... [OPTION]...\n"
        "Give the daemons' counters in Prometheus's text format. One that does not answer has\n"
        "ppv_up 0. Without a DAEMON, gives those of all.\n\n" DAEMON_HELP,
    .options = metrics_options,
    .values_bytes = sizeof(struct metrics_options),
    .examples = "  ppvctl metrics\n"
                "  ppvctl metrics --output /var/lib/prometheus/node-exporter/ppv.prom\n"
                "  ppvctl metrics --listen 9464 --flows 5000\n",
    .run = run_metrics,
};
