#include "ctl/firewall/new_flows.h"

#include <math.h>
#include <string.h>
#include <zlib.h>

#define SOURCE_SHARE   0.004
#define SOURCE_BURST_S 0.125
#define ALL_SHARE      0.016
#define ALL_BURST_S    0.25
#define SEGMENT_BYTES  1500

/*
 * hashlimit drops a packet for whose source its table has no room. So it is asked about at most
 * this many packets a second, and its table holds all the sources that those can have.
 */
#define MOST_PER_S   10000
#define MOST_SOURCES (MOST_PER_S * (SOURCE_MEMORY_S + 3))
/* The one bucket of all sources must not be forgotten, which fills it, sooner than it fills. */
#define ALL_MEMORY_S 60

static struct packet_limit limit_of(double per_s, double burst)
{
    static const char *const periods[] = {"second", "minute", "hour"};
    size_t period = 0;
    double count = fmin(per_s, MOST_PER_S);
    for (; count < 100 && period + 1 < COUNT_OF(periods); period++)
        count *= 60;
    return (struct packet_limit){(unsigned)fmax(count, 1), periods[period],
                                 (unsigned)fmin(burst, MOST_PER_S)};
}

size_t size_classes(const struct attachment *attachment, struct size_class *classes)
{
    static const unsigned lengths[MAX_SIZE_CLASSES] = {256, SEGMENT_BYTES, 8000, 16000, UINT16_MAX};
    double bytes_per_s = (attachment->rate_bps > 0 ? attachment->rate_bps : ASSUMED_RATE_BPS) / 8;
    double fitting = floor(bytes_per_s * SOURCE_BURST_S);
    size_t count = 0;
    for (unsigned shortest = 1; count < MAX_SIZE_CLASSES && shortest <= fitting; count++) {
        unsigned longest = (unsigned)fmin(lengths[count], fitting);
        double per_s = bytes_per_s / longest;
        classes[count] = (struct size_class){shortest, longest,
                                             limit_of(per_s * SOURCE_SHARE, per_s * SOURCE_BURST_S),
                                             limit_of(per_s * ALL_SHARE, per_s * ALL_BURST_S)};
        shortest = longest + 1;
    }
    return count;
}

static bool can_allow(const struct circumstances *circumstances)
{
    return circumstances->tracks_connections &&
           !(circumstances->lacking & (MATCH_CONNTRACK | MATCH_HASHLIMIT | MATCH_LENGTH));
}

bool errors_pass_by(const struct attachment *attachment, const struct circumstances *circumstances)
{
    bool lone_node = attachment->marker_queue.count == 0 && attachment->resnode_queue.count > 0;
    return can_allow(circumstances) && (attachment_writes_tos(attachment) || lone_node);
}

/* A marker alone takes every packet, or a node elsewhere would read what the sender wrote. */
enum new_flow_gate new_flow_gate(const struct attachment *attachment,
                                 const struct circumstances *circumstances)
{
    if (!can_allow(circumstances) || attachment_link_queue(attachment).count == 0)
        return GATE_NONE;
    bool can_tell = !(circumstances->lacking & MATCH_CONNLABEL);
    return attachment->marker_queue.count > 0 && can_tell ? GATE_AT_MARKER : GATE_AT_LINK;
}

/* Rules that give one name share a table, and it keeps its first limit for as long as any does. */
static unsigned long name_of_limits(const struct attachment *attachment)
{
    char text[MAX_INSTANCE_NAME + 32];
    snprintf(text, sizeof text, "%s %.0f", attachment->name, attachment->rate_bps);
    return crc32(0, (const unsigned char *)text, (unsigned)strlen(text));
}

static void print_hashlimit(unsigned long name, size_t number, bool by_source,
                            struct packet_limit limit, const char *side, FILE *script)
{
    fprintf(script,
            " -m hashlimit --hashlimit-%s %u/%s --hashlimit-burst %u --hashlimit-name ppv%08lx%c%zu"
            " --hashlimit-htable-expire %d --hashlimit-htable-size %d",
            side, limit.count, limit.period, limit.burst, name, by_source ? 's' : 'a', number,
            1000 * (by_source ? SOURCE_MEMORY_S : ALL_MEMORY_S), by_source ? 4096 : 8);
    if (by_source)
        fprintf(script, " --hashlimit-mode srcip --hashlimit-htable-max %d", MOST_SOURCES);
}

/*
 * A source that has overdrawn is turned away for a second, before it counts against the others. Not
 * so for an aggregate, whose first segment is yet to ask.
 */
void print_new_flow_chain(const struct attachment *attachment,
                          const struct circumstances *circumstances, const char *chain,
                          FILE *script)
{
    struct size_class classes[MAX_SIZE_CLASSES];
    size_t count = size_classes(attachment, classes);
    unsigned long name = name_of_limits(attachment);
    bool remembers = !(circumstances->lacking & MATCH_RECENT);

    fprintf(script, ":%s - [0:0]\n", chain);
    /* Nothing follows a SYN until it is answered. */
    fprintf(script, "-A %s -p tcp -m tcp --syn -j RETURN\n", chain);
    if (remembers)
        fprintf(script, "-A %s -m recent --name ppv%08lx --rcheck --seconds 1 -j RETURN\n", chain,
                name);
    fprintf(script, "-A %s", chain);
    print_hashlimit(name, MAX_SIZE_CLASSES, false, limit_of(MOST_PER_S, MOST_PER_S), "above",
                    script);
    fputs(" -j RETURN\n", script);

    for (size_t i = 0; i < count; i++) {
        const struct size_class *class = &classes[i];
        fprintf(script, "-A %s -m length --length %u:%u", chain, class->shortest, class->longest);
        print_hashlimit(name, i, true, class->of_source, "above", script);
        if (remembers && class->longest <= SEGMENT_BYTES)
            fprintf(script, " -m recent --name ppv%08lx --set", name);
        fprintf(script, " -j RETURN\n-A %s -m length --length %u:%u", chain, class->shortest,
                class->longest);
        print_hashlimit(name, i, false, class->of_all, "upto", script);
        if (new_flow_gate(attachment, circumstances) == GATE_AT_MARKER)
            fprintf(script, " -m connlabel --label %d --set", PASSED_LABEL);
        fputs(" -j ACCEPT\n", script);
    }
}
