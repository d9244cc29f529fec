#include "testbed/simulator/control.h"

#include <stdlib.h>

#include "common/feedback/balancing.h"
#include "testbed/apps/flow.h"
#include "testbed/simulator/files.h"
#include "testbed/simulator/glue/clock.h"
#include "testbed/simulator/probes.h"
#include "testbed/simulator/station.h"
#include "testbed/simulator/way.h"

struct event {
    struct place *station;
    json_t *request;
};

struct subscription {
    struct place *node, *marker;
    json_int_t interval_ns;
};

struct balancer {
    struct balance law;
    struct balance_options options;
    struct place *nodes[MAX_BALANCED_NODES];
    uint64_t rounds;
};

static void on_event(void *argument)
{
    struct event *event = argument;
    station_order(event->station, event->request);
    free(event);
}

static void add_event(json_t *script, const struct places *places)
{
    struct event *event = xcalloc(1, sizeof *event);
    json_int_t time_ns;
    const char *name;
    script_unpack(script, "[Iso]", &time_ns, &name, &event->request);
    event->station = places_find(places, name);
    clock_call_at(time_ns + 1, on_event, event); /* after what is measured at that moment */
}

/* NULL if the node's mode has no threshold. */
static json_t *ask_for_feedback(struct place *node)
{
    json_t *request = json_pack("{ss}", "command", "feedback");
    json_t *reply = station_ask(node, request);
    if (json_object_get(reply, "error")) {
        json_decref(reply);
        reply = NULL;
    }
    json_object_update_new(reply, request);
    return reply;
}

static void publish(void *argument)
{
    struct subscription *subscription = argument;
    json_t *message = ask_for_feedback(subscription->node);
    if (message)
        station_order(subscription->marker, message);
    json_decref(message);
    clock_call_at(clock_now_ns() + subscription->interval_ns, publish, subscription);
}

static void add_subscription(json_t *script, const struct places *places)
{
    struct subscription *subscription = xcalloc(1, sizeof *subscription);
    const char *node, *marker;
    script_unpack(script, "[ssI]", &node, &marker, &subscription->interval_ns);
    subscription->node = places_find(places, node);
    subscription->marker = places_find(places, marker);
    clock_call_at(0, publish, subscription);
}

static void discard(struct way *way, struct transit *transit)
{
    (void)way, (void)transit;
}

static void send_starter(void *argument)
{
    static struct way nowhere = {.arrive = discard};
    static const struct ip_port nobody;
    static const uint8_t header[UDP_HEADER_BYTES];
    struct place *node = argument;
    struct transit *transit = transit_create(
        &(struct transit_fields){&nobody, &nobody, .protocol = IPPROTO_UDP, .start = header,
                                 .start_bytes = sizeof header, .length = sizeof header});
    transit->way = &nowhere;
    node->enter(node, transit);
}

static void add_start(json_t *script, const struct places *places)
{
    json_int_t time_ns;
    const char *name;
    script_unpack(script, "[Is]", &time_ns, &name);
    clock_call_at(time_ns, send_starter, places_find(places, name));
}

static void balance(void *argument)
{
    struct balancer *balancer = argument;
    struct balance *law = &balancer->law;
    for (size_t i = 0; i < law->count; i++) {
        json_t *reply = ask_for_feedback(balancer->nodes[i]);
        if (!balance_hear(&law->nodes[i], reply, &(struct error){0}) && balancer->rounds == 0)
            give_up("%s has no threshold to balance by", balancer->nodes[i]->name);
        json_decref(reply);
    }
    balance_round(law);
    for (size_t i = 0; i < law->count; i++) {
        if (law->nodes[i].next_bps == law->nodes[i].rate_bps)
            continue;
        json_t *request = balance_request(&law->nodes[i]);
        station_order(balancer->nodes[i], request);
        json_decref(request);
    }
    if (++balancer->rounds != balancer->options.count)
        clock_call_at(clock_now_ns() + balancer->options.interval_ns, balance, balancer);
}

static void add_balancer(json_t *script, const struct places *places)
{
    struct balancer *balancer = xcalloc(1, sizeof *balancer);
    json_t *nodes, *options;
    script_unpack(script, "{s:o, s:o}", "nodes", &nodes, "words", &options);
    balancer->law.count = json_array_size(nodes);
    if (balancer->law.count > MAX_BALANCED_NODES)
        give_up("at most %d nodes can share a budget", MAX_BALANCED_NODES);
    for (size_t i = 0; i < balancer->law.count; i++)
        balancer->nodes[i] = places_find(places, json_string_value(json_array_get(nodes, i)));

    const struct option_spec *const tables[] = {balance_option_table, NULL};
    const char **words = words_from(options, 1);
    struct settings settings = {0};
    struct error error;
    if (!options_collect((int)json_array_size(options) + 1, (char **)words, tables, &settings, NULL,
                         &error) ||
        !options_apply(balance_option_table, &settings, &balancer->options, &error) ||
        !balance_configure(&balancer->law, &balancer->options, &error))
        give_up("balance: %s", error.text);
    settings_free(&settings);
    free(words);
    clock_call_at(0, balance, balancer);
}

void control_start(json_t *script, const struct places *places)
{
    static const struct {
        const char *key;
        void (*add)(json_t *script, const struct places *places);
    } lists[] = {{"starts", add_start},
                 {"events", add_event},
                 {"feedback", add_subscription},
                 {"probes", probes_start}};
    for (size_t i = 0; i < COUNT_OF(lists); i++) {
        json_t *list = json_object_get(script, lists[i].key);
        for (size_t item = 0; item < json_array_size(list); item++)
            lists[i].add(json_array_get(list, item), places);
    }
    if (json_is_object(json_object_get(script, "balance")))
        add_balancer(json_object_get(script, "balance"), places);
}
