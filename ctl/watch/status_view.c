#include "ctl/watch/status_view.h"

#include <math.h>
#include <string.h>

#include "ctl/client/client.h"
#include "ctl/watch/cells.h"

#define FULL_BAR "####################"

static struct short_text format_uptime(double time_s)
{
    long seconds = time_s >= 0 && time_s < 1e12 ? (long)time_s : 0;
    if (seconds >= 86400)
        return formatted("%ld d %ld h", seconds / 86400, seconds / 3600 % 24);
    return formatted("%ld:%02ld:%02ld", seconds / 3600, seconds / 60 % 60, seconds % 60);
}

static void view_heading(const struct daemon_contact *daemon, FILE *output)
{
    const json_t *status = daemon->status;
    const char *kind = reply_text(status, daemon_has_node(daemon) ? "mode" : "algorithm");
    fprintf(output, "%s: %s", daemon->name, *kind ? printable(kind).text : "delay line");
    if (reply_number(status, "rate_bps") > 0)
        fprintf(output, " at %s", rate_of(status, "rate_bps").text);
    if (*reply_text(status, "link") && strcmp(reply_text(status, "link"), "raw") != 0)
        fprintf(output, " on %s", printable(reply_text(status, "link")).text);
    if (json_is_true(json_object_get(status, "ingress")))
        fputs(", ingress", output);
    if (reply_number(status, "target_ms") > 0)
        fprintf(output, ", target %g ms", reply_number(status, "target_ms"));
    if (reply_number(status, "delay_ms") > 0)
        fprintf(output, ", delay %g ms", reply_number(status, "delay_ms"));
    fprintf(output, ", queue %.0f, carrier %s, pid %.0f, up %s\n", reply_number(status, "queue"),
            printable(reply_text(status, "carrier")).text, reply_number(status, "pid"),
            format_uptime(reply_number(status, "time_s")).text);
}

static void view_packets(json_t *status, FILE *output)
{
    fprintf(output, LABEL "%.0f in, %.0f out, %.0f held, ", "packets",
            reply_number(status, "packets_in"), reply_number(status, "packets_out"),
            reply_number(status, "packets_held"));
    view_drops(status, output);
    if (reply_number(status, "ecn_marks") > 0)
        fprintf(output, ", %.0f ECN marks", reply_number(status, "ecn_marks"));
    if (reply_number(status, "packets_unparsed") > 0)
        fprintf(output, ", %.0f not parsed", reply_number(status, "packets_unparsed"));
    fputc('\n', output);
}

static void view_node(const json_t *status, const json_t *interval, FILE *output)
{
    const json_t *delay = json_object_get(interval, "queue_delay_ms");
    if (reply_number(delay, "count") > 0)
        fprintf(output, LABEL "mean %.1f ms, median %.1f ms, 99%% %.1f ms, max %.1f ms\n",
                "queue delay", reply_number(delay, "mean"), reply_number(delay, "p50"),
                reply_number(delay, "p99"), reply_number(delay, "max"));
    else
        fprintf(output, LABEL "-\n", "queue delay");
    fprintf(output, LABEL "%.0f packets, %.0f bytes\n", "backlog",
            reply_number(status, "backlog_packets"), reply_number(status, "backlog_bytes"));

    if (reply_number(status, "rate_most_bps") > 0)
        fprintf(output, LABEL "%s, between %s and %s\n", "link's rate",
                printable(reply_text(status, "rate_state")).text,
                rate_of(status, "rate_least_bps").text, rate_of(status, "rate_most_bps").text);
    if (!isnan(reply_number(status, "line_delay_ms")))
        fprintf(output, LABEL "%.1f ms\n", "line's queue", reply_number(status, "line_delay_ms"));

    double probability = reply_number(status, "probability");
    if (!isnan(probability))
        fprintf(output, LABEL "%.2f%%\n", "probability", 100 * probability);
    /* An interval's threshold is steadier than that of this instant. */
    double ctv = reply_number(json_is_object(interval) ? interval : status, "ctv");
    if (ctv > 0)
        fprintf(output, LABEL "%.0f\n", "threshold", ctv);
    else if (ctv == 0)
        fprintf(output, LABEL "none\n", "threshold");
}

static void end_with_bar(double fraction, FILE *output)
{
    int length = fraction > 0 ? (int)lround(fmin(fraction, 1) * (double)strlen(FULL_BAR)) : 0;
    fprintf(output, "%s%.*s\n", length > 0 ? "  " : "", length, FULL_BAR);
}

/* A shaper's class or flow has a second row, for what became of what it offered. */
static void view_outcome(const json_t *total, const json_t *recent, int column, FILE *output)
{
    if (!json_object_get(total, "drops"))
        return;
    fprintf(output, "    %-*s%14s  ", column - 4, "delivered",
            rate_of(recent, "rate_out_bps").text);
    double delay_ms = reply_number(json_object_get(recent, "queue_delay_ms"), "mean");
    if (!isnan(delay_ms))
        fprintf(output, "delay %.1f ms, ", delay_ms);
    view_drops(total, output);
    fputc('\n', output);
}

static void view_marker(json_t *status, const json_t *interval, FILE *output)
{
    fprintf(output, LABEL "%.0f now, %.0f created, %.0f expired\n", "flows",
            reply_number(status, "flows"), reply_number(status, "flows_created"),
            reply_number(status, "flows_expired"));
    fprintf(output, LABEL "%.0f\n", "reloads", reply_number(status, "reloads"));

    fprintf(output, "\n  %-16s %7s %12s %14s\n", "CLASS", "FLOWS", "PACKETS", "OFFERED");
    const char *name = NULL;
    json_t *total = NULL;
    json_object_foreach(json_object_get(status, "classes"), name, total) {
        const json_t *latest = json_object_get(json_object_get(interval, "classes"), name);
        fprintf(output, "  %-16s %7.0f %12.0f %14s", printable(name).text,
                reply_number(total, "flows"), reply_number(total, "packets"),
                rate_of(latest, "rate_bps").text);
        end_with_bar(reply_number(latest, "rate_bps") / reply_number(interval, "rate_in_bps"),
                     output);
        view_outcome(total, latest, 40, output);
    }
}

void view_status(const struct daemon_contact *daemon, FILE *output)
{
    const json_t *interval = json_object_get(daemon->status, "last_interval");
    view_heading(daemon, output);
    view_packets(daemon->status, output);

    fprintf(output, LABEL "%s in, %s out", "rate", rate_of(interval, "rate_in_bps").text,
            rate_of(interval, "rate_out_bps").text);
    double load = reply_number(interval, "rate_out_bps") / reply_number(interval, "rate_bps");
    if (isfinite(load))
        fprintf(output, " (%.0f%% of the link)", 100 * load);
    fputc('\n', output);

    if (daemon_has_node(daemon))
        view_node(daemon->status, interval, output);
    if (daemon_has_marker(daemon))
        view_marker(daemon->status, interval, output);
}

void view_flows(const json_t *flows, FILE *output)
{
    fprintf(output, "  %-16s %12s %14s  %s\n", "CLASS", "BYTES", "OFFERED", "FLOW");
    size_t i = 0;
    const json_t *flow = NULL;
    json_array_foreach(flows, i, flow) {
        fprintf(output, "  %-16s %12.0f %14s  %s\n", printable(reply_text(flow, "class")).text,
                reply_number(flow, "bytes"), rate_of(flow, "rate_bps").text,
                printable(reply_text(flow, "flow")).text);
        view_outcome(flow, flow, 32, output);
    }
}
