#include "common/daemon/stats.h"

#include <string.h>

int64_t counters_dropped(const struct counters *counters)
{
    int64_t dropped = 0;
    for (int verdict = DROP_OVERFLOW; verdict < VERDICT_COUNT; verdict++)
        dropped += counters->verdicts[verdict];
    return dropped;
}

static void add_counters(json_t *record, const struct counters *now, const struct counters *then,
                         int64_t duration_ns)
{
    int64_t passed = now->verdicts[VERDICT_PASS];
    record_count(record, "packets_in", now->packets_in - then->packets_in);
    record_count(record, "packets_out", passed - then->verdicts[VERDICT_PASS]);
    record_count(record, "packets_dropped", counters_dropped(now) - counters_dropped(then));
    record_count(record, "packets_held", now->packets_in - passed - counters_dropped(now));
    record_count(record, "packets_unparsed", now->packets_unparsed - then->packets_unparsed);
    record_count(record, "bytes_in", now->bytes_in - then->bytes_in);
    record_count(record, "bytes_out", now->bytes_out - then->bytes_out);
    record_rate(record, "rate_in_bps", now->bytes_in - then->bytes_in, duration_ns);
    record_rate(record, "rate_out_bps", now->bytes_out - then->bytes_out, duration_ns);

    json_t *drops = json_object();
    for (int verdict = DROP_OVERFLOW; verdict < VERDICT_COUNT; verdict++) {
        if (verdict != DROP_LOSS || now->verdicts[verdict] > 0) /* only experiments have any */
            record_count(drops, verdict_names[verdict],
                         now->verdicts[verdict] - then->verdicts[verdict]);
    }
    json_object_set_new(record, "drops", drops);
}

static void add_kernel_drops(json_t *record, const struct counters *now,
                             const struct counters *then)
{
    json_t *drops = json_object();
    record_count(drops, "queue_full", now->kernel_queue_full - then->kernel_queue_full);
    record_count(drops, "socket_overflow",
                 now->kernel_socket_overflow - then->kernel_socket_overflow);
    json_object_set_new(record, "kernel_drops", drops);
}

struct recording {
    struct stats *stats;
    struct pipeline *pipeline;
    struct report report;
};

static void begin_record(void *argument, int64_t now_ns)
{
    static const struct counters none;
    struct recording *recording = argument;
    struct stats *stats = recording->stats;
    bool total = recording->report.scope == REPORT_TOTAL;
    const struct counters *then = total ? &none : &stats->at_interval_start;
    int64_t duration_ns = now_ns - (total ? 0 : stats->interval_start_ns);

    json_t *record = recording->report.record;
    record_text(record, "type", total ? "total" : "interval");
    record_count(record, "version", STATS_VERSION);
    record_text(record, "program", stats->program);
    record_number(record, "time_s", ns_to_s(now_ns));
    record_number(record, "unix_time_s", ns_to_s(stats->unix_start_ns) + ns_to_s(now_ns));
    record_number(record, "duration_s", ns_to_s(duration_ns));
    add_counters(record, &stats->total, then, duration_ns);
    if (stats->live) {
        add_kernel_drops(record, &stats->total, then);
        record_count(record, "packets_unwritable",
                     stats->total.packets_unwritable - then->packets_unwritable);
    }
    recording->report.duration_ns = duration_ns;
    pipeline_begin_report(recording->pipeline, &recording->report);
    if (!total) {
        stats->interval_start_ns = now_ns;
        stats->at_interval_start = stats->total;
    }
}

json_t *stats_record(struct stats *stats, struct pipeline *pipeline, enum report_scope scope,
                     const struct executor *executor)
{
    struct recording recording = {stats, pipeline, {scope, .record = json_object()}};
    execute(executor, begin_record, &recording);
    pipeline_finish_report(pipeline, &recording.report);
    return recording.report.record;
}

bool stats_interval_is_empty(const struct stats *stats)
{
    return memcmp(&stats->total, &stats->at_interval_start, sizeof stats->total) == 0;
}
