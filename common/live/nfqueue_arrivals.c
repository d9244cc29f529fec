/* Packets and refusals on their way from the kernel. */
#include <errno.h>
#include <linux/rtnetlink.h>
#include <string.h>

#include "common/base/clock.h"
#include "common/live/nfqueue_state.h"
#include "common/packet/offload.h"

#define LONGEST_PAYLOAD (UINT16_MAX - NLA_HDRLEN)

/* What the kernel says of a packet. */
struct arrival {
    bool has_id;
    bool out_of_reach; /* too long to be handed back, or at a hook where newer kernels drop that */
    uint32_t id, mark, priority, info;
    struct envelope envelope;
    uint32_t captured, wire_length;
    uint8_t *data;
};

/* With the kernel's macros: libmnl's calls, let alone nfq_nlmsg_parse, cost as much as a stage. */
static struct arrival read_arrival(struct nlmsghdr *message)
{
    struct arrival arrival = {0};
    int left = (int)NLMSG_PAYLOAD(message, sizeof(struct nfgenmsg));
    for (struct rtattr *attribute =
             (void *)((char *)message + NLMSG_SPACE(sizeof(struct nfgenmsg)));
         RTA_OK(attribute, left); attribute = RTA_NEXT(attribute, left)) {
        uint8_t *content = (uint8_t *)(attribute + 1);
        switch (attribute->rta_type & NLA_TYPE_MASK) {
        case NFQA_PACKET_HDR:
            arrival.has_id = true;
            arrival.id = load_be32(content);
            arrival.envelope.is_for_here =
                content[offsetof(struct nfqnl_msg_packet_hdr, hook)] == NF_INET_LOCAL_IN;
            break;
        case NFQA_MARK:
            arrival.mark = load_be32(content);
            break;
        case NFQA_IFINDEX_INDEV:
            arrival.envelope.in = load_be32(content);
            break;
        case NFQA_IFINDEX_OUTDEV:
            arrival.envelope.out = load_be32(content);
            break;
        case NFQA_IFINDEX_PHYSOUTDEV:
            arrival.envelope.is_bridged = true;
            break;
        case NFQA_HWADDR: /* which begins with its length */
            if (load_be16(content) == sizeof(struct mac))
                memcpy(&arrival.envelope.src,
                       content + offsetof(struct nfqnl_msg_packet_hw, hw_addr), sizeof(struct mac));
            break;
        case ATTRIBUTE_PRIORITY:
            arrival.priority = load_be32(content);
            break;
        case NFQA_SKB_INFO:
            arrival.info = load_be32(content);
            break;
        case NFQA_CAP_LEN:
            arrival.wire_length = load_be32(content);
            break;
        case NFQA_PAYLOAD:
            arrival.data = content;
            arrival.captured = attribute->rta_len - NLA_HDRLEN;
            break;
        default:
            break;
        }
    }
    arrival.wire_length = MAX(arrival.wire_length, arrival.captured);
    const struct nfgenmsg *general = NLMSG_DATA(message);
    arrival.out_of_reach =
        arrival.wire_length > LONGEST_PAYLOAD || general->nfgen_family == NFPROTO_BRIDGE;
    return arrival;
}

static void note_id(struct nfqueue *queue, uint32_t id)
{
    uint32_t step = id - queue->last_id;
    if (!queue->table.file && queue->has_last_id && step > 1 && step <= INT32_MAX)
        queue->ids_missed += step - 1;
    queue->last_id = id;
    queue->has_last_id = true;
}

/*
 * Of aggregates only TCP's can be handed back changed. The kernel cuts up the others, and finishes
 * their checksums, on their way into a queue without GSO. Single packets of those protocols go the
 * same way, or they would overtake.
 */
static void note_offload(const struct nfqueue *queue, struct queued_packet *queued, uint32_t info)
{
    struct packet *packet = &queued->packet;
    queued->checksum_pending = info & NFQA_SKB_CSUMNOTREADY;
    queued->for_segmenter = false;
    if (!queue->config.gso || !queue->config.needs.rewrites || packet->version == 0)
        return;
    bool is_tcp = packet_is_tcp(packet);
    bool is_aggregate = info & NFQA_SKB_GSO;
    queued->for_segmenter =
        queue->config.segmenter && (!is_tcp || (is_aggregate && packet->read_only));
    if (!queued->for_segmenter && !packet->read_only)
        packet->read_only = (is_aggregate && !is_tcp) ||
                            (queued->checksum_pending && !offload_can_finish_checksum(packet));
}

/* A marker puts the value of a packet that it cannot rewrite aside, and a node finds it there. */
static void note_value_aside(const struct nfqueue *queue, struct queued_packet *queued,
                             const struct arrival *arrival)
{
    struct packet *packet = &queued->packet;
    bool has_one = arrival->out_of_reach && (arrival->priority & ASIDE_TAG_MASK) == ASIDE_TAG;
    queued->priority = arrival->priority;
    packet->kept_field = has_one ? (uint16_t)(arrival->priority >> ASIDE_SHIFT) : 0;
    packet->value_aside =
        queue->holds ? has_one : packet->read_only && queue->config.needs.rewrites;
}

static void take_packet(struct nfqueue *queue, struct nlmsghdr *message,
                        struct queued_packet *queued, const struct nfqueue_handler *handler,
                        int64_t unix_ns)
{
    struct arrival arrival = read_arrival(message);
    if (!arrival.has_id)
        return;
    if (queue->holds) {
        queued = pool_take(&queue->pool, sizeof *queued + arrival.captured);
        arrival.data = arrival.data ? memcpy(queued + 1, arrival.data, arrival.captured) : NULL;
    }
    queued->queue = queue;
    queued->serial = queue->taken++;
    queued->id = arrival.id;
    packet_init(&queued->packet, arrival.data, arrival.captured, arrival.wire_length);
    queued->packet.mark = arrival.mark;
    queued->packet.is_own = arrival.envelope.is_from_here = arrival.envelope.in == 0;
    arrival.envelope.unix_ns = unix_ns;
    queued->packet.envelope = &arrival.envelope;
    queued->packet.read_only = arrival.captured < arrival.wire_length || arrival.out_of_reach;
    note_offload(queue, queued, arrival.info);
    queued->gauged_bytes = 0;
    if (arrival.info & NFQA_SKB_GSO && queue->gauge && queued->packet.version != 0) {
        queued->gauged_bytes = queued->packet.length;
        segment_gauge_count(queue->gauge, &queued->packet);
    }
    tunnel_costs_add(&queue->tunnels, arrival.envelope.in, arrival.envelope.out, &queued->packet);
    note_id(queue, queued->id);
    note_value_aside(queue, queued, &arrival);
    atomic_store_explicit(&queue->last_in, arrival.envelope.in, memory_order_relaxed);
    atomic_store_explicit(&queue->last_out, arrival.envelope.out, memory_order_relaxed);
    if (queued->for_segmenter)
        nfqueue_give(NULL, &queued->packet, DROP_FLUSHED); /* not passed, and not counted */
    else
        handler->packet(handler->context, &queued->packet);
}

/*
 * The kernel discards held packets when their interface goes down or a hook is unregistered,
 * and then answers their verdicts with ENOENT.
 */
static bool take_error(const struct nlmsghdr *message, const struct nfqueue_handler *handler,
                       struct error *error)
{
    const struct nlmsgerr *refusal = mnl_nlmsg_get_payload(message);
    uint32_t passed = refusal->msg.nlmsg_seq;
    if (refusal->error == -ENOENT)
        handler->flushed(handler->context, passed / ONE_PASSED, passed % ONE_PASSED);
    return refusal->error == 0 || refusal->error == -ENOENT ||
           error_failure(error, "the kernel refused a verdict: %s", strerror(-refusal->error));
}

int nfqueue_receive(struct nfqueue *queue, const struct nfqueue_handler *handler,
                    struct error *error)
{
    if (!queue->holds && queue->first_decided && !nfqueue_flush(queue, error))
        return -1; /* packets that are not held lie in the receive buffers, so must go first */
    int count = recvmmsg(queue->fd, queue->headers, NFQUEUE_BATCH, MSG_DONTWAIT, NULL);
    if (count < 0 && errno != EAGAIN && errno != ENOBUFS && errno != EINTR) {
        error_failure(error, "cannot read queue %u: %s", queue->config.number, strerror(errno));
        return -1;
    }
    bool sound = true;
    int64_t unix_ns = clock_ns(CLOCK_REALTIME_COARSE);
    queue->first_fresh = queue->taken;
    nfqueue_lock(queue);
    for (int i = 0; i < count; i++) {
        /* The kernel puts each message in a datagram of its own. */
        struct nlmsghdr *message = (struct nlmsghdr *)queue->incoming[i];
        if (!NLMSG_OK(message, queue->headers[i].msg_len))
            continue;
        if (message->nlmsg_type == (NFNL_SUBSYS_QUEUE << 8 | NFQNL_MSG_PACKET))
            take_packet(queue, message, &queue->in_place[i], handler, unix_ns);
        else if (message->nlmsg_type == NLMSG_ERROR)
            sound = take_error(message, handler, error) && sound;
    }
    nfqueue_unlock(queue);
    return sound ? MAX(count, 0) : -1;
}
