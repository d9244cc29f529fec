#include "common/daemon/stats.h"

#include <string.h>

static const char *const drop_names[VERDICT_COUNT] = {
    [DROP_OVERFLOW] = "overflow",   [DROP_AQM] = "aqm",   [DROP_CAP] = "cap",
    [DROP_ADMISSION] = "admission", [DROP_LOSS] = "loss", [DROP_FLUSHED] = "flushed",
};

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
            record_count(drops, drop_names[verdict],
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

static json_t *make_record(const struct stats *stats, struct engine *engine,
                           enum report_scope scope, int64_t now_ns)
{
    static const struct counters none;
    bool total = scope == REPORT_TOTAL;
    const struct counters *then = total ? &none : &stats->at_interval_start;
    int64_t duration_ns = now_ns - (total ? 0 : stats->interval_start_ns);

    json_t *record = json_object();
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
    engine->report(engine, scope, duration_ns, record);
    return record;
}

json_t *stats_end_interval(struct stats *stats, struct engine *engine, int64_t now_ns)
{
    json_t *record = make_record(stats, engine, REPORT_INTERVAL, now_ns);
    stats->interval_start_ns = now_ns;
    stats->at_interval_start = stats->total;
    return record;
}

json_t *stats_total_record(const struct stats *stats, struct engine *engine, int64_t now_ns)
{
    return make_record(stats, engine, REPORT_TOTAL, now_ns);
}

bool stats_interval_is_empty(const struct stats *stats)
{
    return memcmp(&stats->total, &stats->at_interval_start, sizeof stats->total) == 0;
}
