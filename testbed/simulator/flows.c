#include "testbed/simulator/flows.h"

#include <errno.h>
#include <string.h>

#include "testbed/apps/all.h"
#include "testbed/simulator/connections.h"
#include "testbed/simulator/datagrams.h"
#include "testbed/simulator/files.h"
#include "testbed/simulator/glue/clock.h"

static int64_t now_ns(const struct flow *flow)
{
    (void)flow;
    return clock_now_ns();
}

static const struct transport simulated = {now_ns,
                                           datagrams_open,
                                           datagrams_send,
                                           connections_listen,
                                           connections_connect,
                                           connections_fetch,
                                           connections_push,
                                           connections_withdraw,
                                           connections_abort};

static void on_stop(void *argument)
{
    struct hosts *hosts = argument;
    app_stop(hosts->app, &hosts->flow);
}

static void start(struct hosts *hosts, json_t *script, const struct places *places)
{
    const char *addresses[2];
    json_t *ways[2];
    json_int_t rtt_ns;
    script_unpack(script, "{s:{s:s}, s:{s:s}, s:o, s:o, s:I, s:i, s:b}", "source", "address",
                  &addresses[FORWARD], "destination", "address", &addresses[REVERSE], "forward",
                  &ways[FORWARD], "reverse", &ways[REVERSE], "rtt_ns", &rtt_ns, "ecn", &hosts->ecn,
                  "plain", &hosts->is_plain);
    for (int direction = FORWARD; direction <= REVERSE; direction++) {
        if (!parse_ip_port(addresses[direction], &hosts->addresses[direction]))
            give_up("the script: '%s' is not an address with a port", addresses[direction]);
        way_open(&hosts->ways[direction], ways[direction], places);
        hosts->ids[direction] = (uint16_t)random_bits(&hosts->random);
    }
    hosts->ways[REVERSE].delay_ns = rtt_ns;
    hosts->app = app_find(script);
    app_open(hosts->app, &hosts->flow, script, &simulated);
    hosts->alarm_ns = NEVER_NS;
    hosts_heed_alarm(hosts);
    clock_call_at(hosts->flow.stop_ns, on_stop, hosts);
}

void flows_start(struct flows *flows, json_t *scripts, const struct places *places, uint64_t seed)
{
    *flows = (struct flows){scripts, xcalloc(json_array_size(scripts), sizeof *flows->items)};
    for (size_t i = 0; i < json_array_size(scripts); i++) {
        flows->items[i].random.state = mix64(mix64(seed) + i);
        start(&flows->items[i], json_array_get(scripts, i), places);
    }
}

static const json_t *script_member(const struct flows *flows, size_t index, const char *key)
{
    return json_object_get(json_array_get(flows->scripts, index), key);
}

static void add_count(json_t *counts, const char *name, struct count count)
{
    json_object_set_new(counts, name,
                        json_pack("[II]", (json_int_t)count.packets, (json_int_t)count.bytes));
}

json_t *flows_count(const struct flows *flows)
{
    json_t *sent = json_object(), *received = json_object();
    for (size_t i = 0; i < json_array_size(flows->scripts); i++) {
        for (size_t direction = FORWARD; direction <= REVERSE; direction++) {
            const char *name =
                json_string_value(json_array_get(script_member(flows, i, "counters"), direction));
            if (!name)
                continue;
            add_count(sent, name, flows->items[i].ways[direction].sent);
            add_count(received, name, flows->items[i].ways[direction].received);
        }
    }
    return json_pack("{sf so so}", "unix_time_s", ns_to_s(clock_now_ns()), "sent", sent, "received",
                     received);
}

void flows_sample_tcp(const struct flows *flows, FILE *file)
{
    for (size_t i = 0; i < json_array_size(flows->scripts); i++) {
        struct hosts *hosts = &flows->items[i];
        if (!hosts->is_plain || !hosts->stack)
            continue;
        json_t *record = connections_sample(hosts);
        json_object_set(record, "flow",
                        json_array_get(script_member(flows, i, "counters"), FORWARD));
        json_object_set_new(record, "time_s", json_real(ns_to_s(clock_now_ns())));
        file_add(file, record);
    }
}

void flows_write_results(const struct flows *flows)
{
    for (size_t i = 0; i < json_array_size(flows->scripts); i++) {
        const char *path = json_string_value(script_member(flows, i, "result"));
        if (path && !flow_write(&flows->items[i].flow, 0, path))
            give_up("%s: %s", path, strerror(errno));
    }
}
