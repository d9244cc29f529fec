#include "common/live/segment_gauge.h"

#include <arpa/inet.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <string.h>

#include <libnetfilter_queue/libnetfilter_queue.h>

#include "common/base/clock.h"
#include "common/base/random.h"
#include "common/packet/offload.h"

#define SLOTS 4096
/* Hosts seldom use jumbo frames just because the line allows them. */
#define USUAL_MTU 1500
/* TCP keeps to one size, but a program may choose another for each UDP aggregate. */
#define TCP_FRESH_NS    NS_PER_S
#define OTHERS_FRESH_NS (100 * NS_PER_MS)
/* Cutting up 64 kB takes about a tenth of a millisecond. */
#define LEAST_GAP_NS (2 * NS_PER_MS)

struct measurement {
    uint64_t key;
    int64_t time_ns;
    uint16_t segment_bytes, header_bytes;
};

struct segment_gauge {
    int fd;
    uint16_t number;
    uint32_t guess_bytes;
    int64_t last_ns;
    struct measurement slots[SLOTS]; /* of connections, and for new ones, of their two hosts */
};

struct segment_gauge *segment_gauge_create(int fd, uint16_t number, uint32_t mtu)
{
    struct segment_gauge *gauge = xcalloc(1, sizeof *gauge);
    gauge->fd = fd;
    gauge->number = number;
    gauge->guess_bytes = MIN(mtu, USUAL_MTU);
    return gauge;
}

/* Never 0, which a blank slot has. */
static uint64_t key_of(struct packet *packet, bool with_ports)
{
    const struct packet_fields *fields = &packet_headers(packet)->fields;
    uint64_t words[5] = {fields->proto};
    if (with_ports)
        words[0] |= (uint64_t)fields->sport << 32 | (uint64_t)fields->dport << 16 | 1U << 8;
    memcpy(&words[1], &fields->src, sizeof fields->src);
    memcpy(&words[3], &fields->dst, sizeof fields->dst);
    uint64_t key = 0;
    for (size_t i = 0; i < COUNT_OF(words); i++)
        key = mix64(key ^ words[i]);
    return key | UINT64_C(1) << 63;
}

static const struct measurement *find(const struct segment_gauge *gauge, uint64_t key)
{
    return gauge->slots[key % SLOTS].key == key ? &gauge->slots[key % SLOTS] : NULL;
}

/* TCP's options come and go, and the payload makes room for them. */
void segment_gauge_count(const struct segment_gauge *gauge, struct packet *aggregate)
{
    const struct measurement *known = find(gauge, key_of(aggregate, true));
    known = known ? known : find(gauge, key_of(aggregate, false));
    offload_count_as(aggregate, known ? known->segment_bytes : gauge->guess_bytes,
                     known && !packet_is_tcp(aggregate) ? known->header_bytes : 0);
}

bool segment_gauge_wants(struct segment_gauge *gauge, struct packet *aggregate)
{
    const struct measurement *known = find(gauge, key_of(aggregate, true));
    int64_t now_ns = clock_ns(CLOCK_MONOTONIC);
    int64_t fresh_ns = packet_is_tcp(aggregate) ? TCP_FRESH_NS : OTHERS_FRESH_NS;
    if (now_ns - gauge->last_ns < LEAST_GAP_NS || (known && now_ns - known->time_ns < fresh_ns))
        return false;
    gauge->last_ns = now_ns;
    return true;
}

/* Returns the length of the next piece, or 0 if there is none. */
static uint32_t read_piece(int fd, uint32_t *id)
{
    _Alignas(struct nlmsghdr) char bytes[1024];
    const struct nlmsghdr *message = (const struct nlmsghdr *)bytes;
    for (ssize_t length; (length = recv(fd, bytes, sizeof bytes, MSG_DONTWAIT)) > 0;) {
        struct nlattr *found[NFQA_MAX + 1] = {0};
        if (!mnl_nlmsg_ok(message, (int)length) || message->nlmsg_type == NLMSG_ERROR ||
            nfq_nlmsg_parse(message, found) < 0 || !found[NFQA_PACKET_HDR] || !found[NFQA_PAYLOAD])
            continue;
        *id = load_be32(mnl_attr_get_payload(found[NFQA_PACKET_HDR]));
        return found[NFQA_CAP_LEN] ? ntohl(mnl_attr_get_u32(found[NFQA_CAP_LEN]))
                                   : mnl_attr_get_payload_len(found[NFQA_PAYLOAD]);
    }
    return 0;
}

/* The kernel has carried out the verdict within `send`, so all the pieces are waiting. */
void segment_gauge_measure(struct segment_gauge *gauge, struct packet *aggregate,
                           uint32_t whole_bytes)
{
    uint32_t id = 0, count = 0, longest = 0, total = 0;
    for (uint32_t length; (length = read_piece(gauge->fd, &id)); count++) {
        longest = MAX(longest, length);
        total += length;
    }
    if (count == 0)
        return;
    _Alignas(struct nlmsghdr) char bytes[128] = {0};
    struct nlmsghdr *verdict = nfq_nlmsg_put(bytes, NFQNL_MSG_VERDICT_BATCH, gauge->number);
    nfq_nlmsg_verdict_put(verdict, (int)id, NF_ACCEPT);
    send(gauge->fd, verdict, verdict->nlmsg_len, 0);

    /* Each piece but the first adds the headers, also those within a tunnel. */
    for (int with_ports = 0; count > 1 && total > whole_bytes && with_ports <= 1; with_ports++) {
        uint64_t key = key_of(aggregate, with_ports);
        gauge->slots[key % SLOTS] =
            (struct measurement){key, gauge->last_ns, (uint16_t)longest,
                                 (uint16_t)((total - whole_bytes) / (count - 1))};
    }
}
