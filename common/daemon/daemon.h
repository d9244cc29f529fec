/* A running program as its driver sees it: the engine, its books and its commands. */
#ifndef PPV_DAEMON_H
#define PPV_DAEMON_H

#include "common/daemon/program.h"
#include "common/daemon/queue_range.h"
#include "common/daemon/stats.h"

struct daemon_config {
    struct queue_range queues;
    const char *read_path, *write_path;
    int carrier;
    uint64_t mark_mask;
    bool gso;
    uint64_t mtu;
    uint64_t seed;
    const char *stats_path;
    int64_t stats_interval_ns;
    bool quiet, check;
    /* Live only. */
    const char *control_path;
    const char *user;
    uint64_t socket_buffer_bytes; /* 0: sized from the link's rate */
    int64_t quantum_ns;
    bool fail_open;
    /* Replay only. */
    const char *commands_path;
};

struct daemon {
    const struct program *program;
    struct daemon_config config;
    void *service;
    struct engine *engine;
    struct stats stats;
    struct verdict_sink driver; /* set by the driver before the first packet */
};

/* Makes the service from `settings`. `config` and `program` must be filled in. */
bool daemon_create(struct daemon *daemon, const struct settings *settings,
                   struct environment environment, struct error *error);

/* Counts a packet in. One that is not IP passes at once, unchanged. */
void daemon_receive(struct daemon *daemon, struct packet *packet, int64_t now_ns);

/* Answers any request; a reload reads its file here and now. */
json_t *daemon_command(struct daemon *daemon, json_t *request, int64_t now_ns);

/* For reloading in two steps: the file that `request` asks to read, if it asks that. */
const char *daemon_reload_path(struct daemon *daemon, const json_t *request);
/* `loaded` is what the program's `load` returned, and `error` is its error. */
json_t *daemon_finish_reload(struct daemon *daemon, void *loaded, const char *path,
                             struct error *error);

json_t *error_reply(const struct error *error);

/* The two drivers. Each runs until its input ends or a signal stops it. */
bool drive_live(struct daemon *daemon, struct error *error);
bool drive_replay(struct daemon *daemon, struct error *error);

#endif
