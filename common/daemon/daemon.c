#include "common/daemon/daemon.h"

#include "common/packet/offload.h"

static void count_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct daemon *daemon = context;
    daemon->stats.total.verdicts[verdict]++;
    if (verdict == VERDICT_PASS)
        daemon->stats.total.bytes_out += packet->length;
    daemon->driver.give(daemon->driver.context, packet, verdict);
}

bool daemon_create(struct daemon *daemon, const struct settings *settings,
                   struct environment environment, struct error *error)
{
    environment.sink = (struct verdict_sink){count_verdict, daemon};
    daemon->service = daemon->program->create(settings, &environment, error);
    if (!daemon->service)
        return false;
    daemon->engine = daemon->program->engine(daemon->service);
    daemon->stats = (struct stats){.program = daemon->program->name,
                                   .live = environment.live,
                                   .interval_ns = daemon->config.stats_interval_ns};
    return true;
}

bool daemon_destroy(struct daemon *daemon, struct error *error)
{
    daemon->program->destroy(daemon->service);
    json_decref(daemon->last_interval);
    return stats_file_close(&daemon->stats_file, error);
}

void daemon_receive(struct daemon *daemon, struct packet *packet, int64_t now_ns)
{
    daemon->stats.total.packets_in++;
    if (packet->version == 0) {
        daemon->stats.total.packets_unparsed++;
        packet->length = 0; /* it has no IP bytes to count */
        count_verdict(daemon, packet, VERDICT_PASS);
        return;
    }
    if (daemon->config.gso)
        offload_count_segments(packet, (uint32_t)daemon->config.mtu);
    daemon->stats.total.bytes_in += packet->length;
    daemon->engine->receive(daemon->engine, packet, now_ns);
}

struct recording {
    struct daemon *daemon;
    json_t *record;
};

static void record_interval(void *argument, int64_t now_ns)
{
    struct recording *recording = argument;
    recording->record =
        stats_end_interval(&recording->daemon->stats, recording->daemon->engine, now_ns);
}

static void record_total(void *argument, int64_t now_ns)
{
    struct recording *recording = argument;
    recording->record =
        stats_total_record(&recording->daemon->stats, recording->daemon->engine, now_ns);
}

void daemon_end_interval(struct daemon *daemon, const struct gate *gate)
{
    struct recording recording = {daemon};
    gate_run(gate, record_interval, &recording);
    json_decref(daemon->last_interval);
    daemon->last_interval = recording.record;
    stats_file_write(&daemon->stats_file, recording.record);
}

json_t *daemon_total_record(struct daemon *daemon, const struct gate *gate)
{
    struct recording recording = {daemon};
    gate_run(gate, record_total, &recording);
    return recording.record;
}

void daemon_end_run(struct daemon *daemon, int64_t now_ns)
{
    if (now_ns > daemon->stats.interval_start_ns || !stats_interval_is_empty(&daemon->stats))
        daemon_end_interval(daemon, GATE_AT(now_ns));
    json_t *total = daemon_total_record(daemon, GATE_AT(now_ns));
    stats_file_write(&daemon->stats_file, total);
    json_decref(total);
}
