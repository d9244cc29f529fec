#include "ctl/watch/warnings.h"

#include <math.h>
#include <string.h>

#include "ctl/client/client.h"
#include "ctl/watch/cells.h"

/* A stall is worth a warning from this part of the running time on. */
#define STALL_FRACTION 0.01

#define UNMARKED_PART  0.25
#define UNMARKED_BYTES 20e3
#define MISSING_PART   0.05
/* More than are on their way, or than an idle line's firewall drops. */
#define MISSING_PACKETS 50

/* TCP lets a socket have two to four packets in its own machine, and UDP about ninety. */
#define TCP_HELD        1.5
#define OTHERS_HELD     64
#define LEAST_HOLD_S    0.005
#define LOAD_WITH_ROOM  0.7
#define STARVED_PART    0.1
#define THROTTLED_TIMES 2

/* A daemon's counts at two moments. Without `from`, every gain is NAN and no comparison holds. */
struct span {
    const json_t *from, *to;
};

static double gain(struct span span, const char *key)
{
    return reply_number(span.to, key) - reply_number(span.from, key);
}

static struct span within(struct span span, const char *key)
{
    return (struct span){json_object_get(span.from, key), json_object_get(span.to, key)};
}

/* The spans of a node and, if it has one, its marker: from the first second that both recall. */
static void align(const struct daemon_contact *daemon, struct span *node, struct span *marker)
{
    const json_t *ours = json_object_get(daemon->status, "history");
    const json_t *theirs = json_object_get(daemon->marker_status, "history");
    *node = (struct span){theirs ? NULL : json_array_get(ours, 0), daemon->status};
    *marker = (struct span){NULL, daemon->marker_status};
    for (size_t i = 0; !node->from && i < json_array_size(ours); i++) {
        for (size_t k = 0; k < json_array_size(theirs); k++) {
            const json_t *own = json_array_get(ours, i), *other = json_array_get(theirs, k);
            if (reply_number(own, "second") == reply_number(other, "second")) {
                node->from = own;
                marker->from = other;
            }
        }
    }
}

static json_t *not_attached(const struct daemon_contact *daemon)
{
    if (json_is_false(json_object_get(daemon->status, "attached")))
        return json_string("it has been detached, and controls nothing; run 'ppvctl attach', or "
                           "stop it");
    const char *absent = reply_text(json_object_get(daemon->status, "absent"), "interface");
    return *absent ? json_sprintf("it is attached to %s, and there is no such interface; bring "
                                  "that up, or attach to another",
                                  absent)
                   : NULL;
}

static json_t *bypassed(const struct daemon_contact *daemon)
{
    const json_t *bypass = json_object_get(daemon->status, "bypass");
    const json_t *attached = json_object_get(daemon->status, "attached");
    if (!json_is_object(bypass) || json_is_false(attached))
        return NULL;
    double seen_bps = reply_number(bypass, "seen_bps");
    return json_sprintf(
        "%s carries %s, but %s%s reaches the daemon; if 'ppvctl rules' does not list it, %s; if it "
        "does, turn off flow offloading (a flowtable), or remove the rule that takes packets "
        "first; on a bridge, frames with two VLAN tags or MPLS are not seen",
        reply_text(bypass, "interface"), format_rate(reply_number(bypass, "rate_bps")).text,
        seen_bps > 0 ? "only " : "no packet", seen_bps > 0 ? format_rate(seen_bps).text : "",
        json_is_true(attached)
            ? "the firewall was reset: run 'ppvctl attach' or 'ppvctl shape' again"
            : "it is not attached: run 'ppvctl attach'");
}

static json_t *queue_behind(const struct daemon_contact *daemon)
{
    const json_t *queue = json_object_get(daemon->status, "queue_behind");
    const char *interface = reply_text(queue, "interface");
    if (!json_is_object(queue))
        return NULL;
    return json_sprintf("the bottleneck is behind the node: the queue of %s holds %.0f ms and "
                        "drops %.0f packets a second; set the node's rate below that "
                        "interface's, or remove its qdisc ('tc -s qdisc show dev %s')",
                        interface, reply_number(queue, "delay_ms"),
                        reply_number(queue, "drops_per_s"), interface);
}

static json_t *queue_in_line(const struct daemon_contact *daemon)
{
    const json_t *status = daemon->status;
    if (isnan(reply_number(status, "advised_rate_bps")))
        return NULL;
    return json_sprintf("the queue stands in the modem, where ppv cannot manage it: the line "
                        "carries about %s; set the rate to %s, or to auto",
                        rate_of(status, "line_rate_bps").text,
                        rate_of(status, "advised_rate_bps").text);
}

static json_t *rate_held(const struct daemon_contact *daemon)
{
    if (strcmp(reply_text(daemon->status, "rate_state"), "held") != 0)
        return NULL;
    return json_sprintf("nothing shows the line's delay, so the rate is held at %s; name a host "
                        "that answers pings with --probe",
                        rate_of(daemon->status, "rate_bps").text);
}

static json_t *reload_refused(const struct daemon_contact *daemon)
{
    const char *cause = reply_text(daemon->status, "reload_error");
    return *cause ? json_sprintf("its last reload was refused, so it runs as before, and a restart "
                                 "may fail until the file is mended: %s",
                                 cause)
                  : NULL;
}

static json_t *carriers_differ(const struct daemon_contact *daemon)
{
    const char *ours = reply_text(daemon->status, "carrier");
    const char *theirs = reply_text(daemon->marker_status, "carrier");
    if (*theirs && strcmp(ours, theirs) != 0)
        return json_sprintf("it reads the carrier %s, but the marker writes %s; give both the same "
                            "--carrier",
                            ours, theirs);
    json_int_t our_mask = json_integer_value(json_object_get(daemon->status, "mark_mask"));
    json_int_t their_mask = json_integer_value(json_object_get(daemon->marker_status, "mark_mask"));
    if (strcmp(ours, "mark") != 0 || their_mask == 0 || our_mask == their_mask)
        return NULL;
    return json_sprintf("it reads the mark's bits %#x, but the marker writes %#x; give both the "
                        "same --mark-mask",
                        (unsigned)our_mask, (unsigned)their_mask);
}

/* The lowest value looks like none, so what the marker gave that does not count. */
static json_t *unmarked(const struct daemon_contact *daemon)
{
    if (daemon_has_marker(daemon) || isnan(reply_number(daemon->status, "ctv")) ||
        reply_number(daemon->status, "unmarked_value") > 0)
        return NULL;
    struct span node, marker;
    align(daemon, &node, &marker);
    double bytes = gain(node, "bytes_unmarked") - fmax(gain(marker, "bytes_lowest"), 0);
    double part = bytes / gain(node, "bytes_in");
    if (!(bytes >= UNMARKED_BYTES && part >= UNMARKED_PART))
        return NULL;
    return json_sprintf("%.0f%% of the traffic arrives unmarked, and is dropped first; lead it "
                        "through a marker with the same --carrier, and let nothing in between "
                        "reset that field; or give it an --unmarked-value, and the marker "
                        "--reserve-zero",
                        100 * part);
}

/* A marker with several paths feeds other nodes too. */
static json_t *missing(const struct daemon_contact *daemon)
{
    struct span node, marker;
    align(daemon, &node, &marker);
    struct span kernel = within(node, "kernel_drops");
    double sent = gain(marker, "packets_out");
    double lost = sent - gain(node, "packets_in") - gain(kernel, "queue_full") -
                  gain(kernel, "socket_overflow");
    if (!daemon->is_sibling || json_object_size(json_object_get(marker.to, "paths")) > 0 ||
        !(lost >= MISSING_PACKETS && lost >= MISSING_PART * sent))
        return NULL;
    return json_sprintf("%.0f of the marker's last %.0f packets did not reach the node; unless the "
                        "firewall is meant to drop them ('iptables -vL'), remove the rule that "
                        "takes them, or run 'ppvctl attach' again",
                        lost, sent);
}

/* By Little's law, the packets held are their rate times the time that each is held. */
static bool throttles(const json_t *status, struct span second, double delay_s, double hold_s)
{
    struct span own = within(second, "own");
    double duration_s = gain(second, "second");
    double link_bytes = reply_number(status, "rate_bps") / 8 * duration_s;
    bool holds_all_it_may = gain(own, "tcp_packets") / duration_s * hold_s >= TCP_HELD ||
                            gain(own, "packets") / duration_s * hold_s >= OTHERS_HELD;
    bool has_room = !(gain(second, "bytes_out") >= LOAD_WITH_ROOM * link_bytes);
    return holds_all_it_may &&
           (has_room ? delay_s >= LEAST_HOLD_S
                     : hold_s >= LEAST_HOLD_S && gain(own, "bytes") < STARVED_PART * link_bytes);
}

/* `steady` keeps such packets out of its queue. */
static json_t *own_throttled(const struct daemon_contact *daemon)
{
    const json_t *status = daemon->status, *history = json_object_get(status, "history");
    const json_t *wait =
        json_object_get(json_object_get(status, "last_interval"), "queue_delay_ms");
    bool waits = strcmp(reply_text(status, "mode"), "steady") != 0;
    double delay_s = reply_number(status, "delay_ms") / 1e3;
    double hold_s = delay_s + (waits ? fmax(reply_number(wait, "mean") / 1e3, 0) : 0);
    int times = 0;
    for (size_t i = 1; i < json_array_size(history); i++) {
        struct span second = {json_array_get(history, i - 1), json_array_get(history, i)};
        times += throttles(status, second, delay_s, hold_s);
    }
    if (times < THROTTLED_TIMES)
        return NULL;
    return json_sprintf("this machine's own sockets are throttled, as the node holds their packets "
                        "for %.0f ms; %s, or attach with --forwarded-only",
                        1e3 * hold_s,
                        delay_s >= LEAST_HOLD_S ? "add the --delay on another machine"
                                                : "use --mode steady");
}

static void add(json_t *warnings, const char *kind, json_t *text)
{
    if (text) { /* which may quote the daemon */
        char *safe = xstrdup(json_string_value(text));
        make_printable(safe);
        json_string_set(text, safe);
        free(safe);
    }
    json_object_set_new(warnings, kind, text ? text : json_null());
}

/* Of what has happened since the daemon's start. */
static void add_counted(json_t *warnings, const struct daemon_contact *daemon)
{
    const json_t *status = daemon->status, *kernel = json_object_get(status, "kernel_drops");
    double stalled_ms = reply_number(status, "stalled_ms");
    bool stalls = stalled_ms > STALL_FRACTION * 1000 * reply_number(status, "time_s");
    const struct {
        const char *kind;
        double amount;
        const char *text;
    } checks[] = {
        {"socket_overflow", reply_number(kernel, "socket_overflow"),
         "packets were dropped by the kernel because the daemon's socket was full; raise "
         "--socket-buffer, or give the daemon more processor time"},
        {"queue_full", reply_number(kernel, "queue_full"),
         "packets were dropped by the kernel because its queue was full; give the daemon more "
         "processor time"},
        {"flushed", reply_number(json_object_get(status, "drops"), "flushed"),
         "held packets were discarded by the kernel, as an interface went down or a firewall "
         "table was removed"},
        {"table_full", reply_number(status, "packets_table_full"),
         "packets found the flow table full and shared a flow; raise --max-flows"},
        {"delay_class_ignored", reply_number(status, "delay_class_ignored"),
         "packets had a Delay Class that the mode ignored; use --mode steady or delay-aware"},
        {"stalled", stalls ? stalled_ms : 0,
         "ms of link time were lost while the daemon did not run; give it more processor time"},
        {"unwritable", daemon_has_marker(daemon) ? reply_number(status, "packets_unwritable") : 0,
         "packets were too long to rewrite, or came from a bridge's hook, so no other machine "
         "learns their value; use --carrier mark or ppv-shaper, which rewrite nothing"},
    };
    for (size_t i = 0; i < COUNT_OF(checks); i++)
        add(warnings, checks[i].kind,
            checks[i].amount > 0 ? json_sprintf("%.0f %s", checks[i].amount, checks[i].text)
                                 : NULL);
}

json_t *warnings_by_kind(const struct daemon_contact *daemon)
{
    static const struct {
        const char *kind;
        json_t *(*check)(const struct daemon_contact *daemon);
    } present[] = {
        {"not_attached", not_attached},   {"bypassed", bypassed},
        {"queue_behind", queue_behind},   {"carriers_differ", carriers_differ},
        {"unmarked", unmarked},           {"missing", missing},
        {"own_throttled", own_throttled}, {"queue_in_line", queue_in_line},
        {"rate_held", rate_held},         {"reload_refused", reload_refused},
    };
    json_t *warnings = json_object();
    if (!daemon->status)
        return warnings;
    for (size_t i = 0; i < COUNT_OF(present); i++)
        add(warnings, present[i].kind, present[i].check(daemon));
    add_counted(warnings, daemon);
    return warnings;
}

json_t *warnings_of(const struct daemon_contact *daemon)
{
    json_t *by_kind = warnings_by_kind(daemon), *texts = json_array(), *text = NULL;
    const char *kind = NULL;
    json_object_foreach(by_kind, kind, text) {
        if (json_is_string(text))
            json_array_append(texts, text);
    }
    json_decref(by_kind);
    return texts;
}
