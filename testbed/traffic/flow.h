/* One flow: its two ends, each in a network namespace, and the rows of what it has measured. */
#ifndef PPV_TRAFFIC_FLOW_H
#define PPV_TRAFFIC_FLOW_H

#include <jansson.h>
#include <stdio.h>

#include "common/system/ip_port.h"
#include "testbed/traffic/loop.h"

#define ROW_COLUMNS 3
#define NOT_YET     INT64_C(-1)

struct end {
    int namespace_fd;
    struct ip_port address;
};

struct flow {
    struct loop loop;
    struct end source; /* of the data: over TCP, the server */
    struct end destination;
    const char *congestion_control;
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

/* The flow keeps pointers into the script. */
void flow_open(struct flow *flow, json_t *script);
/* A socket that does not block, bound to the end's address. */
int end_socket(const struct end *end, int type);
void set_option(int fd, int level, int name, int value);

/* Adds {now, second, NOT_YET}, and returns its index. */
size_t flow_add_row(struct flow *flow, int64_t second);
void flow_print(const struct flow *flow, FILE *output);

#endif
