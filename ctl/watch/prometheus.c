#include "ctl/watch/prometheus.h"

#include <math.h>

#include "ctl/client/client.h"
#include "ctl/watch/samples.h"
#include "ctl/watch/warnings.h"

/* One metric of one daemon, and where its samples go. */
struct series {
    const struct metric *metric;
    const struct daemon_contact *daemon;
    FILE *output;
};

struct metric {
    const char *name; /* one that ends in _total is a counter */
    void (*write)(const struct series *series);
    const char *field; /* of the status */
    const char *help;
    double scale;       /* 0 is 1 */
    const char *label;  /* for a field that is an object: what its keys are */
    const char *member; /* and, if its values are objects too, which number of theirs */
};

static void write_sample(const struct series *series, const char *suffix, const char *const *labels,
                         double value)
{
    fprintf(series->output, "%s%s{", series->metric->name, suffix);
    write_labels(series->daemon->name, labels, series->output);
    fprintf(series->output, "} %.15g\n", value);
}

static void write_up(const struct series *series)
{
    write_sample(series, "", NULL, series->daemon->status != NULL);
}

static void write_info(const struct series *series)
{
    static const char *const keys[] = {"program", "carrier", "algorithm", "mode"};
    const char *labels[2 * COUNT_OF(keys) + 1] = {0}, **next = labels;
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        const char *value = reply_text(series->daemon->status, keys[i]);
        if (*value) {
            *next++ = keys[i];
            *next++ = value;
        }
    }
    if (series->daemon->status)
        write_sample(series, "", labels, 1);
}

static void write_plain(const struct series *series)
{
    const struct metric *metric = series->metric;
    double value = reply_number(series->daemon->status, metric->field);
    if (!isnan(value))
        write_sample(series, "", NULL, metric->scale > 0 ? value * metric->scale : value);
}

static void write_each(const struct series *series)
{
    const struct metric *metric = series->metric;
    const char *key = NULL;
    json_t *item = NULL;
    json_object_foreach(json_object_get(series->daemon->status, metric->field), key, item) {
        const json_t *number = metric->member ? json_object_get(item, metric->member) : item;
        if (number)
            write_sample(series, "", (const char *[]){metric->label, key, NULL},
                         json_number_value(number));
    }
}

static void write_warnings(const struct series *series)
{
    json_t *warnings = warnings_by_kind(series->daemon), *text = NULL;
    const char *kind = NULL;
    json_object_foreach(warnings, kind, text)
        write_sample(series, "", (const char *[]){"kind", kind, NULL}, json_is_string(text));
    json_decref(warnings);
}

/* A bin of the daemon's, at most 1.6% wide, counts under the first bound that holds all of it. */
static double packets_within(const json_t *bins, double bound_ms)
{
    double packets = 0;
    for (size_t i = 0; i < json_array_size(bins); i++) {
        const json_t *bin = json_array_get(bins, i);
        if (json_number_value(json_array_get(bin, 0)) <= bound_ms)
            packets += json_number_value(json_array_get(bin, 1));
    }
    return packets;
}

static void write_histogram(const struct series *series)
{
    static const double bounds_ms[] = {0.5, 1, 2, 5, 10, 15, 20, 30, 50, 100, 200, 500, 1000};
    const json_t *delay = json_object_get(series->daemon->status, series->metric->field);
    double count = reply_number(delay, "count");
    if (isnan(count))
        return;
    for (size_t i = 0; i < COUNT_OF(bounds_ms); i++) {
        struct short_text bound_s = formatted("%g", bounds_ms[i] * FROM_MS);
        write_sample(series, "_bucket", (const char *[]){"le", bound_s.text, NULL},
                     packets_within(json_object_get(delay, "histogram"), bounds_ms[i]));
    }
    write_sample(series, "_bucket", (const char *[]){"le", "+Inf", NULL}, count);
    write_sample(series, "_sum", NULL,
                 count > 0 ? reply_number(delay, "mean") * count * FROM_MS : 0);
    write_sample(series, "_count", NULL, count);
}

static const struct metric metrics[] = {
    {"ppv_up", write_up, NULL, "Whether the daemon answered."},
    {"ppv_info", write_info, NULL, "What the daemon runs."},
    {"ppv_warning", write_warnings, NULL,
     "1 while 'ppvctl status' gives this warning, with its cure."},
    {"ppv_uptime_seconds", write_plain, "time_s", "Time since the daemon started."},
    {"ppv_packets_in_total", write_plain, "packets_in", "Packets that reached the daemon."},
    {"ppv_packets_out_total", write_plain, "packets_out", "Packets that it let through."},
    {"ppv_bytes_in_total", write_plain, "bytes_in", "IP bytes that reached the daemon."},
    {"ppv_bytes_out_total", write_plain, "bytes_out", "IP bytes that it let through."},
    {"ppv_packets_dropped_total", write_each, "drops", "Packets dropped after they reached it.",
     .label = "cause"},
    {"ppv_kernel_drops_total", write_each, "kernel_drops",
     "Packets that the kernel dropped on their way to the daemon.", .label = "cause"},
    {"ppv_packets_unparsed_total", write_plain, "packets_unparsed",
     "Packets without a sound IP header."},
    {"ppv_packets_unwritable_total", write_plain, "packets_unwritable",
     "Packets whose value could not be written into them."},
    {"ppv_packets_held", write_plain, "packets_held", "Packets that await their verdict."},

    {"ppv_link_rate_bytes_per_second", write_plain, "rate_bps", "The link's rate.", FROM_BITS},
    {"ppv_line_rate_bytes_per_second", write_plain, "line_rate_bps",
     "What the line carried when it was last full.", FROM_BITS},
    {"ppv_line_delay_seconds", write_plain, "line_delay_ms",
     "The queue in the line, beyond the link.", FROM_MS},
    {"ppv_target_delay_seconds", write_plain, "target_ms", "The queue delay aimed at.", FROM_MS},
    {"ppv_queue_delay_seconds", write_histogram, "queue_delay_ms",
     "Time from a packet's arrival to the start of its transmission."},
    {"ppv_backlog_packets", write_plain, "backlog_packets", "Packets in the queue."},
    {"ppv_backlog_bytes", write_plain, "backlog_bytes", "IP bytes in the queue."},
    {"ppv_drop_probability", write_plain, "probability", "The controller's probability."},
    {"ppv_congestion_threshold_value", write_plain, "ctv",
     "The Packet Value below which packets are dropped; 0 is none."},
    {"ppv_congestion_threshold_value_smoothed", write_plain, "ctv_smoothed",
     "The Congestion Threshold Value, smoothed."},
    {"ppv_bytes_unmarked_total", write_plain, "bytes_unmarked",
     "IP bytes that came with a field of zero."},
    {"ppv_ecn_marks_total", write_plain, "ecn_marks", "Packets marked Congestion Experienced."},
    {"ppv_late_packets_total", write_plain, "late_packets", "Packets that left over 1 ms late."},
    {"ppv_stalled_seconds_total", write_plain, "stalled_ms",
     "Link time lost while the daemon did not run.", FROM_MS},

    {"ppv_flows", write_plain, "flows", "Flows in the marker's table."},
    {"ppv_flows_created_total", write_plain, "flows_created", "Flows that entered the table."},
    {"ppv_flows_expired_total", write_plain, "flows_expired", "Flows that left it when idle."},
    {"ppv_packets_table_full_total", write_plain, "packets_table_full",
     "Packets whose flow found no room in the table."},
    {"ppv_packets_ledger_full_total", write_plain, "packets_ledger_full",
     "Packets whose owner found no room in the ledger."},
    {"ppv_flows_admitted_total", write_plain, "flows_admitted",
     "Admissions of flows that have a minimum rate."},
    {"ppv_flows_refused_total", write_plain, "flows_refused", "Flows refused at their first try."},
    {"ppv_flows_preempted_total", write_plain, "flows_preempted", "Admitted flows cut off."},
    {"ppv_flows_moved_total", write_plain, "flows_moved", "Moves of a flow to another path."},
    {"ppv_feedback_messages_total", write_each, "feedback", "Messages from nodes, by outcome.",
     .label = "outcome"},
    {"ppv_reloads_total", write_plain, "reloads", "Policies loaded after the first."},
    {"ppv_class_packets_total", write_each, "classes", "Packets offered, by class.",
     .label = "class", .member = "packets"},
    {"ppv_class_bytes_total", write_each, "classes", "IP bytes offered, by class.",
     .label = "class", .member = "bytes"},
    {"ppv_class_bytes_out_total", write_each, "classes",
     "IP bytes that a shaper delivered, by class.", .label = "class", .member = "bytes_out"},
    {"ppv_class_packets_dropped_total", write_each, "classes", "Packets that it dropped, by class.",
     .label = "class", .member = "packets_dropped"},
    {"ppv_class_flows", write_each, "classes", "Flows in the table, by class.", .label = "class",
     .member = "flows"},
};

void prometheus_write(const struct daemon_list *daemons, FILE *output)
{
    for (const struct metric *metric = metrics; metric < metrics + COUNT_OF(metrics); metric++) {
        write_heading(metric->name, metric->help,
                      metric->write == write_histogram ? "histogram" : NULL, output);
        for (size_t i = 0; i < daemons->count; i++)
            metric->write(&(struct series){metric, &daemons->items[i], output});
    }
}
