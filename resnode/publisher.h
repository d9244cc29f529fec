/* Sends the node's feedback to markers, whether or not they listen. */
#ifndef PPV_PUBLISHER_H
#define PPV_PUBLISHER_H

#include "common/feedback/endpoint.h"

#define MAX_RECIPIENTS 64

struct recipient {
    struct endpoint endpoint;
    int fd;
    int64_t reached_ns;
    bool warned_of;
};

/* Starts as all zeros, and needs closing even after a failure. */
struct publisher {
    struct recipient recipients[MAX_RECIPIENTS];
    size_t count;
    uint64_t node;
    int64_t interval_ns;
    struct feedback_key key;
};

extern const struct option_spec publisher_options[];

bool publisher_init(struct publisher *publisher, const struct settings *settings, bool live,
                    struct error *error);
void publisher_close(struct publisher *publisher);
bool publisher_connect(struct publisher *publisher, struct error *error);

/* Sends nothing if `feedback` is NULL. Returns when the next message is due. */
int64_t publisher_send(struct publisher *publisher, const struct feedback *feedback,
                       int64_t now_ns);

#endif
