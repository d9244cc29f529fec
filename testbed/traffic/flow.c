#include "testbed/traffic/flow.h"

#include <fcntl.h>
#include <inttypes.h>
#include <sched.h>
#include <stdarg.h>
#include <stdlib.h>

#include "common/text/error.h"

void script_unpack(json_t *json, const char *format, ...)
{
    json_error_t error;
    va_list fields;
    va_start(fields, format);
    int result = json_vunpack_ex(json, &error, 0, format, fields);
    va_end(fields);
    if (result < 0) {
        notice("the script: %s", error.text);
        exit(EXIT_USAGE);
    }
}

static void end_open(struct end *end, json_t *script)
{
    const char *namespace = NULL, *address;
    script_unpack(script, "{s?s, s:s}", "namespace", &namespace, "address", &address);
    if (!parse_ip_port(address, &end->address)) {
        notice("the script: '%s' is not an address with a port", address);
        exit(EXIT_USAGE);
    }
    end->namespace_fd = namespace ? must(open(namespace, O_RDONLY), namespace) : -1;
}

void flow_open(struct flow *flow, json_t *script)
{
    json_t *source, *destination;
    json_int_t start_ns, stop_ns;
    script_unpack(script, "{s:o, s:o, s:s, s:i, s:I, s:I}", "source", &source, "destination",
                  &destination, "cc", &flow->congestion_control, "payload_bytes",
                  &flow->payload_bytes, "start_ns", &start_ns, "stop_ns", &stop_ns);
    end_open(&flow->source, source);
    end_open(&flow->destination, destination);
    flow->alarm_ns = flow->start_ns = start_ns;
    flow->stop_ns = stop_ns;
    loop_open(&flow->loop);
}

void set_option(int fd, int level, int name, int value)
{
    must(setsockopt(fd, level, name, &value, sizeof value), "socket option");
}

/* A socket stays in the namespace that it was made in. */
int end_socket(const struct end *end, int type)
{
    if (end->namespace_fd >= 0)
        must(setns(end->namespace_fd, CLONE_NEWNET), "namespace");
    int fd = must(socket(end->address.address.any.sa_family, type | SOCK_NONBLOCK, 0), "socket");
    if (type == SOCK_STREAM)
        set_option(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, 1);
    must(bind(fd, &end->address.address.any, end->address.length), "bind");
    return fd;
}

size_t flow_add_row(struct flow *flow, int64_t second)
{
    if (flow->row_count == flow->row_capacity) {
        flow->row_capacity = 2 * flow->row_capacity + 1024;
        flow->rows = xreallocarray(flow->rows, flow->row_capacity, sizeof *flow->rows);
    }
    int64_t *row = flow->rows[flow->row_count];
    row[0] = loop_now_ns(&flow->loop);
    row[1] = second;
    row[2] = NOT_YET;
    return flow->row_count++;
}

void flow_print(const struct flow *flow, FILE *output)
{
    fprintf(output, "{\"worst_lateness_ns\": %" PRId64 ", \"rows\": [",
            flow->loop.worst_lateness_ns);
    for (size_t i = 0; i < flow->row_count; i++)
        fprintf(output, "%s\n[%" PRId64 ", %" PRId64 ", %" PRId64 "]", i ? "," : "",
                flow->rows[i][0], flow->rows[i][1], flow->rows[i][2]);
    fputs("]}\n", output);
}
