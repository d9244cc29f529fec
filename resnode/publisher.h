/* Sends the node's feedback to markers, whether or not they listen. */
#ifndef PPV_PUBLISHER_H
#define PPV_PUBLISHER_H

#include "common/feedback/feedback.h"
#include "common/text/options.h"

struct publisher;

extern const struct option_spec publisher_options[];

struct publisher *publisher_create(const struct settings *settings, bool live, struct error *error);
void publisher_destroy(struct publisher *publisher);

bool publisher_has_audience(const struct publisher *publisher);
unsigned publisher_node_id(const struct publisher *publisher);
bool publisher_connect(struct publisher *publisher, struct error *error);

/* Sends nothing if `feedback` is NULL. Returns when the next message is due. */
int64_t publisher_send(struct publisher *publisher, const struct feedback *feedback,
                       int64_t now_ns);

#endif
