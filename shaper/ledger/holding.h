/*
 * Which limit holds someone back, judged second by second from what became of their packets.
 *
 * A limit that drops a packet holds its sender. A wait alone shows that only if it slows the
 * sender, and if they keep the queue standing: a call that passes a busy link is not held by it.
 */
#ifndef PPV_HOLDING_H
#define PPV_HOLDING_H

#include "common/engine/pipeline.h"
#include "policy/links.h"

#define MAX_SUSPECTS 5

/* Any other limit is a link, by its fingerprint. */
enum {
    HELD_BY_NOTHING,
    HELD_BY_LINE,
    HELD_BY_CAP,
    HELD_BY_ADMISSION,
};

/* Starts as all zeros. */
struct holding {
    uint64_t limit;
    int64_t until_second;
    bool is_starved; /* its TCP has had drops, and since then nothing has passed */
    /* Of this second. */
    bool has_tcp;
    float waited_ns;
    struct suspect {
        uint64_t limit;
        uint32_t drops;
        unsigned waits : 24;
        unsigned depth : 8;
    } suspects[MAX_SUSPECTS];
};

void holding_hear(struct holding *holding, const struct link_set *links, struct packet *packet,
                  enum verdict verdict);
/* Judges a second in which so many packets passed, and begins the next. */
void holding_end_second(struct holding *holding, int64_t second, int64_t passed, bool fills_cap);
uint64_t holding_limit(const struct holding *holding, int64_t second, bool is_sending);

#endif
