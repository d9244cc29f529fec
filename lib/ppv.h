/*
 * libppv: the engines of ppv-marker and ppv-resnode, for simulators and other packet paths.
 *
 * An engine is given packets and the time, and hands back one verdict for each packet. It reads no
 * clock, prints nothing, and opens only the files that its options name. The same calls give the
 * same results.
 *
 * Time is in nanoseconds and starts at 0. A time before the latest one counts as the latest one.
 * It ends after 136 years, from when on nothing is held.
 * Calls on one engine must not overlap; different engines may be used on different threads.
 */
#ifndef PPV_H
#define PPV_H

#include <stdbool.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define PPV_NEVER INT64_MAX

struct ppv_engine;

struct ppv_error {
    char text[1024];
};

/* An IPv4 or IPv6 packet. Anything else passes at once, unchanged. */
struct ppv_packet {
    void *data; /* from the IP header on. It may be rewritten, and must stay until the verdict */
    uint32_t captured; /* bytes at `data`. The first 128 are enough, but for long IPv6 extensions */
    uint32_t length;   /* of the whole packet */
    uint32_t mark;     /* stands for the netfilter mark */
    void *user;        /* comes back untouched */
};

/* Later versions may add causes of drops, so take any but PPV_PASS for one. */
enum ppv_outcome {
    PPV_PASS,
    PPV_DROP_OVERFLOW,  /* no room */
    PPV_DROP_AQM,       /* the mode's own choice */
    PPV_DROP_CAP,       /* over a subscriber's rate cap */
    PPV_DROP_ADMISSION, /* of a flow that was refused or pre-empted */
    PPV_DROP_LOSS       /* by an emulated bad line */
};

struct ppv_verdict {
    struct ppv_packet packet; /* as it was given, but for a changed `mark` */
    enum ppv_outcome outcome;
    int64_t time_ns; /* when it left, or was found dropped */
};

enum ppv_scope {
    PPV_INTERVAL, /* since the last such record */
    PPV_TOTAL
};

const char *ppv_version(void);

/*
 * `words` are the daemon's own options, and end with NULL: {"--rate", "10mbit", NULL}.
 * On a mistake the result is NULL, and `error`, unless that is NULL, says why.
 */
struct ppv_engine *ppv_marker_create(const char *const *words, struct ppv_error *error);
struct ppv_engine *ppv_node_create(const char *const *words, struct ppv_error *error);
/* Both in one, as in ppv-shaper: values stay in memory, and the marker hears the node. */
struct ppv_engine *ppv_shaper_create(const char *const *words, struct ppv_error *error);
/* Forgets the packets that it still holds: see ppv_release. `engine` may be NULL. */
void ppv_destroy(struct ppv_engine *engine);

/* What the daemon would have warned of when it started, a line each; "" if nothing. */
const char *ppv_warnings(const struct ppv_engine *engine);

/*
 * Both do all that is due by `now_ns`, and return when the next verdict is due, or PPV_NEVER.
 * As `now_ns`, PPV_NEVER stands for the moment at which the last held packet has its verdict.
 */
int64_t ppv_give(struct ppv_engine *engine, const struct ppv_packet *packet, int64_t now_ns);
int64_t ppv_advance(struct ppv_engine *engine, int64_t now_ns);
/* Passes every held packet at once. */
void ppv_release(struct ppv_engine *engine);

/* Takes the oldest verdict, or returns false if there is none. */
bool ppv_take(struct ppv_engine *engine, struct ppv_verdict *verdict);

/*
 * Optional help for a node or a shaper that learns its rate (--rate auto), as a daemon gets it from
 * its sockets. Announce it before the first packet. All act at the latest time given.
 */
void ppv_help_with_line(struct ppv_engine *engine);
/* Shows it a packet that has come from the line against its direction. It keeps nothing. */
void ppv_overhear(struct ppv_engine *engine, const struct ppv_packet *packet);
/* Ask every 10 ms. If true, send the probe `*number` to a host just beyond the line. */
bool ppv_take_probe(struct ppv_engine *engine, uint16_t *number);
/* `stamp_ms` is that host's clock when the probe came, or -1. */
void ppv_give_answer(struct ppv_engine *engine, uint16_t number, int64_t round_trip_ns,
                     int64_t stamp_ms);

/*
 * Both act at the latest time given, and return one JSON object. The text lasts until the next call
 * of either on this engine.
 *
 * `request` is one of the control socket's, such as {"command": "status"}; the reply has "ok". It
 * may bring verdicts, and move the next one, so call ppv_advance after it.
 */
const char *ppv_command(struct ppv_engine *engine, const char *request);
const char *ppv_statistics(struct ppv_engine *engine, enum ppv_scope scope);

#ifdef __cplusplus
}
#endif

#endif
