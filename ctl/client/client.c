#include "ctl/client/client.h"

#include <errno.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "common/text/units.h"

#define MAX_REPLY_BYTES (64 << 20)
#define CHUNK_BYTES     (64 << 10)

struct exchange {
    int socket;
    int64_t deadline_ns;
    char *reply;
    size_t reply_bytes;
};

static int64_t now_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * NS_PER_S + now.tv_nsec;
}

/* Makes the next connect, send or recv give up at the deadline. Like them, it sets errno. */
static bool limit_wait(const struct exchange *exchange, int option)
{
    int64_t left_us = (exchange->deadline_ns - now_ns()) / NS_PER_US;
    if (left_us <= 0) {
        errno = EAGAIN;
        return false;
    }
    struct timeval left = {.tv_sec = left_us / 1000000, .tv_usec = left_us % 1000000};
    return setsockopt(exchange->socket, SOL_SOCKET, option, &left, sizeof left) == 0;
}

static bool connect_to(struct exchange *exchange, const char *path)
{
    struct sockaddr_un address = {.sun_family = AF_UNIX};
    if (strlen(path) >= sizeof address.sun_path) {
        errno = ENAMETOOLONG;
        return false;
    }
    memcpy(address.sun_path, path, strlen(path) + 1);
    exchange->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    return exchange->socket >= 0 && limit_wait(exchange, SO_SNDTIMEO) &&
           connect(exchange->socket, (struct sockaddr *)&address, sizeof address) == 0;
}

static bool send_text(const struct exchange *exchange, const char *text)
{
    while (*text) {
        if (!limit_wait(exchange, SO_SNDTIMEO))
            return false;
        ssize_t sent = send(exchange->socket, text, strlen(text), MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR)
            return false;
        text += MAX(sent, 0);
    }
    return true;
}

static bool receive_line(struct exchange *exchange)
{
    while (exchange->reply_bytes < MAX_REPLY_BYTES) {
        if (!limit_wait(exchange, SO_RCVTIMEO))
            return false;
        exchange->reply = xreallocarray(exchange->reply, exchange->reply_bytes + CHUNK_BYTES, 1);
        char *chunk = exchange->reply + exchange->reply_bytes;
        ssize_t received = recv(exchange->socket, chunk, CHUNK_BYTES, 0);
        if (received < 0 && errno == EINTR)
            continue;
        if (received == 0)
            errno = ECONNRESET;
        if (received <= 0)
            return false;
        exchange->reply_bytes += (size_t)received;
        if (memchr(chunk, '\n', (size_t)received))
            return true;
    }
    errno = EMSGSIZE;
    return false;
}

static void explain_errno(int64_t timeout_ns, struct error *error)
{
    if (errno == ENOENT || errno == ECONNREFUSED)
        error_failure(error, "no daemon listens there; is it running, with --control?");
    else if (errno == EACCES)
        error_failure(error, "only the daemon's user and root may use the socket; try sudo");
    else if (errno == EAGAIN)
        error_failure(error, "no answer within %s", format_time(timeout_ns).text);
    else if (errno == ECONNRESET || errno == EPIPE)
        error_failure(error, "the daemon hung up without an answer");
    else
        error_failure(error, "%s", strerror(errno));
}

static json_t *accept_reply(const struct exchange *exchange, struct error *error)
{
    json_t *reply = json_loadb(exchange->reply, exchange->reply_bytes, 0, NULL);
    const json_t *ok = json_object_get(reply, "ok");
    if (json_is_true(ok))
        return reply;

    if (!json_is_false(ok))
        error_failure(error, "the answer is not that of a ppv daemon");
    else if (reply_number(reply, "exit") == EXIT_USAGE)
        error_usage(error, "%s", reply_text(reply, "error"));
    else
        error_failure(error, "%s", reply_text(reply, "error"));
    json_decref(reply);
    return NULL;
}

json_t *client_ask(const char *socket_path, const json_t *request, int64_t timeout_ns,
                   struct error *error)
{
    struct exchange exchange = {.socket = -1, .deadline_ns = now_ns() + timeout_ns};
    char *text = json_dumps(request, JSON_COMPACT);
    json_t *reply = NULL;

    if (!text)
        error_usage(error, "the request is not UTF-8 text");
    else if (connect_to(&exchange, socket_path) && send_text(&exchange, text) &&
             send_text(&exchange, "\n") && receive_line(&exchange))
        reply = accept_reply(&exchange, error);
    else
        explain_errno(timeout_ns, error);
    if (!reply)
        error_prefix(error, "%s", socket_path);

    if (exchange.socket >= 0)
        close(exchange.socket);
    free(exchange.reply);
    free(text);
    return reply;
}

json_t *client_status(const char *socket_path, struct error *error)
{
    json_t *request = json_pack("{ss}", "command", "status");
    json_t *reply = client_ask(socket_path, request, CLIENT_TIMEOUT_NS, error);
    json_decref(request);
    return reply;
}

double reply_number(const json_t *object, const char *key)
{
    const json_t *member = json_object_get(object, key);
    return json_is_number(member) ? json_number_value(member) : NAN;
}

const char *reply_text(const json_t *object, const char *key)
{
    const char *text = json_string_value(json_object_get(object, key));
    return text ? text : "";
}
