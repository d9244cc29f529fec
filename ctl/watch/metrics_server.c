#include "ctl/watch/metrics_server.h"

#include <microhttpd.h>
#include <netdb.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/system/account.h"
#include "common/system/ip_port.h"

#define MAX_CONNECTIONS 64U
#define IDLE_TIMEOUT_S  10U
#define POWERLESS_USER  "nobody"

/* A question is any byte. An answer is one of these, then the text or the error, then a zero. */
#define ANSWER_TEXT  '+'
#define ANSWER_ERROR '-'

/*
 * The collector: a child process that makes a text whenever it is asked. It keeps the right to use
 * the daemons' sockets, so that its parent, which faces the network, can give that up. It takes no
 * input but the asking itself. It ends when the parent does, and so leaves it the signals that
 * reach them both.
 */
static _Noreturn void answer_parent(int fd, collect_text *collect, void *context)
{
    signal(SIGINT, SIG_IGN);
    signal(SIGTERM, SIG_IGN);
    for (char question = 0; read(fd, &question, 1) == 1;) {
        struct error error;
        char *text = collect(context, &error);
        dprintf(fd, "%c%s%c", text ? ANSWER_TEXT : ANSWER_ERROR, text ? text : error.text, '\0');
        free(text);
    }
    _exit(EXIT_SUCCESS);
}

/* What `collect` returns in the child. */
static char *collector_ask(FILE *collector, struct error *error)
{
    char *text = NULL;
    size_t size = 0;
    bool asked = send(fileno(collector), "?", 1, MSG_NOSIGNAL) == 1;
    int kind = asked ? fgetc(collector) : EOF;
    if (kind == EOF || getdelim(&text, &size, '\0', collector) < 0 || feof(collector)) {
        notice("the collector has ended"); /* and cannot be started again without the rights */
        _exit(EXIT_FAILURE);
    }
    if (kind == ANSWER_TEXT)
        return text;
    error_failure(error, "%s", text);
    free(text);
    return NULL;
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

static enum MHD_Result answer(void *collector, struct MHD_Connection *connection, const char *url,
                              const char *method, const char *version, const char *upload,
                              size_t *upload_size, void **state)
{
    (void)version, (void)upload, (void)upload_size, (void)state;
    if (strcmp(method, "GET") != 0 && strcmp(method, "HEAD") != 0)
        return respond(connection, MHD_HTTP_METHOD_NOT_ALLOWED, "Use GET.\n");
    if (strcmp(url, "/metrics") != 0)
        return respond(connection, MHD_HTTP_NOT_FOUND, "The metrics are at /metrics.\n");

    struct error error;
    char *text = collector_ask(collector, &error);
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
    error_errno(error, "cannot listen on %s", text);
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

/* In a container that has only root this cannot be done, and the metrics are still wanted. */
static void give_up_root(void)
{
    struct account account;
    struct error error;
    if (geteuid() == 0 && !(account_find(POWERLESS_USER, &account, &error) &&
                            account_become(&account, false, &error)))
        notice("warning: serving as root: %s", error.text);
}

/* The library's one thread answers all requests, so the collector needs no lock. */
static bool serve(const char *address, FILE *collector, struct error *error)
{
    int listener = open_listener(address, error);
    if (listener < 0)
        return false;
    give_up_root();
    sigset_t stop;
    sigemptyset(&stop);
    sigaddset(&stop, SIGINT);
    sigaddset(&stop, SIGTERM);
    sigprocmask(SIG_BLOCK, &stop, NULL);

    struct MHD_Daemon *server = MHD_start_daemon(
        MHD_USE_AUTO_INTERNAL_THREAD, 0, NULL, NULL, answer, collector, MHD_OPTION_LISTEN_SOCKET,
        listener, MHD_OPTION_CONNECTION_LIMIT, MAX_CONNECTIONS, MHD_OPTION_CONNECTION_TIMEOUT,
        IDLE_TIMEOUT_S, MHD_OPTION_END);
    if (!server)
        return error_failure(error, "cannot start the HTTP server");
    announce(listener);
    sigwait(&stop, &(int){0});
    MHD_stop_daemon(server);
    return true;
}

bool metrics_serve(const char *address, collect_text *collect, void *context, struct error *error)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return error_errno(error, "cannot start the collector");
    pid_t child = fork();
    if (child == 0) {
        close(ends[0]);
        answer_parent(ends[1], collect, context);
    }
    close(ends[1]);
    FILE *collector = child > 0 ? fdopen(ends[0], "r") : NULL;
    if (!collector) {
        error_errno(error, "cannot start the collector");
        close(ends[0]);
        return false;
    }
    bool served = serve(address, collector, error);
    fclose(collector);
    waitpid(child, NULL, 0);
    return served;
}
