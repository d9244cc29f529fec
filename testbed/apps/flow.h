/*
 * One flow of an application: its timetable, and the rows of what it has measured. The applications
 * know a network only as a transport, so the same code sends live and in a simulation.
 */
#ifndef PPV_APPS_FLOW_H
#define PPV_APPS_FLOW_H

#include <jansson.h>
#include <stdio.h>

#include "common/base/base.h"

#define ROW_COLUMNS   3
#define NOT_YET       INT64_C(-1)
#define TCP_UNLIMITED INT64_MAX
/* About as long as a short HTTP request. */
#define REQUEST_BYTES 96

/* The columns of a timed datagram's row that the transport fills in. */
enum {
    DATAGRAM_ARRIVED = 1,
    DATAGRAM_ANSWERED = 2
};

struct datagram_settings {
    int is_timed;
    int answer_bytes; /* 0 for no answer */
    int tos;
};

struct flow;
struct client;
/* Called when all that was fetched has arrived. After a last fetch, `client` is NULL. */
typedef void fetch_handler(struct flow *flow, struct client *client, size_t tag);

/* Over TCP, a server at the flow's source, and clients at its destination that ask it for bytes. */
struct transport {
    int64_t (*now_ns)(const struct flow *flow);

    void (*open_datagrams)(struct flow *flow, const struct datagram_settings *settings);
    /* A timed datagram carries the index of its row, and so does its answer. */
    void (*send_datagram)(struct flow *flow, uint64_t row);

    void (*listen)(struct flow *flow, fetch_handler *on_fetched);
    /* Opens a connection. The handler gets the tag back. */
    struct client *(*connect)(struct flow *flow, size_t tag);
    /* One fetch at a time, which may be given before the handshake is over. */
    void (*fetch)(struct client *client, int64_t bytes, bool is_last);
    /* Has the server send this much more on every connection, unasked. */
    void (*push)(struct flow *flow, int64_t bytes);
    /* Takes back what was pushed and is not yet with TCP. */
    void (*withdraw)(struct flow *flow);
    /* Ends every connection, so that nothing more is sent. */
    void (*abort)(struct flow *flow);
};

struct flow {
    const struct transport *transport;
    void *state; /* the application's own */
    const char *congestion_control;
    bool has_tcp_pacing;
    int payload_bytes; /* of a full packet */
    int64_t start_ns;
    int64_t stop_ns;
    int64_t alarm_ns; /* when the application next wakes; it sets this itself */
    int64_t (*rows)[ROW_COLUMNS];
    size_t row_count;
    size_t row_capacity;
};

/* Like json_unpack, but ends the program if the script does not fit. */
void script_unpack(json_t *json, const char *format, ...);

static inline int64_t flow_now_ns(const struct flow *flow)
{
    return flow->transport->now_ns(flow);
}

/* Adds {now, second, NOT_YET}, and returns its index. */
size_t flow_add_row(struct flow *flow, int64_t second);
/* False, with errno set, if the file could not be written. */
bool flow_write(const struct flow *flow, int64_t worst_lateness_ns, const char *path);

#endif
