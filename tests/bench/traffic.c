/*
 * Sends a load for a bounded time and prints, as JSON, the counters at both ends of the measured
 * part. Meanwhile it either times probes on their way, or follows the sink's byte count closely.
 */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "tests/bench/load.h"
#include "tests/bench/support.h"

#define TICK_NS            (2 * NS_PER_MS)
#define SHARP_READING_NS   (200 * NS_PER_US)
#define READING_ATTEMPTS   5
#define SINK_INTERFACE     "d0:"
#define ETHERNET_BYTES     14
#define PROBE_BUFFER_BYTES (64 << 20)

struct config {
    struct load_config load;
    int64_t warm_up_ns, duration_ns;
    bool probe;
    const char *pids;
};

#define FIELD(name) offsetof(struct config, name)

static const char *const load_names[] = {"idle", "tcp", "udp", NULL};

static const struct option_spec options[] = {
    {"source", "FILE", option_text, FIELD(load.source), NULL, "the senders' network namespace"},
    {"sink", "FILE", option_text, FIELD(load.sink), NULL, "the receivers'"},
    {"load", "NAME", option_choice, FIELD(load.kind), "idle", "idle, tcp or udp",
     .choices = load_names},
    {"rate", "RATE", option_rate, FIELD(load.rate_bps), NULL, "send no faster"},
    {"packet", "BYTES", option_bytes, FIELD(load.packet_bytes), "64", "UDP's IP size", 29, 1500},
    {"subscribers", "N", option_count, FIELD(load.subscribers), "0",
     "spread UDP over 100.64.0.0 and on", 0, 1 << 22},
    {"buffer", "BYTES", option_bytes, FIELD(load.buffer_bytes), "384kB", "of a TCP socket", 1, 1e9},
    {"warm-up", "TIME", option_time, FIELD(warm_up_ns), "0", "not measured", 0, 600e9},
    {"duration", "TIME", option_time, FIELD(duration_ns), "1s", "measured", 1e6, 600e9},
    {"probe", NULL, option_flag, FIELD(probe), NULL, "measure one-way delay, and keep no timeline"},
    {"pids", "LIST", option_text, FIELD(pids), NULL, "the processes whose CPU time is summed"},
    {0},
};

struct arrivals {
    int64_t time_ns, ip_bytes, packets;
};

static void read_text(int fd, char *text, size_t size)
{
    text[must(pread(fd, text, size - 1, 0), "cannot read the kernel's counters")] = '\0';
}

/* A reading that was interrupted has no sharp time, and is taken again. */
static struct arrivals read_arrivals(int interfaces_fd)
{
    char text[4096];
    struct arrivals arrivals = {0};
    for (int attempt = 0; attempt < READING_ATTEMPTS; attempt++) {
        arrivals.time_ns = clock_ns(CLOCK_MONOTONIC);
        read_text(interfaces_fd, text, sizeof text);
        if (clock_ns(CLOCK_MONOTONIC) - arrivals.time_ns < SHARP_READING_NS)
            break;
    }
    char *at = strstr(text, SINK_INTERFACE);
    if (!at) {
        notice("the sink has no interface " SINK_INTERFACE);
        exit(EXIT_FAILURE);
    }
    int64_t frame_bytes = strtoll(at + strlen(SINK_INTERFACE), &at, 10);
    arrivals.packets = strtoll(at, NULL, 10);
    arrivals.ip_bytes = frame_bytes - ETHERNET_BYTES * arrivals.packets;
    return arrivals;
}

static double machine_cpu_s(void)
{
    /* user, nice, system, idle, iowait, irq, softirq */
    static const bool is_work[] = {true, true, true, false, false, true, true};
    char text[256];
    int fd = (int)must(open("/proc/stat", O_RDONLY), "/proc/stat");
    read_text(fd, text, sizeof text);
    close(fd);
    char *at = text + strlen("cpu");
    int64_t ticks = 0;
    for (size_t i = 0; i < COUNT_OF(is_work); i++)
        ticks += strtoll(at, &at, 10) * is_work[i];
    return (double)ticks / (double)sysconf(_SC_CLK_TCK);
}

static double processes_cpu_s(const char *pids)
{
    int64_t sum_ns = 0;
    for (char *end = NULL; pids && *pids; pids = end + (*end != '\0')) {
        clockid_t clock = 0;
        errno = clock_getcpuclockid((pid_t)strtol(pids, &end, 10), &clock);
        must(-errno, "a program under test is gone");
        sum_ns += clock_ns(clock);
    }
    return ns_to_s(sum_ns);
}

static json_t *snapshot(const struct config *config, struct load *load, int interfaces_fd)
{
    struct arrivals arrivals = read_arrivals(interfaces_fd);
    json_t *by_flow = json_array();
    json_int_t tcp_bytes = 0;
    for (size_t i = 0; i < LOAD_FLOWS; i++) {
        json_int_t bytes = load->tcp_bytes_received[i];
        json_array_append_new(by_flow, json_integer(bytes));
        tcp_bytes += bytes;
    }
    return json_pack(
        "{s:f, s:f, s:I, s:I, s:I, s:I, s:o, s:f, s:f}", "time_s", ns_to_s(arrivals.time_ns),
        "unix_time_s", ns_to_s(clock_ns(CLOCK_REALTIME)), "ip_bytes", (json_int_t)arrivals.ip_bytes,
        "packets", (json_int_t)arrivals.packets, "udp_packets_sent",
        (json_int_t)load->udp_packets_sent, "tcp_bytes", tcp_bytes, "tcp_bytes_by_flow", by_flow,
        "machine_cpu_s", machine_cpu_s(), "programs_cpu_s", processes_cpu_s(config->pids));
}

/* A probe holds the time it was sent, and the kernel notes when it arrives. */
static json_t *collect_delays_us(int fd)
{
    json_t *delays = json_array();
    for (;;) {
        int64_t sent_ns = 0;
        struct timespec arrived;
        _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof arrived)];
        struct msghdr message = {.msg_iov = &(struct iovec){&sent_ns, sizeof sent_ns},
                                 .msg_iovlen = 1,
                                 .msg_control = control,
                                 .msg_controllen = sizeof control};
        const struct cmsghdr *stamp =
            recvmsg(fd, &message, MSG_DONTWAIT) < 0 ? NULL : CMSG_FIRSTHDR(&message);
        if (!stamp)
            return delays;
        memcpy(&arrived, CMSG_DATA(stamp), sizeof arrived);
        int64_t delay_ns = arrived.tv_sec * NS_PER_S + arrived.tv_nsec - sent_ns;
        json_array_append_new(delays, json_real((double)delay_ns / NS_PER_US));
    }
}

static json_t *watch(const struct config *config, int probe_fd, int interfaces_fd,
                     json_int_t *probes_sent)
{
    json_t *timeline = json_array();
    int64_t end_ns = clock_ns(CLOCK_MONOTONIC) + config->duration_ns;
    for (int64_t now_ns = 0; (now_ns = clock_ns(CLOCK_MONOTONIC)) < end_ns;) {
        if (config->probe) {
            int64_t sent_ns = clock_ns(CLOCK_REALTIME);
            must(send(probe_fd, &sent_ns, sizeof sent_ns, 0), "cannot send a probe");
            ++*probes_sent;
        } else {
            struct arrivals arrivals = read_arrivals(interfaces_fd);
            json_array_append_new(timeline, json_pack("[f, I]", ns_to_s(arrivals.time_ns),
                                                      (json_int_t)arrivals.ip_bytes));
        }
        sleep_until(now_ns + TICK_NS);
    }
    return timeline;
}

int main(int argc, char **argv)
{
    struct config config = {0};
    struct settings settings =
        read_options(argc, argv, (const struct option_spec *[]){options, NULL}, &config);
    if (!config.load.source || !config.load.sink) {
        notice("--source and --sink are needed");
        return EXIT_USAGE;
    }
    enter_namespace(config.load.sink);
    int interfaces_fd = (int)must(open("/proc/thread-self/net/dev", O_RDONLY), "net/dev");
    int probe_sender = -1;
    int probe_receiver = -1;
    open_flow(&config.load, SOCK_DGRAM, LOAD_FLOWS, &probe_sender, &probe_receiver);
    set_socket_option(probe_receiver, SOL_SOCKET, SO_RCVBUFFORCE, PROBE_BUFFER_BYTES);
    set_socket_option(probe_receiver, SOL_SOCKET, SO_TIMESTAMPNS, config.probe);

    struct load load = {.config = config.load};
    load_start(&load);
    sleep_until(clock_ns(CLOCK_MONOTONIC) + config.warm_up_ns);
    json_t *start = snapshot(&config, &load, interfaces_fd);
    json_int_t probes_sent = 0;
    json_t *timeline = watch(&config, probe_sender, interfaces_fd, &probes_sent);
    json_t *end = snapshot(&config, &load, interfaces_fd);
    if (config.probe) /* a probe that is still on its way is late, not lost */
        nanosleep(&(struct timespec){.tv_sec = 1}, NULL);
    json_t *delays = collect_delays_us(probe_receiver);
    load_stop(&load);
    settings_free(&settings);
    return print_result(json_pack("{s:o, s:o, s:o, s:o, s:I}", "start", start, "end", end,
                                  "timeline", timeline, "delays_us", delays, "probes_sent",
                                  probes_sent));
}
