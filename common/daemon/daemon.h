/* A running program as its driver sees it: its pipeline and its books. */
#ifndef PPV_DAEMON_H
#define PPV_DAEMON_H

#include "common/daemon/packet_log.h"
#include "common/daemon/program.h"
#include "common/daemon/queue_range.h"
#include "common/daemon/stats.h"
#include "common/daemon/stats_file.h"

struct daemon_config {
    struct queue_range queues;
    const char *read_path, *write_path;
    int carrier;
    uint64_t mark_mask;
    bool gso;
    uint64_t mtu;
    uint64_t seed;
    const char *stats_path, *log_path;
    uint64_t log_one_in;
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
    struct pipeline pipeline;
    struct stats stats;
    struct stats_file stats_file; /* opened by the driver */
    struct packet_log *log;       /* likewise, or NULL */
    json_t *last_interval;
    json_t *reload_error;       /* NULL unless the latest reload was refused */
    struct verdict_sink driver; /* set by the driver before the first packet */
};

/* The options that all programs have under any driver. */
extern const struct option_spec carrier_options[], engine_options[];

/*
 * Applies those to the `config` of a daemon that has its `program`. Fills in `environment` but for
 * `live`, which must be set, and `pipeline`.
 */
bool daemon_configure(struct daemon *daemon, const struct settings *settings,
                      struct environment *environment, struct error *error);

/* Makes the service from `settings`. `config` and `program` must be filled in. */
bool daemon_create(struct daemon *daemon, const struct settings *settings,
                   struct environment environment, struct error *error);

/* The files of --stats and --log: the first changes nothing in them, and the second begins them. */
bool daemon_open_files(struct daemon *daemon, const struct account *user, struct error *error);
bool daemon_begin_files(struct daemon *daemon, struct error *error);

/* Fails if anything could not be written to those. */
bool daemon_destroy(struct daemon *daemon, struct error *error);

/* Counts a packet in. One that is not IP passes at once, unchanged. */
void daemon_receive(struct daemon *daemon, struct packet *packet, int64_t now_ns);

/* Writes the record of the interval that ends now. */
void daemon_end_interval(struct daemon *daemon, const struct executor *executor);
/* To be released. */
json_t *daemon_total_record(struct daemon *daemon, const struct executor *executor);
/* Once no packet moves any more: writes the last, partial interval and the total. */
void daemon_end_run(struct daemon *daemon, int64_t now_ns);

#endif
