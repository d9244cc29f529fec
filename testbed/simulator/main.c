/* ppv-simulate: one variant of a scenario in ns-3. It writes the raw files of a live run. */
#include <stdlib.h>
#include <string.h>

#include "common/text/error.h"
#include "testbed/simulator/baseline.h"
#include "testbed/simulator/control.h"
#include "testbed/simulator/files.h"
#include "testbed/simulator/flows.h"
#include "testbed/simulator/glue/clock.h"
#include "testbed/simulator/station.h"

/* After the traffic, packets on their way get this long to arrive, so that losses are exact. */
#define DRAIN_LIMIT_NS (20 * NS_PER_S)
#define DRAIN_STEP_NS  (100 * NS_PER_MS)

static const char usage[] =
    "usage: ppv-simulate SCRIPT\n"
    "Simulates one variant for `ppv-testbed run --simulate`, which writes the script.\n"
    "It writes the results into the working directory. At each sample it prints the\n"
    "simulated seconds and the packets sent so far.\n";

static struct {
    struct places places;
    struct flows flows;
    json_int_t duration_ns, stats_interval_ns;
    FILE *counters, *tcp;
} run;

static void open_places(json_t *scripts)
{
    struct places *places = &run.places;
    places->count = json_array_size(scripts);
    places->items = xcalloc(places->count, sizeof(struct place *));
    for (size_t i = 0; i < places->count; i++) {
        json_t *script = json_array_get(scripts, i);
        struct place *place =
            (json_object_get(script, "qdisc") ? baseline_create : station_create)(script);
        place_open_files(place, json_is_true(json_object_get(script, "capture")));
        places->items[i] = place;
    }
}

static void report(bool is_last)
{
    for (size_t i = 0; i < run.places.count; i++)
        run.places.items[i]->report(run.places.items[i], is_last);
}

static void on_interval(void *argument)
{
    report(false);
    if (clock_now_ns() + run.stats_interval_ns <= run.duration_ns)
        clock_call_at(clock_now_ns() + run.stats_interval_ns, on_interval, argument);
}

static void sample_at(int64_t time_ns)
{
    clock_run_until(MAX(time_ns, clock_now_ns()));
    file_add(run.counters, flows_count(&run.flows));
    flows_sample_tcp(&run.flows, run.tcp);
    printf("%.3f %lld\n", ns_to_s(time_ns), (long long)transits_made());
    fflush(stdout);
}

static void simulate(json_t *script)
{
    json_t *places, *flows, *samples;
    json_int_t seed;
    script_unpack(script, "{s:I, s:I, s:I, s:o, s:o, s:o}", "seed", &seed, "duration_ns",
                  &run.duration_ns, "stats_interval_ns", &run.stats_interval_ns, "samples_ns",
                  &samples, "places", &places, "flows", &flows);
    clock_start((uint64_t)seed);
    run.counters = file_create("counters", ".jsonl");
    run.tcp = file_create("tcp", ".jsonl");
    open_places(places);
    control_start(script, &run.places);
    flows_start(&run.flows, flows, &run.places, (uint64_t)seed);
    clock_call_at(MIN(run.stats_interval_ns, run.duration_ns), on_interval, NULL);

    for (size_t i = 0; i < json_array_size(samples); i++)
        sample_at(json_integer_value(json_array_get(samples, i)));
    do
        clock_run_until(MAX(clock_now_ns(), run.duration_ns) + DRAIN_STEP_NS);
    while (transits_alive() > 0 && clock_now_ns() < run.duration_ns + DRAIN_LIMIT_NS);
    sample_at(clock_now_ns());
    report(true);

    flows_write_results(&run.flows);
    file_close(run.counters);
    file_close(run.tcp);
    for (size_t i = 0; i < run.places.count; i++)
        place_close_files(run.places.items[i]);
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "--version") == 0)
        return printf("ppv-simulate " PPV_VERSION "\nns-3 %s\n", clock_ns3_version()) < 0;
    if (argc == 2 && strcmp(argv[1], "--help") == 0)
        return fputs(usage, stdout) < 0;
    if (argc != 2) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    json_error_t error;
    json_t *script = json_load_file(argv[1], 0, &error);
    if (!script) {
        notice("%s:%d: %s", argv[1], MAX(error.line, 1), error.text);
        return EXIT_USAGE;
    }
    simulate(script);
    /* All is written, and ns-3's objects would only take their time to come apart. */
    _Exit(EXIT_SUCCESS);
}
