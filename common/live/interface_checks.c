#include "common/live/interface_checks.h"

#include <math.h>
#include <string.h>

#include "common/text/record.h"

#define ROUNDS_KEPT   0x1fU
#define ROUNDS_NEEDED 3

/* Above what ARP, neighbour discovery and port scans put on an idle line. */
#define BUSY_BPS 200e3
/* An interface counts its framing too, but even the smallest packet is over 0.4 of its frame. */
#define LEAST_PART_SEEN 0.25

#define STANDING_S       0.010
#define STANDING_PACKETS 3
#define MAX_STACKED      4 /* a VLAN on a VLAN on a bond */

struct round {
    const struct netdevs *before, *now;
    double duration_s;
};

enum side {
    SIDE_IN,
    SIDE_OUT,
};

/* The traffic of some interfaces, and the one that has the most. */
struct load {
    double rate_bps, most_bps;
    const char *name;
};

static void note(struct finding *finding, const char *interface, double first, double second)
{
    finding->rounds |= 1;
    snprintf(finding->interface, sizeof finding->interface, "%s", interface);
    finding->figures[0] = first;
    finding->figures[1] = second;
}

/* A driver may reset its counters. */
static double gain(uint64_t before, uint64_t now)
{
    return now > before ? (double)(now - before) : 0;
}

/* What arrives as multicast is mostly not routed. */
static double rate_bps(const struct round *round, const struct netdev *now, enum side side)
{
    const struct netdev *before = now ? netdevs_find(round->before, now->index) : NULL;
    if (!before || now->is_loopback)
        return 0;
    if (side == SIDE_OUT)
        return 8 * gain(before->tx_bytes, now->tx_bytes) / round->duration_s;
    bool multicast = 2 * gain(before->rx_multicast, now->rx_multicast) >
                     gain(before->rx_packets, now->rx_packets);
    return multicast ? 0 : 8 * gain(before->rx_bytes, now->rx_bytes) / round->duration_s;
}

static bool is_named(const struct netdev *interface, const char *pattern)
{
    size_t length = strcspn(pattern, "+");
    return strncmp(interface->name, pattern, pattern[length] ? length : IF_NAMESIZE) == 0;
}

/* Of the interfaces that `pattern` names; if it is empty, of all that `other` does not. */
static struct load load_of(const struct round *round, enum side side, const char *pattern,
                           const char *other)
{
    struct load load = {0};
    for (size_t i = 0; i < round->now->count; i++) {
        const struct netdev *interface = &round->now->items[i];
        if (*pattern ? !is_named(interface, pattern) : is_named(interface, other))
            continue;
        double bps = rate_bps(round, interface, side);
        load.rate_bps += bps;
        if (!load.name || bps > load.most_bps) {
            load.most_bps = bps;
            load.name = interface->name;
        }
    }
    return load;
}

/* What is forwarded is no more than what comes in, nor than what goes out. */
static struct load load_due(const struct round *round, const struct wiring *wiring)
{
    struct load in = load_of(round, SIDE_IN, wiring->in, wiring->out);
    struct load out = load_of(round, SIDE_OUT, wiring->out, wiring->in);
    struct load due = *wiring->out ? out : in;
    if (wiring->forwarded_only || (*wiring->in && *wiring->out))
        due.rate_bps = fmin(in.rate_bps, out.rate_bps);
    return due;
}

/* With rules of the user's own, all that is known is which way the last packet went, if any. */
static struct load load_guessed(const struct round *round, const struct daemon_sample *daemon)
{
    if (daemon->packets_in == 0) {
        struct load in = load_of(round, SIDE_IN, "", ""), out = load_of(round, SIDE_OUT, "", "");
        struct load most = in.most_bps > out.most_bps ? in : out;
        return (struct load){most.most_bps, .name = most.name};
    }
    const struct netdev *in = netdevs_find(round->now, daemon->last_in);
    const struct netdev *out = netdevs_find(round->now, daemon->last_out);
    if (!in && !out)
        return (struct load){0};
    return (struct load){fmin(in ? rate_bps(round, in, SIDE_IN) : INFINITY,
                              out ? rate_bps(round, out, SIDE_OUT) : INFINITY),
                         .name = (out ? out : in)->name};
}

static void look_for_bypass(struct interface_checks *checks, const struct daemon_sample *daemon,
                            const struct round *round)
{
    const struct wiring *wiring = &daemon->wiring;
    bool attached = wiring->state == WIRING_ATTACHED;
    struct load due = attached ? load_due(round, wiring) : load_guessed(round, daemon);
    double seen_bps = 8 * (double)(daemon->bytes_in - checks->last.bytes_in) /
                      ns_to_s(daemon->time_ns - checks->last.time_ns);
    if (due.name && due.rate_bps >= BUSY_BPS &&
        seen_bps <= (attached ? LEAST_PART_SEEN * due.rate_bps : 0))
        note(&checks->bypass, due.name, due.rate_bps, seen_bps);

    const char *const named[] = {wiring->in, wiring->out};
    for (size_t i = 0; attached && i < COUNT_OF(named); i++) {
        if (*named[i] && !strchr(named[i], '+') && !load_of(round, SIDE_IN, named[i], "").name)
            note(&checks->absence, named[i], 0, 0);
    }
}

/* Whether what leaves by `exit` goes through the queue of `interface`. */
static bool lies_behind(const struct netdevs *all, const struct netdev *interface, uint32_t exit)
{
    const struct netdev *upper = netdevs_find(all, exit);
    for (int depth = 0; upper && depth < MAX_STACKED; depth++) {
        if (upper == interface || upper->index == interface->master)
            return true;
        const struct netdev *lower = netdevs_find(all, upper->lower);
        upper = lower && lower->lower != upper->index ? lower : NULL; /* not a veth's peer */
    }
    return false;
}

/* A qdisc with an AQM of its own keeps its queue short, and shows by its drops. */
static void look_for_queue(struct interface_checks *checks, const struct daemon_sample *daemon,
                           const struct round *round)
{
    for (size_t i = 0; i < round->now->count; i++) {
        const struct netdev *now = &round->now->items[i];
        const struct netdev *before = netdevs_find(round->before, now->index);
        double bps = rate_bps(round, now, SIDE_OUT);
        if (bps == 0)
            continue;
        double delay_s = 8.0 * now->queued_bytes / bps;
        double drops = gain(before->queue_drops, now->queue_drops);
        if (drops == 0 && (delay_s < STANDING_S || now->queued_packets < STANDING_PACKETS))
            continue;
        for (size_t e = 0; e < RECENT_EXITS; e++) {
            if (lies_behind(round->now, now, daemon->exits[e]))
                note(&checks->queue_behind, now->name, 1e3 * delay_s, drops / round->duration_s);
        }
    }
}

void interface_checks_run(struct interface_checks *checks, const struct daemon_sample *daemon,
                          const struct netdevs *before, const struct netdevs *now)
{
    struct finding *findings[] = {&checks->bypass, &checks->queue_behind, &checks->absence};
    for (size_t i = 0; i < COUNT_OF(findings); i++)
        findings[i]->rounds = findings[i]->rounds << 1 & ROUNDS_KEPT;
    struct round round = {before, now, ns_to_s(now->read_ns - before->read_ns)};
    if (before->count > 0 && now->count > 0) {
        look_for_bypass(checks, daemon, &round);
        if (daemon->has_link && daemon->packets_in > checks->last.packets_in)
            look_for_queue(checks, daemon, &round);
    }
    checks->last = *daemon;
}

static json_t *describe(const struct finding *finding, const char *first, const char *second)
{
    if (__builtin_popcount(finding->rounds) < ROUNDS_NEEDED)
        return json_null();
    json_t *record = json_object();
    record_text(record, "interface", finding->interface);
    if (first) {
        record_number(record, first, finding->figures[0]);
        record_number(record, second, finding->figures[1]);
    }
    return record;
}

void interface_checks_report(const struct interface_checks *checks, json_t *status)
{
    json_object_set_new(status, "bypass", describe(&checks->bypass, "rate_bps", "seen_bps"));
    json_object_set_new(status, "queue_behind",
                        describe(&checks->queue_behind, "delay_ms", "drops_per_s"));
    json_object_set_new(status, "absent", describe(&checks->absence, NULL, NULL));
}
