#include "resnode/publisher.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

#include "common/base/clock.h"

/* A marker may start after the node, or restart, without a warning. */
#define PATIENCE_NS (5 * NS_PER_S)

static bool option_recipient(const struct option_spec *spec, const char *text, void *field,
                             struct error *error)
{
    struct publisher *publisher = field;
    if (publisher->count == MAX_RECIPIENTS)
        return error_usage(error, "there can be at most %d addresses", MAX_RECIPIENTS);
    struct recipient *recipient = &publisher->recipients[publisher->count++];
    recipient->fd = -1;
    return option_endpoint(spec, text, &recipient->endpoint, error);
}

#define FIELD(name) offsetof(struct publisher, name)

const struct option_spec publisher_options[] = {
    {"publish", "ADDRESS", option_recipient, 0, NULL,
     "send the threshold to a marker's --feedback: a socket's path, or IP:PORT; repeatable"},
    {"publish-interval", "TIME", option_time, FIELD(interval_ns), "200ms",
     "the time between two messages", 1e7, 60e9},
    {"node-id", "N", option_count, FIELD(node), "1",
     "tells a marker's nodes apart; path N is the one through node N", 1, MAX_FEEDBACK_NODES},
    {"feedback-key", "FILE", option_feedback_key, FIELD(key), NULL,
     "sign with this key of 64 hexadecimal digits; needed with IP:PORT"},
    {0},
};

bool publisher_init(struct publisher *publisher, const struct settings *settings, bool live,
                    struct error *error)
{
    bool ok = options_apply(publisher_options, settings, publisher, error);
    for (size_t i = 0; ok && i < publisher->count; i++)
        ok = endpoint_check(&publisher->recipients[i].endpoint, "publish", &publisher->key, live,
                            error);
    return ok;
}

void publisher_close(struct publisher *publisher)
{
    for (size_t i = 0; i < publisher->count; i++) {
        if (publisher->recipients[i].fd >= 0)
            close(publisher->recipients[i].fd);
    }
}

/* A socket for each, so that a marker that has stopped reading fills nobody else's buffer. */
bool publisher_connect(struct publisher *publisher, struct error *error)
{
    for (size_t i = 0; i < publisher->count; i++) {
        struct recipient *recipient = &publisher->recipients[i];
        recipient->fd = endpoint_socket(&recipient->endpoint, error);
        if (recipient->fd < 0)
            return false;
    }
    return true;
}

static void send_to(struct recipient *recipient, const uint8_t *message, int64_t now_ns)
{
    const struct endpoint *to = &recipient->endpoint;
    if (sendto(recipient->fd, message, MESSAGE_BYTES, 0, &to->address.any, to->length) >= 0) {
        recipient->reached_ns = now_ns;
        recipient->warned_of = false;
    } else if (!recipient->warned_of && now_ns - recipient->reached_ns > PATIENCE_NS) {
        notice("warning: cannot publish to %s: %s; still trying", to->text, strerror(errno));
        recipient->warned_of = true;
    }
}

int64_t publisher_send(struct publisher *publisher, const struct feedback *feedback, int64_t now_ns)
{
    if (publisher->count == 0)
        return NEVER_NS;
    if (feedback) {
        uint8_t message[MESSAGE_BYTES];
        message_write(feedback, &publisher->key, clock_ns(CLOCK_REALTIME), message);
        for (size_t i = 0; i < publisher->count; i++)
            send_to(&publisher->recipients[i], message, now_ns);
    }
    return now_ns + publisher->interval_ns;
}
