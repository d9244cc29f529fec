#include "ctl/client/client.h"

#include <errno.h>
#include <fcntl.h>
#include <math.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"
#include "common/system/unix_socket.h"
#include "common/text/units.h"
#include "ctl/cli/text_buffer.h"

#define MAX_REPLY_BYTES (64 << 20)
#define CHUNK_BYTES     (64 << 10)

struct call {
    int socket;
    int64_t deadline_ns;
    char *reply;
    size_t reply_bytes;
};

/* Makes the next connect, send or recv give up at the deadline. Like them, it sets errno. */
static bool limit_wait(const struct call *call, int option)
{
    int64_t left_us = (call->deadline_ns - clock_ns(CLOCK_MONOTONIC)) / NS_PER_US;
    if (left_us <= 0) {
        errno = EAGAIN;
        return false;
    }
    struct timeval left = {.tv_sec = left_us / 1000000, .tv_usec = left_us % 1000000};
    return setsockopt(call->socket, SOL_SOCKET, option, &left, sizeof left) == 0;
}

static bool connect_to(struct call *call, const char *path)
{
    struct sockaddr_un address;
    if (!unix_address(path, &address, &(struct error){0})) {
        errno = ENAMETOOLONG;
        return false;
    }
    call->socket = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);
    return call->socket >= 0 && limit_wait(call, SO_SNDTIMEO) &&
           connect(call->socket, (struct sockaddr *)&address, sizeof address) == 0;
}

static bool send_text(const struct call *call, const char *text)
{
    while (*text) {
        if (!limit_wait(call, SO_SNDTIMEO))
            return false;
        ssize_t sent = send(call->socket, text, strlen(text), MSG_NOSIGNAL);
        if (sent < 0 && errno != EINTR)
            return false;
        text += MAX(sent, 0);
    }
    return true;
}

static bool receive_line(struct call *call)
{
    while (call->reply_bytes < MAX_REPLY_BYTES) {
        if (!limit_wait(call, SO_RCVTIMEO))
            return false;
        call->reply = xreallocarray(call->reply, call->reply_bytes + CHUNK_BYTES, 1);
        char *chunk = call->reply + call->reply_bytes;
        ssize_t received = recv(call->socket, chunk, CHUNK_BYTES, 0);
        if (received < 0 && errno == EINTR)
            continue;
        if (received == 0)
            errno = ECONNRESET;
        if (received <= 0)
            return false;
        call->reply_bytes += (size_t)received;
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

static json_t *accept_reply(const struct call *call, struct error *error)
{
    json_t *reply = json_loadb(call->reply, call->reply_bytes, 0, NULL);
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

json_t *client_ask(const char *socket_path, json_t *request, int64_t timeout_ns,
                   struct error *error)
{
    struct call call = {.socket = -1, .deadline_ns = clock_ns(CLOCK_MONOTONIC) + timeout_ns};
    char *text = json_dumps(request, JSON_COMPACT);
    json_t *reply = NULL;
    json_decref(request);

    if (!text)
        error_usage(error, "the request is not UTF-8 text");
    else if (connect_to(&call, socket_path) && send_text(&call, text) && send_text(&call, "\n") &&
             receive_line(&call))
        reply = accept_reply(&call, error);
    else
        explain_errno(timeout_ns, error);
    if (!reply)
        error_prefix(error, "%s", socket_path);

    if (call.socket >= 0)
        close(call.socket);
    free(call.reply);
    free(text);
    return reply;
}

static bool may_use(const char *socket_path)
{
    return faccessat(AT_FDCWD, socket_path, W_OK, AT_EACCESS) == 0;
}

json_t *client_look(const char *socket_path, json_t *request, int64_t timeout_ns,
                    struct error *error)
{
    struct short_text status_path = formatted("%s" STATUS_SOCKET_SUFFIX, socket_path);
    bool may_only_look = !may_use(socket_path) && may_use(status_path.text);
    return client_ask(may_only_look ? status_path.text : socket_path, request, timeout_ns, error);
}

json_t *client_status(const char *socket_path, struct error *error)
{
    return client_look(socket_path, json_pack("{ss}", "command", "status"), CLIENT_TIMEOUT_NS,
                       error);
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
