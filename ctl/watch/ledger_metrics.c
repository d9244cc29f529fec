#include "ctl/watch/ledger_metrics.h"

#include <math.h>
#include <string.h>

#include "ctl/cli/text_buffer.h"
#include "ctl/client/client.h"
#include "ctl/watch/ledger_client.h"
#include "ctl/watch/samples.h"

enum subject {
    OF_SHAPER,
    OF_FLOW,
    OF_LINK,
    SUBJECTS,
};

struct metric;
/* `labels` is the text between the braces. */
typedef void row_writer(const struct metric *metric, const char *labels, json_t *row, FILE *output);

struct metric {
    enum subject subject;
    const char *name;
    row_writer *write;
    const char *field, *help;
    double scale; /* 0 is 1 */
};

static void write_plain(const struct metric *metric, const char *labels, json_t *row, FILE *output)
{
    double value = reply_number(row, metric->field) * (metric->scale > 0 ? metric->scale : 1);
    if (!isnan(value))
        fprintf(output, "%s{%s} %.15g\n", metric->name, labels, value);
}

static void write_with(const struct metric *metric, const char *labels, const char *name,
                       const char *text, double value, FILE *output)
{
    fprintf(output, "%s{%s,", metric->name, labels);
    write_label(name, text, output);
    fprintf(output, "} %.15g\n", value);
}

/* Most of them would be zero for ever. */
static void write_causes(const struct metric *metric, const char *labels, json_t *row, FILE *output)
{
    const char *cause = NULL;
    json_t *count = NULL;
    json_object_foreach(json_object_get(row, metric->field), cause, count) {
        if (json_number_value(count) > 0)
            write_with(metric, labels, "cause", cause, json_number_value(count), output);
    }
}

static void write_held(const struct metric *metric, const char *labels, json_t *row, FILE *output)
{
    const char *by = reply_text(row, metric->field), *link = reply_text(row, "held_by_link");
    if (strcmp(by, "nothing") != 0)
        write_with(metric, labels, "by", formatted("%s%s%s", by, *link ? " " : "", link).text, 1,
                   output);
}

static const struct metric metrics[] = {
    {OF_SHAPER, "ppv_ledger_up", write_plain, "up",
     "Whether the shaper gave its ledger and links."},
    {OF_SHAPER, "ppv_ledger_rows_omitted", write_plain, "omitted",
     "Rows of the ledger beyond --flows."},

    {OF_FLOW, "ppv_flow_bytes_in_total", write_plain, "bytes",
     "IP bytes that a subscriber, device or address offered."},
    {OF_FLOW, "ppv_flow_bytes_out_total", write_plain, "bytes_out",
     "IP bytes that were delivered of those."},
    {OF_FLOW, "ppv_flow_packets_out_total", write_plain, "packets_out",
     "Its packets that were delivered."},
    {OF_FLOW, "ppv_flow_packets_dropped_total", write_causes, "drops",
     "Its packets that were dropped, by each cause that has occurred."},
    {OF_FLOW, "ppv_flow_queue_delay_seconds_total", write_plain, "queue_delay_sum_ms",
     "The sum of its delivered packets' queue delays.", FROM_MS},
    {OF_FLOW, "ppv_flow_cap_bytes_per_second", write_plain, "cap_bps", "Its plan or cap.",
     FROM_BITS},
    {OF_FLOW, "ppv_flow_held", write_held, "held_by", "1 while this limit holds it."},

    {OF_LINK, "ppv_tree_link_rate_bytes_per_second", write_plain, "rate_bps",
     "The rate of a link of the policy.", FROM_BITS},
    {OF_LINK, "ppv_tree_link_bytes_in_total", write_plain, "bytes_in", "IP bytes that reached it."},
    {OF_LINK, "ppv_tree_link_bytes_out_total", write_plain, "bytes_out",
     "IP bytes that it let through."},
    {OF_LINK, "ppv_tree_link_packets_out_total", write_plain, "packets_out",
     "Packets that it let through."},
    {OF_LINK, "ppv_tree_link_packets_dropped_total", write_plain, "drops",
     "Packets that it dropped."},
    {OF_LINK, "ppv_tree_link_queue_delay_seconds_total", write_plain, "queue_delay_sum_ms",
     "The sum of the waits of those that it let through.", FROM_MS},
};

/* Each label, and its field. */
static const char *const label_fields[SUBJECTS][7][2] = {
    [OF_FLOW] = {{"kind", "kind"},
                 {"name", "label"},
                 {"id", "id"},
                 {"mac", "mac"},
                 {"link", "link"},
                 {"direction", "direction"}},
    [OF_LINK] = {{"link", "name"}, {"parent", "parent"}, {"direction", "direction"}},
};

/* Takes over `rows`. Prometheus refuses two with the same labels, so only the first is filed. */
static void file_by_labels(json_t *filed, enum subject subject, const char *daemon, json_t *rows)
{
    size_t i = 0;
    json_t *row = NULL;
    json_array_foreach(rows, i, row) {
        const char *labels[2 * COUNT_OF(label_fields[0])] = {0}, **next = labels;
        for (size_t k = 0; label_fields[subject][k][0]; k++) {
            const char *value = reply_text(row, label_fields[subject][k][1]);
            if (*value) {
                *next++ = label_fields[subject][k][0];
                *next++ = value;
            }
        }
        struct text_buffer text;
        write_labels(daemon, labels, text_buffer_open(&text));
        char *key = text_buffer_close(&text);
        if (!json_object_get(filed, key))
            json_object_set_nocheck(filed, key, row);
        free(key);
    }
    json_decref(rows);
}

/* By all that they have got, so that the choice seldom changes. */
static double by_bytes(const json_t *a, const json_t *b)
{
    return reply_number(a, "bytes_out") - reply_number(b, "bytes_out");
}

static void ask(const struct daemon_contact *shaper, size_t limit, json_t *filed[SUBJECTS])
{
    struct error error;
    size_t count = 0;
    json_t *rows = ledger_fetch_all(shaper, by_bytes, limit, &count, &error);
    json_t *links = rows ? links_fetch(shaper, false, &error) : NULL;
    if (!links)
        notice("%s", error.text);
    file_by_labels(filed[OF_SHAPER], OF_SHAPER, shaper->name,
                   json_pack("[{si sI}]", "up", links != NULL, "omitted",
                             (json_int_t)(count - json_array_size(rows))));
    file_by_labels(filed[OF_FLOW], OF_FLOW, shaper->name, rows);
    file_by_labels(filed[OF_LINK], OF_LINK, shaper->name, links);
}

void ledger_metrics_write(const struct daemon_list *daemons, size_t limit, FILE *output)
{
    json_t *filed[SUBJECTS] = {json_object(), json_object(), json_object()};
    for (size_t i = 0; i < daemons->count; i++) {
        if (daemon_has_ledger(&daemons->items[i]))
            ask(&daemons->items[i], limit, filed);
    }
    for (const struct metric *metric = metrics; metric < metrics + COUNT_OF(metrics); metric++) {
        write_heading(metric->name, metric->help, NULL, output);
        const char *labels = NULL;
        json_t *row = NULL;
        json_object_foreach(filed[metric->subject], labels, row)
            metric->write(metric, labels, row, output);
    }
    for (size_t i = 0; i < SUBJECTS; i++)
        json_decref(filed[i]);
}
