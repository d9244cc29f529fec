/* ppvctl metrics: Prometheus metrics on standard output, in a file, or over HTTP. */
#include <errno.h>
#include <limits.h>
#include <microhttpd.h>
#include <netdb.h>
#include <signal.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/sockets/ip_port.h"
#include "ctl/cli/commands.h"
#include "ctl/cli/subcommand.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/watch/prometheus.h"

#define MAX_CONNECTIONS 64U
#define IDLE_TIMEOUT_S  10U

struct metrics_options {
    const char *output;
    const char *listen;
};

/*
 * A daemon that was named, or once seen, stays in the list: when it stops, its ppv_up falls to 0
 * instead of vanishing with its socket.
 */
struct exporter {
    struct operands names;
    struct daemon_list daemons;
};

static char *collect(struct exporter *exporter, struct error *error)
{
    if (!daemons_find(exporter->names.words, exporter->names.count, &exporter->daemons, error) &&
        exporter->daemons.count == 0)
        return NULL;
    struct text_buffer text;
    daemons_ask_status(&exporter->daemons);
    prometheus_write(&exporter->daemons, text_buffer_open(&text));
    return text_buffer_close(&text);
}

/* The collector, which reads *.prom, sees the old file or the new one and never a part. */
static bool replace_file(const char *path, const char *text, struct error *error)
{
    struct stat existing;
    if (lstat(path, &existing) == 0 && !S_ISREG(existing.st_mode))
        return error_usage(error, "%s is not a regular file, and would be replaced by one", path);

    char temporary[PATH_MAX + sizeof ".XXXXXX"];
    snprintf(temporary, sizeof temporary, "%s.XXXXXX", path);
    int file = mkstemp(temporary);
    if (file < 0)
        return error_failure(error, "cannot write %s: %s", path, strerror(errno));
    bool ok = fchmod(file, 0644) == 0 && dprintf(file, "%s", text) >= 0;
    ok = close(file) == 0 && ok && rename(temporary, path) == 0;
    if (!ok) {
        error_failure(error, "cannot write %s: %s", path, strerror(errno));
        unlink(temporary);
    }
    return ok;
}

static enum MHD_Result respond(struct MHD_Connection *connection, unsigned code, const char *text)
{
    struct MHD_Response *response =
        MHD_create_response_from_buffer(strlen(text), (void *)text, MHD_RESPMEM_MUST_COPY);
    if (!response)
        return MHD_NO;
    MHD_add_response_header(response, "Content-Type", "text/plain; version=0.0.4; charset=utf-8");
    enum MHD_Result result = MHD_queue_response(connection, code, response);
    MHD_destroy_response(response);
    return result;
}

static enum MHD_Result answer(void *exporter, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state)
{
    (void)version, (void)upload, (void)upload_size, (void)state;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET.\n");
    if (strcmp(url, "/metrics") != 0)
        return respond(connection, MHD_HTTP_NOT_FOUND, "The metrics are at /metrics.\n");

    struct error error;
    char *text = collect(exporter, &error);
    enum MHD_Result result = text ? respond(connection, MHD_HTTP_OK, text)
                                  : respond(connection, MHD_HTTP_SERVICE_UNAVAILABLE, error.text);
    free(text);
    return result;
}

/* A bare port, like one after "localhost:", is on 127.0.0.1. */
static bool parse_listen_address(const char *text, struct ip_port *address, struct error *error)
{
    const char *colon = strrchr(text, ':');
    char local[128];
    snprintf(local, sizeof local, "127.0.0.1:%s", colon ? colon + 1 : text);
    bool is_local = !colon || strncasecmp(text, "localhost:", (size_t)(colon + 1 - text)) == 0;
    return parse_ip_port(is_local ? local : text, address) ||
           error_usage(error, "--listen: '%.80s' is not PORT, ADDRESS:PORT or [ADDRESS]:PORT",
                       text);
}

static int open_listener(const char *text, struct error *error)
{
    struct ip_port ip;
    if (!parse_listen_address(text, &ip, error))
        return -1;
    int listener = socket(ip.address.any.sa_family, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    if (listener >= 0 && !setsockopt(listener, SOL_SOCKET, SO_REUSEADDR, &(int){1}, sizeof(int)) &&
        !bind(listener, &ip.address.any, ip.length) && !listen(listener, SOMAXCONN))
        return listener;
    error_failure(error, "cannot listen on %s: %s", text, strerror(errno));
    if (listener >= 0)
        close(listener);
    return -1;
}

static void announce(int listener)
{
    struct sockaddr_storage address;
    socklen_t size = sizeof address;
    char host[NI_MAXHOST];
    char port[NI_MAXSERV];
    if (getsockname(listener, (struct sockaddr *)&address, &size) == 0 &&
        getnameinfo((struct sockaddr *)&address, size, host, sizeof host, port, sizeof port,
                    NI_NUMERICHOST | NI_NUMERICSERV) == 0)
        notice(strchr(host, ':') ? "serving http://[%s]:%s/metrics"
                                 : "serving http://%s:%s/metrics",
               host, port);
}

/* The library's one thread answers all requests, so the exporter needs no lock. */
static bool serve(const char *endpoint, struct exporter *exporter, struct error *error)
{
    int listener = open_listener(endpoint, error);
    if (listener < 0)
        return false;
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGINT);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, NULL);

    struct MHD_Daemon *server = MHD_start_daemon(
        MHD_USE_AUTO_INTERNAL_THREAD, 0, NULL, NULL, answer, exporter, MHD_OPTION_LISTEN_SOCKET,
        listener, MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT,
        IDLE_TIMEOUT_S, MHD_OPTION_END);
    if (!server)
        return error_failure(error, "cannot start the HTTP server");
    announce(listener);
    sigwait(&stop, &(int){0});
    MHD_stop_daemon(server);
    return true;
}

static bool write_once(const char *path, struct exporter *exporter, struct error *error)
{
    char *text = collect(exporter, error);
    bool ok = text != NULL;
    if (ok && path)
        ok = replace_file(path, text, error);
    else if (ok)
        fputs(text, stdout);
    free(text);
    return ok;
}

static bool run_metrics(const void *given, struct operands operands, struct error *error)
{
    const struct metrics_options *options = given;
    if (options->listen && options->output)
        return error_usage(error, "give --listen or --output, not both");
    struct exporter exporter = {.names = operands};
    bool ok = options->listen
                  ? serve(options->listen, &exporter, error)
                  : daemons_find(operands.words, operands.count, &exporter.daemons, error) &&
                        write_once(options->output, &exporter, error);
    daemons_free(&exporter.daemons);
    return ok;
}

int command_metrics(int argc, char **argv)
{
    static const struct option_spec options[] = {
        {"output", "FILE", option_text, offsetof(struct metrics_options, output), NULL,
         "replace this file in one step, for a textfile collector"},
        {"listen", "[ADDRESS:]PORT", option_text, offsetof(struct metrics_options, listen), NULL,
         "serve /metrics over HTTP until stopped; the address is 127.0.0.1 unless given"},
        {0},
    };
    static const struct subcommand subcommand = {
        "Usage: ppvctl metrics [DAEMON]... [OPTION]...\n"
        "Give the daemons' counters in Prometheus's text format. One that does not answer has\n"
        "ppv_up 0. Without a DAEMON, gives those of all.\n\n" DAEMON_HELP,
        options,
        "  ppvctl metrics\n"
        "  ppvctl metrics --output /var/lib/prometheus/node-exporter/ppv.prom\n"
        "  ppvctl metrics --listen 9464\n",
        run_metrics,
    };
    return subcommand_main(&subcommand, &(struct metrics_options){0}, argc, argv);
}
