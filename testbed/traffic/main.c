/* ppv-traffic: both ends of one of the testbed's flows, so that both read one clock. */
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/text/error.h"
#include "testbed/traffic/app.h"

/* After the flow's stop, how long it waits for packets if nobody ends it. */
#define LINGER_NS (15 * NS_PER_S)

static const char usage[] =
    "usage: ppv-traffic SCRIPT RESULT\n"
    "Sends one application's traffic for ppv-testbed, which writes the script.\n"
    "It prints \"ready\", reads the Unix time of second 0 in nanoseconds, and writes\n"
    "the result once its input closes or the flow is over.\n";

static const struct app *const apps[] = {&datagrams_app, &stream_app, &transfers_app, &pages_app,
                                         &video_app};

static struct flow flow;

static const struct app *find_app(json_t *script)
{
    const char *name;
    script_unpack(script, "{s:s}", "app", &name);
    for (size_t i = 0; i < COUNT_OF(apps); i++)
        if (strcmp(apps[i]->name, name) == 0)
            return apps[i];
    notice("the script: unknown app '%s'", name);
    exit(EXIT_USAGE);
}

static void allow_many_connections(void)
{
    struct rlimit limit;
    must(getrlimit(RLIMIT_NOFILE, &limit), "limit of open files");
    limit.rlim_cur = limit.rlim_max;
    must(setrlimit(RLIMIT_NOFILE, &limit), "limit of open files");
}

static void await_origin(void)
{
    char line[32];
    puts("ready");
    fflush(stdout);
    if (fgets(line, sizeof line, stdin))
        flow.loop.origin_unix_ns = strtoll(line, NULL, 10);
    if (flow.loop.origin_unix_ns <= 0) {
        notice("no time to begin at was given");
        exit(EXIT_USAGE);
    }
}

static void on_input(struct watch *watch)
{
    (void)watch;
    flow.loop.has_ended = true;
}

/* What was due before the stop is still sent if the process is late, and the lateness tells. */
static void run(const struct app *app)
{
    struct loop *loop = &flow.loop;
    struct watch input = {.fd = STDIN_FILENO, .ready = on_input};
    loop_watch(loop, &input, EPOLLIN);
    while (!loop->has_ended && (flow.alarm_ns < flow.stop_ns || loop_now_ns(loop) < flow.stop_ns)) {
        loop_turn(loop, MIN(flow.alarm_ns, flow.stop_ns));
        if (flow.alarm_ns < flow.stop_ns && flow.alarm_ns <= loop_now_ns(loop)) {
            flow.alarm_ns = NEVER_NS;
            app->wake(&flow);
        }
        if (loop_now_ns(loop) < flow.start_ns)
            loop->worst_lateness_ns = 0;
    }
    if (app->stop)
        app->stop();
    int64_t lateness_ns = loop->worst_lateness_ns;
    while (!loop->has_ended && loop_now_ns(loop) < flow.stop_ns + LINGER_NS)
        loop_turn(loop, NEVER_NS);
    loop->worst_lateness_ns = lateness_ns;
    loop_watch(loop, &input, 0);
}

static void write_result(const char *path)
{
    /* Other flows may still be running. */
    sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
    FILE *result = fopen(path, "w");
    if (result)
        flow_print(&flow, result);
    must(result ? fclose(result) : -1, path);
}

int main(int argc, char **argv)
{
    if (argc == 2 && strcmp(argv[1], "--version") == 0)
        return puts("ppv-traffic " PPV_VERSION) < 0;
    if (argc == 2 && strcmp(argv[1], "--help") == 0)
        return fputs(usage, stdout) < 0;
    if (argc != 3) {
        fputs(usage, stderr);
        return EXIT_USAGE;
    }
    json_error_t error;
    json_t *script = json_load_file(argv[1], 0, &error);
    if (!script) {
        notice("%s:%d: %s", argv[1], MAX(error.line, 1), error.text);
        return EXIT_USAGE;
    }
    const struct app *app = find_app(script);
    allow_many_connections();
    flow_open(&flow, script);
    app->open(&flow, script);
    await_origin();
    run(app);
    write_result(argv[2]);
    json_decref(script);
    return EXIT_SUCCESS;
}
