/* Verdicts on their way to the kernel. */
#include <errno.h>
#include <string.h>

#include "common/live/nfqueue_state.h"
#include "common/packet/offload.h"

static void send_outgoing(struct nfqueue *queue)
{
    while (queue->outgoing_bytes > 0 &&
           send(queue->fd, queue->outgoing, queue->outgoing_bytes, 0) < 0) {
        if (errno == EINTR)
            continue;
        queue->send_errno = errno;
        break;
    }
    queue->outgoing_bytes = 0;
    queue->run = NULL;
}

void nfqueue_give(void *context, struct packet *packet, enum verdict verdict)
{
    (void)context;
    struct queued_packet *queued = CONTAINER_OF(packet, struct queued_packet, packet);
    struct nfqueue *queue = queued->queue;
    queued->pass = verdict == VERDICT_PASS;
    queued->next_decided = NULL;
    *(queue->first_decided ? &queue->last_decided->next_decided : &queue->first_decided) = queued;
    queue->last_decided = queued;
}

/* Returns true if the packet is the oldest without a verdict, and no later one has overtaken it. */
static bool note_answer(struct nfqueue *queue, uint64_t serial)
{
    bool in_turn = serial == queue->answered && serial == queue->answered_end;
    queue->answered++;
    queue->answered_end = MAX(queue->answered_end, serial + 1);
    return in_turn;
}

/* Makes a plain verdict cover all packets up to this id. */
static void extend_verdict(struct nlmsghdr *message, uint32_t id)
{
    message->nlmsg_type = NFNL_SUBSYS_QUEUE << 8 | NFQNL_MSG_VERDICT_BATCH;
    struct nlattr *attribute = mnl_nlmsg_get_payload_offset(message, sizeof(struct nfgenmsg));
    ((struct nfqnl_msg_verdict_hdr *)mnl_attr_get_payload(attribute))->id = htonl(id);
}

static uint32_t verdict_for(const struct nfqueue *queue, const struct queued_packet *queued,
                            bool gauged)
{
    if (gauged)
        return NF_QUEUE_NR((uint32_t)queue->gauge_queue->config.number);
    if (queued->for_segmenter)
        return NF_QUEUE_NR((uint32_t)queue->config.segmenter);
    return queued->pass ? NF_ACCEPT : NF_DROP;
}

/* A priority that names a class of a qdisc is left alone. */
static void put_value_aside(struct nlmsghdr *message, const struct queued_packet *queued)
{
    if (queued->priority > PLAIN_PRIORITY && (queued->priority & ASIDE_TAG_MASK) != ASIDE_TAG)
        return;
    uint32_t field = queued->packet.kept_field;
    uint32_t aside = field ? ASIDE_TAG | field << ASIDE_SHIFT : 0;
    mnl_attr_put_u32(message, ATTRIBUTE_PRIORITY,
                     htonl(aside | (queued->priority & PLAIN_PRIORITY)));
}

/*
 * Packets that pass unchanged and in order share one verdict, which covers all ids up to its own.
 * The kernel refuses that only if it has discarded every one of them. So a packet that was held
 * beyond its turn, and had the time to be discarded, gets its own.
 */
static void put_verdict(struct nfqueue *queue, struct queued_packet *queued)
{
    struct packet *packet = &queued->packet;
    bool new_mark = queued->pass && packet->mark_changed;
    bool new_data = queued->pass && packet->data_changed && !packet->read_only;
    bool gauged = queued->gauged_bytes && queued->pass && segment_gauge_wants(queue->gauge, packet);
    bool shares = note_answer(queue, queued->serial) && queued->serial >= queue->first_fresh &&
                  queued->pass && !new_mark && !new_data && !packet->value_aside && !gauged;
    uint32_t passed = queued->pass ? ONE_PASSED + packet->length : 0;
    if (shares && queue->run) {
        extend_verdict(queue->run, queued->id);
        queue->run->nlmsg_seq += passed;
        return;
    }

    struct nlmsghdr *message = nfq_nlmsg_put(queue->outgoing + queue->outgoing_bytes,
                                             NFQNL_MSG_VERDICT, queue->config.number);
    message->nlmsg_seq = passed;
    nfq_nlmsg_verdict_put(message, (int)queued->id, (int)verdict_for(queue, queued, gauged));
    if (packet->value_aside)
        put_value_aside(message, queued);
    if (new_mark)
        nfq_nlmsg_verdict_put_mark(message, packet->mark);
    if (new_data && queued->checksum_pending)
        offload_finish_checksum(packet);
    if (new_data)
        nfq_nlmsg_verdict_put_pkt(message, packet->data, packet->captured);
    queue->run = shares ? message : NULL;
    queue->outgoing_bytes += NLMSG_ALIGN(message->nlmsg_len);
    if (queue->outgoing_bytes >= FLUSH_BYTES || gauged)
        send_outgoing(queue);
    if (gauged)
        segment_gauge_measure(queue->gauge, packet, queued->gauged_bytes);
}

/*
 * A link that keeps up still reorders the packets of one read, which all reach it at one moment.
 * If they also all leave together, their order of arrival is as good, and lets them share verdicts.
 * Aggregates are too few to gain by that, and too slow for a light packet to wait for.
 */
static struct queued_packet *in_order_of_arrival(const struct nfqueue *queue,
                                                 struct queued_packet *first)
{
    struct queued_packet *by_serial[NFQUEUE_BATCH + 1] = {0};
    size_t count = 0;
    if (queue->answered != queue->first_fresh || queue->config.gso)
        return first;
    for (struct queued_packet *queued = first; queued; queued = queued->next_decided, count++)
        by_serial[queued->serial - queue->first_fresh] = queued;
    if (count != queue->taken - queue->first_fresh)
        return first;
    for (size_t i = 0; i < count; i++)
        by_serial[i]->next_decided = by_serial[i + 1];
    return by_serial[0];
}

bool nfqueue_flush(struct nfqueue *queue, struct error *error)
{
    nfqueue_lock(queue);
    struct queued_packet *next = queue->first_decided;
    queue->first_decided = NULL;
    nfqueue_unlock(queue);

    for (struct queued_packet *queued = in_order_of_arrival(queue, next); queued; queued = next) {
        next = queued->next_decided;
        put_verdict(queue, queued);
        if (queue->holds)
            pool_return(&queue->pool, queued, sizeof *queued + queued->packet.captured);
    }
    send_outgoing(queue);
    queue->first_fresh = queue->taken;
    return queue->send_errno == 0 ||
           error_failure(error, "cannot send verdicts: %s", strerror(queue->send_errno));
}
