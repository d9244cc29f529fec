#include "common/daemon/daemon.h"

#include <stdlib.h>
#include <sys/random.h>

#include "common/packet/offload.h"

#define FIELD(name) offsetof(struct daemon_config, name)

const struct option_spec carrier_options[] = {
    {"carrier", "NAME", option_choice, FIELD(carrier), "dscp",
     "where the value travels, the same in marker and node: tos, dscp, wide or mark",
     .choices = carrier_names},
    {"mark-mask", "MASK", option_count, FIELD(mark_mask), "0xffff0000",
     "the bits of the netfilter mark that the mark carrier uses", 0, UINT32_MAX},
    {0},
};

const struct option_spec engine_options[] = {
    {"gso", NULL, option_flag, FIELD(gso), NULL,
     "take offloaded aggregates whole, and count the segments they become: fast, but coarse"},
    {"mtu", "BYTES", option_bytes, FIELD(mtu), "1500",
     "the size of those segments, where it is not measured", 576, 65535},
    {"seed", "N", option_count, FIELD(seed), NULL,
     "for the random numbers (default 1 in a replay, a fresh one live)"},
    {"log", "FILE", option_text, FIELD(log_path), NULL,
     "write a CSV row for each packet, with its value and verdict; - is standard output"},
    {"log-one-in", "N", option_count, FIELD(log_one_in), "1",
     "or only for one in so many, chosen at random", 1, 1e9},
    {0},
};

static void keep_values_in_memory(struct daemon_config *config, const struct settings *settings)
{
    config->carrier = CARRIER_MEMORY;
    for (const struct option_spec *spec = carrier_options; spec->name; spec++) {
        if (settings_get(settings, spec->name))
            notice("warning: --%s has no effect, as the values stay in memory", spec->name);
    }
}

bool daemon_configure(struct daemon *daemon, const struct settings *settings,
                      struct environment *environment, struct error *error)
{
    struct daemon_config *config = &daemon->config;
    if (!environment->live || getrandom(&config->seed, sizeof config->seed, 0) < 0)
        config->seed = 1;
    if (!options_apply(carrier_options, settings, config, error) ||
        !options_apply(engine_options, settings, config, error))
        return false;
    if (daemon->program->keeps_values)
        keep_values_in_memory(config, settings);
    if (config->gso && config->carrier == CARRIER_WIDE)
        return error_usage(error, "--gso does not go with --carrier wide, as each segment gets an "
                                  "IPv4 ID of its own; use mark or dscp");
    environment->seed = config->seed;
    return carrier_init(&environment->carrier, (enum carrier_kind)config->carrier,
                        (uint32_t)config->mark_mask, error);
}

static void count_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct daemon *daemon = context;
    daemon->stats.total.verdicts[verdict]++;
    if (verdict == VERDICT_PASS)
        daemon->stats.total.bytes_out += packet->length;
    if (daemon->log)
        packet_log_add(daemon->log, packet, verdict);
    daemon->driver.give(daemon->driver.context, packet, verdict);
}

bool daemon_create(struct daemon *daemon, const struct settings *settings,
                   struct environment environment, struct error *error)
{
    daemon->pipeline.sink = (struct verdict_sink){count_verdict, daemon};
    environment.pipeline = &daemon->pipeline;
    daemon->service = xcalloc(1, daemon->program->service_bytes);
    daemon->stats = (struct stats){.program = daemon->program->name,
                                   .live = environment.live,
                                   .interval_ns = daemon->config.stats_interval_ns};
    if (daemon->program->start(daemon->service, settings, &environment, error))
        return true;
    daemon_destroy(daemon, error);
    return false;
}

bool daemon_open_files(struct daemon *daemon, const struct account *user, struct error *error)
{
    const char *log_path = daemon->config.log_path;
    if (log_path)
        daemon->log = packet_log_open(log_path, daemon->config.log_one_in, user,
                                      &daemon->stats.unix_start_ns, error);
    return (!log_path || daemon->log) &&
           stats_file_open(&daemon->stats_file, daemon->config.stats_path, user, error);
}

bool daemon_begin_files(struct daemon *daemon, struct error *error)
{
    return stats_file_begin(&daemon->stats_file, daemon->stats.live, error) &&
           (!daemon->log || packet_log_begin(daemon->log, &daemon->pipeline, error));
}

bool daemon_destroy(struct daemon *daemon, struct error *error)
{
    daemon->program->stop(daemon->service);
    free(daemon->service);
    daemon->service = NULL;
    pipeline_free(&daemon->pipeline);
    json_decref(daemon->last_interval);
    json_decref(daemon->reload_error);
    bool is_logged = !daemon->log || packet_log_close(daemon->log, error);
    return stats_file_close(&daemon->stats_file, error) && is_logged;
}

void daemon_receive(struct daemon *daemon, struct packet *packet, int64_t now_ns)
{
    daemon->stats.total.packets_in++;
    packet->arrival_ns = now_ns;
    packet->threshold = NAN;
    if (packet->version == 0) {
        daemon->stats.total.packets_unparsed++;
        packet->length = 0; /* it has no IP bytes to count */
        count_verdict(daemon, packet, VERDICT_PASS);
        return;
    }
    if (daemon->log) /* the driver need not keep the bytes */
        packet_headers(packet);
    if (daemon->config.gso)
        offload_count_segments(packet, (uint32_t)daemon->config.mtu);
    daemon->stats.total.packets_unwritable += packet->value_aside;
    daemon->stats.total.bytes_in += packet->length;
    pipeline_receive(&daemon->pipeline, packet, now_ns);
}

void daemon_end_interval(struct daemon *daemon, const struct executor *executor)
{
    json_decref(daemon->last_interval);
    daemon->last_interval =
        stats_record(&daemon->stats, &daemon->pipeline, REPORT_INTERVAL, executor);
    stats_file_write(&daemon->stats_file, daemon->last_interval);
}

json_t *daemon_total_record(struct daemon *daemon, const struct executor *executor)
{
    return stats_record(&daemon->stats, &daemon->pipeline, REPORT_TOTAL, executor);
}

void daemon_end_run(struct daemon *daemon, int64_t now_ns)
{
    if (now_ns > daemon->stats.interval_start_ns || !stats_interval_is_empty(&daemon->stats))
        daemon_end_interval(daemon, EXECUTOR_AT(now_ns));
    json_t *total = daemon_total_record(daemon, EXECUTOR_AT(now_ns));
    stats_file_write(&daemon->stats_file, total);
    json_decref(total);
}
