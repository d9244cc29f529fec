#include "marker/listener.h"

#include <stdlib.h>
#include <unistd.h>

#include "common/base/clock.h"

#define WARNING_PERIOD_NS (60 * NS_PER_S)

struct listener {
    struct endpoint endpoint;
    struct message_reader reader;
    int fd;
    int64_t warning_ns[MESSAGE_OUTCOMES];
};

const struct option_spec listener_options[] = {
    {"feedback", "ADDRESS", option_endpoint, offsetof(struct listener, endpoint), NULL,
     "listen here for nodes' --publish: a socket's path, or IP:PORT"},
    {"feedback-key", "FILE", option_feedback_key, offsetof(struct listener, reader.key), NULL,
     "take only messages signed with this key of 64 hexadecimal digits; needed with IP:PORT"},
    {0},
};

struct listener *listener_create(const struct settings *settings, bool live, struct error *error)
{
    struct listener *listener = xcalloc(1, sizeof *listener);
    listener->fd = -1;
    if (options_apply(listener_options, settings, listener, error) &&
        (listener->endpoint.length == 0 ||
         endpoint_check(&listener->endpoint, "feedback", &listener->reader.key, live, error)))
        return listener;
    free(listener);
    return NULL;
}

void listener_destroy(struct listener *listener)
{
    if (listener && listener->fd >= 0) {
        if (endpoint_is_local(&listener->endpoint))
            unlink(listener->endpoint.text);
        close(listener->fd);
    }
    free(listener);
}

/* Only its owner can write to a local socket, and the node will have become --user too. */
bool listener_connect(struct listener *listener, const struct account *user, int *fd,
                      struct error *error)
{
    *fd = -1;
    if (listener->endpoint.length == 0)
        return true;
    *fd = listener->fd = endpoint_listen(&listener->endpoint, user, error);
    return *fd >= 0;
}

static void warn(struct listener *listener, enum message_outcome outcome, int64_t now_ns)
{
    static const char *const causes[MESSAGE_OUTCOMES] = {
        [MESSAGE_MALFORMED] = "is not a message of version 1",
        [MESSAGE_FORGED] = "is not signed with our key; do both ends have the same --feedback-key?",
        [MESSAGE_OLD] = "is old or repeated; do the hosts' clocks agree to within 5 s?",
    };
    if (now_ns < listener->warning_ns[outcome])
        return;
    notice("warning: ignoring feedback that %s", causes[outcome]);
    listener->warning_ns[outcome] = now_ns + WARNING_PERIOD_NS;
}

bool listener_receive(struct listener *listener, int64_t now_ns, enum message_outcome *outcome,
                      struct feedback *feedback)
{
    uint8_t message[MESSAGE_BYTES + 1]; /* so that a longer one shows */
    ssize_t size = listener->fd < 0 ? -1 : recv(listener->fd, message, sizeof message, 0);
    if (size < 0)
        return false;
    *outcome =
        message_read(&listener->reader, message, (size_t)size, clock_ns(CLOCK_REALTIME), feedback);
    if (*outcome != MESSAGE_ACCEPTED)
        warn(listener, *outcome, now_ns);
    return true;
}
