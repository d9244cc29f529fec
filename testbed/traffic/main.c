/* ppv-traffic: both ends of one of the testbed's flows, so that both read one clock. */
#include <sched.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "common/text/error.h"
#include "testbed/apps/all.h"
#include "testbed/traffic/tcp.h"
#include "testbed/traffic/udp.h"

/* After the flow's stop, how long it waits for packets if nobody ends it. */
#define LINGER_NS (15 * NS_PER_S)

static const char usage[] =
    "usage: ppv-traffic SCRIPT RESULT\n"
    "Sends one application's traffic for ppv-testbed, which writes the script.\n"
    "It prints \"ready\", reads the Unix time of second 0 in nanoseconds, and writes\n"
    "the result once its input closes or the flow is over.\n";

static struct ends ends;

static int64_t now_ns(const struct flow *flow)
{
    return loop_now_ns(&ends_of(flow)->loop);
}

static const struct transport sockets = {now_ns,    udp_open, udp_send,     tcp_listen, tcp_connect,
                                         tcp_fetch, tcp_push, tcp_withdraw, tcp_abort};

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
        ends.loop.origin_unix_ns = strtoll(line, NULL, 10);
    if (ends.loop.origin_unix_ns <= 0) {
        notice("no time to begin at was given");
        exit(EXIT_USAGE);
    }
}

static void on_input(struct watch *watch)
{
    (void)watch;
    ends.loop.has_ended = true;
}

/* What was due before the stop is still sent if the process is late, and the lateness tells. */
static void run(const struct app *app)
{
    struct flow *flow = &ends.flow;
    struct loop *loop = &ends.loop;
    struct watch input = {.fd = STDIN_FILENO, .ready = on_input};
    loop_watch(loop, &input, EPOLLIN);
    while (!loop->has_ended &&
           (flow->alarm_ns < flow->stop_ns || loop_now_ns(loop) < flow->stop_ns)) {
        loop_turn(loop, MIN(flow->alarm_ns, flow->stop_ns));
        app_wake_if_due(app, flow);
        if (loop_now_ns(loop) < flow->start_ns)
            loop->worst_lateness_ns = 0;
    }
    app_stop(app, flow);
    int64_t lateness_ns = loop->worst_lateness_ns;
    while (!loop->has_ended && loop_now_ns(loop) < flow->stop_ns + LINGER_NS)
        loop_turn(loop, NEVER_NS);
    loop->worst_lateness_ns = lateness_ns;
    loop_watch(loop, &input, 0);
}

static void write_result(const char *path)
{
    /* Other flows may still be running. */
    sched_setscheduler(0, SCHED_OTHER, &(struct sched_param){0});
    must(flow_write(&ends.flow, ends.loop.worst_lateness_ns, path) ? 0 : -1, path);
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
    const struct app *app = app_find(script);
    allow_many_connections();
    ends_open(&ends, script);
    app_open(app, &ends.flow, script, &sockets);
    await_origin();
    run(app);
    write_result(argv[2]);
    json_decref(script);
    return EXIT_SUCCESS;
}
