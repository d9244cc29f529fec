#include "marker/listener.h"

#include <errno.h>
#include <pwd.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"

/* Packets get their turn however many messages come. */
#define MESSAGES_PER_TURN 16
#define WARNING_PERIOD_NS (60 * NS_PER_S)

struct listener {
    struct endpoint endpoint;
    struct message_reader reader;
    const char *user;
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
    listener->user = settings_get(settings, "user");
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

/* Only its owner can write to the socket, and the node will have become --user too. */
static bool give_to_user(const struct listener *listener, struct error *error)
{
    const char *path = listener->endpoint.text;
    const struct passwd *account = listener->user ? getpwnam(listener->user) : NULL;
    return !account || lchown(path, account->pw_uid, account->pw_gid) == 0 ||
           error_failure(error, "--user: cannot give %s to '%.80s': %s; start as root", path,
                         listener->user, strerror(errno));
}

bool listener_connect(struct listener *listener, int *fd, struct error *error)
{
    *fd = -1;
    if (listener->endpoint.length == 0)
        return true;
    *fd = listener->fd = endpoint_listen(&listener->endpoint, error);
    return *fd >= 0 && (!endpoint_is_local(&listener->endpoint) || give_to_user(listener, error));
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

void listener_receive(struct listener *listener, struct marker *marker, int64_t now_ns)
{
    for (int i = 0; i < MESSAGES_PER_TURN && listener->fd >= 0; i++) {
        uint8_t message[MESSAGE_BYTES + 1]; /* so that a longer one shows */
        ssize_t size = recv(listener->fd, message, sizeof message, 0);
        if (size < 0)
            return;
        struct feedback feedback;
        enum message_outcome outcome = message_read(&listener->reader, message, (size_t)size,
                                                    clock_ns(CLOCK_REALTIME), &feedback);
        if (outcome == MESSAGE_ACCEPTED) {
            marker_hear(marker, &feedback, now_ns);
        } else {
            marker_count_ignored(marker, outcome);
            warn(listener, outcome, now_ns);
        }
    }
}
