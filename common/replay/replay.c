#include "common/replay/replay.h"

#include <errno.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/base/pool.h"
#include "common/daemon/requests.h"
#include "common/replay/capture.h"
#include "common/replay/framing.h"
#include "common/replay/script.h"

/* A capture's time that steps back by less than this is jitter. By more, its clock was set. */
#define MAX_JITTER_NS (100 * NS_PER_MS)
/* Beyond this it may just be some frames with a wrong date, after which the old clock returns. */
#define STRAY_NS (86400 * NS_PER_S)
/* A longer silence becomes one statistics record. */
#define MAX_SILENT_INTERVALS 100

#define UNMARKED_PART 0.9

#define PACKETS_PER_PROGRESS 256
#define PROGRESS_DELAY_NS    (2 * NS_PER_S)
#define TERMINAL_PERIOD_NS   (250 * NS_PER_MS)
#define LOG_PERIOD_NS        (10 * NS_PER_S)
#define ERASE_LINE           "\r\033[K"

struct replayed_packet {
    struct packet packet;
    struct frame frame;
    uint8_t bytes[];
};

struct replay {
    struct daemon *daemon;
    struct capture *capture;
    struct pool pool;
    struct script script;
    size_t next_step;
    bool keeps_times; /* the pipeline delays nothing, so frames keep their own times */
    int64_t now_ns, deadline_ns;
    int64_t origin_unix_ns;   /* the capture's time at 0; moves when its clock was set back */
    int64_t former_origin_ns; /* the same before such a step of over STRAY_NS */
    uint64_t steps_back;
    int64_t next_progress_ns;  /* on the monotonic clock */
    bool progress_on_terminal; /* its line stands there, to be erased */
};

static volatile sig_atomic_t interrupted;

static void note_interruption(int signal_number)
{
    (void)signal_number;
    interrupted = 1;
}

static void write_verdict(void *context, struct packet *packet, enum verdict verdict)
{
    struct replay *replay = context;
    struct replayed_packet *replayed = CONTAINER_OF(packet, struct replayed_packet, packet);
    if (verdict == VERDICT_PASS) {
        if (!replay->keeps_times)
            replayed->frame.unix_ns = replay->daemon->stats.unix_start_ns + replay->now_ns;
        capture_write(replay->capture, &replayed->frame);
    }
    pool_return(&replay->pool, replayed, sizeof *replayed + replayed->frame.captured);
}

static void advance(struct replay *replay, int64_t now_ns)
{
    replay->now_ns = now_ns;
    replay->deadline_ns = pipeline_advance(&replay->daemon->pipeline, now_ns);
}

static bool run_step(struct replay *replay, struct error *error)
{
    const struct script_step *step = &replay->script.steps[replay->next_step++];
    json_t *reply = request_answer(replay->daemon, step->request, EXECUTOR_AT(replay->now_ns));
    const char *cause = json_string_value(json_object_get(reply, "error"));
    bool done = !cause || error_usage(error, "%s:%zu: %s", replay->daemon->config.commands_path,
                                      step->line, cause);
    json_decref(reply);
    advance(replay, replay->now_ns);
    return done;
}

/* When the next record is due, if nothing else happens before `event_ns`. */
static int64_t next_record(const struct daemon *daemon, int64_t event_ns)
{
    const struct stats *stats = &daemon->stats;
    if (!daemon->config.stats_path)
        return NEVER_NS;
    int64_t intervals = (event_ns - stats->interval_start_ns) / stats->interval_ns;
    bool silent = stats_interval_is_empty(stats);
    return stats->interval_start_ns +
           stats->interval_ns * (silent && intervals > MAX_SILENT_INTERVALS ? intervals : 1);
}

/* Does in order what is due up to `until_ns`: departures, records and commands. */
static bool run_until(struct replay *replay, int64_t until_ns, struct error *error)
{
    struct daemon *daemon = replay->daemon;
    for (;;) {
        int64_t step_ns = replay->next_step < replay->script.count
                              ? replay->script.steps[replay->next_step].time_ns
                              : NEVER_NS;
        int64_t event_ns = MIN(MIN(step_ns, replay->deadline_ns), until_ns);
        int64_t record_ns = next_record(daemon, event_ns);
        advance(replay, MIN(event_ns, record_ns));
        if (replay->now_ns == record_ns)
            daemon_end_interval(daemon, EXECUTOR_AT(record_ns));
        else if (replay->now_ns == step_ns && !run_step(replay, error))
            return false;
        else if (replay->now_ns == until_ns && replay->now_ns != step_ns)
            return true;
    }
}

static int64_t arrival_time(struct replay *replay, int64_t unix_ns)
{
    if (replay->daemon->stats.total.packets_in == 0)
        replay->origin_unix_ns = replay->former_origin_ns = replay->daemon->stats.unix_start_ns =
            unix_ns;
    int64_t former_back_ns = replay->now_ns - (unix_ns - replay->former_origin_ns);
    int64_t back_ns = replay->now_ns - (unix_ns - replay->origin_unix_ns);
    if (back_ns < -STRAY_NS && llabs(former_back_ns) < STRAY_NS) {
        replay->origin_unix_ns = replay->former_origin_ns;
        back_ns = former_back_ns;
    }
    replay->steps_back += back_ns > 0;
    if (back_ns > STRAY_NS)
        replay->former_origin_ns = replay->origin_unix_ns;
    if (back_ns > MAX_JITTER_NS)
        replay->origin_unix_ns -= back_ns;
    return MAX(replay->now_ns, unix_ns - replay->origin_unix_ns);
}

static void feed(struct replay *replay, const struct frame *frame)
{
    struct replayed_packet *replayed = pool_take(&replay->pool, sizeof *replayed + frame->captured);
    memcpy(replayed->bytes, frame->bytes, frame->captured);
    replayed->frame = *frame;
    replayed->frame.bytes = replayed->bytes;
    framing_find_packet(capture_link_type(replay->capture), replayed->bytes, frame->captured,
                        frame->wire_length, &replayed->packet);
    struct envelope envelope =
        framing_find_envelope(capture_link_type(replay->capture), frame->bytes, frame->captured);
    envelope.unix_ns = frame->unix_ns;
    replayed->packet.envelope = &envelope;
    daemon_receive(replay->daemon, &replayed->packet, replay->now_ns);
    advance(replay, replay->now_ns);
}

/* A line on standard error that shows how far a long replay has come. */
static void show_progress(struct replay *replay, long long packets)
{
    int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    if (now_ns < replay->next_progress_ns)
        return;
    bool on_terminal = replay->progress_on_terminal = isatty(STDERR_FILENO);
    replay->next_progress_ns = now_ns + (on_terminal ? TERMINAL_PERIOD_NS : LOG_PERIOD_NS);

    char part[16] = "";
    double fraction = capture_progress(replay->capture);
    if (fraction >= 0)
        snprintf(part, sizeof part, ", %.0f%%", 100 * MIN(fraction, 1));
    fprintf(stderr, on_terminal ? ERASE_LINE "%s: %lld packets%s" : "%s: %lld packets%s\n",
            program_invocation_short_name, packets, part);
}

static bool feed_all(struct replay *replay, struct error *error)
{
    const struct counters *counters = &replay->daemon->stats.total;
    while (capture_can_write(replay->capture)) {
        struct frame frame;
        enum capture_result result = capture_read(replay->capture, &frame, error);
        if (interrupted)
            return error_failure(error, "interrupted; the output holds what came before");
        if (result != CAPTURE_FRAME)
            return result == CAPTURE_END;
        int64_t arrival_ns = arrival_time(replay, frame.unix_ns);
        if (arrival_ns > MAX_ENGINE_TIME_NS)
            return error_failure(error,
                                 "%s: frame %lld: the dates have jumped ahead by over 136 years in "
                                 "all; mend them, for example with 'editcap -S 0'",
                                 replay->daemon->config.read_path,
                                 (long long)counters->packets_in + 1);
        if (!run_until(replay, arrival_ns, error))
            return false;
        feed(replay, &frame);
        if (counters->packets_in % PACKETS_PER_PROGRESS == 0 && !replay->daemon->config.quiet)
            show_progress(replay, counters->packets_in);
    }
    return true; /* closing the capture tells of the failure */
}

/* The lowest value looks like none, so only nearly all of the traffic shows a mistake. */
static void warn_of_unmarked(struct daemon *daemon, int64_t now_ns)
{
    json_t *total = daemon_total_record(daemon, EXECUTOR_AT(now_ns));
    double part = json_number_value(json_object_get(total, "bytes_unmarked")) /
                  (double)daemon->stats.total.bytes_in;
    if (!daemon->program->keeps_values && json_is_number(json_object_get(total, "ctv")) &&
        json_number_value(json_object_get(total, "unmarked_value")) == 0 && part > UNMARKED_PART &&
        counters_dropped(&daemon->stats.total) > 0)
        notice("warning: %.0f%% of the traffic has no value, so no policy chose the drops; lead it "
               "through a marker with the same --carrier, which is %s here",
               100 * part, carrier_name((enum carrier_kind)daemon->config.carrier));
    json_decref(total);
}

static void print_summary(const struct replay *replay)
{
    const struct counters *counters = &replay->daemon->stats.total;
    if (replay->steps_back > 0)
        notice("warning: the capture's time steps back %llu times; packets were kept in file order",
               (unsigned long long)replay->steps_back);
    warn_of_unmarked(replay->daemon, replay->now_ns);
    if (!replay->daemon->config.quiet)
        notice("%lld packets in, %lld out, %lld dropped, %lld not IP",
               (long long)counters->packets_in, (long long)counters->verdicts[VERDICT_PASS],
               (long long)counters_dropped(counters), (long long)counters->packets_unparsed);
}

static bool run(struct replay *replay, struct error *error)
{
    struct daemon *daemon = replay->daemon;
    struct sigaction stop = {.sa_handler = note_interruption, .sa_flags = (int)SA_RESETHAND};
    sigaction(SIGINT, &stop, NULL);
    sigaction(SIGTERM, &stop, NULL);

    replay->next_progress_ns = clock_ns(CLOCK_MONOTONIC) + PROGRESS_DELAY_NS;
    bool whole = feed_all(replay, error);
    if (replay->progress_on_terminal)
        fputs(ERASE_LINE, stderr);

    /* Even after an error, what was taken in leaves at its proper time. */
    while (replay->deadline_ns != NEVER_NS) {
        if (!whole)
            replay->next_step = replay->script.count;
        whole = run_until(replay, replay->deadline_ns, error) && whole;
    }
    daemon_end_run(daemon, replay->now_ns);
    return whole;
}

bool option_replay_file(const struct option_spec *spec, const char *text, void *field,
                        struct error *error)
{
    return option_text(spec, text, field, error);
}

bool drive_replay(struct daemon *daemon, struct error *error)
{
    const struct daemon_config *config = &daemon->config;
    struct replay replay = {.daemon = daemon,
                            .deadline_ns = NEVER_NS,
                            .keeps_times = !pipeline_needs(&daemon->pipeline).holds};
    daemon->driver = (struct verdict_sink){write_verdict, &replay};

    if (!config->commands_path || script_load(&replay.script, config->commands_path, error))
        replay.capture = capture_open(config->read_path, config->write_path, error);
    bool done = replay.capture && daemon_open_files(daemon, NULL, error) &&
                daemon_begin_files(daemon, error) && run(&replay, error);
    if (replay.capture)
        done = capture_close(replay.capture, error) && done;
    if (done)
        print_summary(&replay);

    daemon->driver = (struct verdict_sink){0};
    script_free(&replay.script);
    pool_destroy(&replay.pool);
    return done;
}
