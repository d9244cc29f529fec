#include "common/live/nfqueue.h"

#include <arpa/inet.h>
#include <assert.h>
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include <libnetfilter_queue/libnetfilter_queue.h>
#include <stdatomic.h>

#include "common/base/pool.h"
#include "common/live/queue_table.h"
#include "common/packet/offload.h"
#include "common/system/account.h"

#define WHOLE_PACKET         0xffff
#define MESSAGE_BYTES        (WHOLE_PACKET + 1 + 1024) /* the longest packet and its attributes */
#define SEGMENT_HEADER_BYTES 256                       /* for counting an aggregate's segments */
/* Verdicts are sent once they fill this much. With one more they fit a default send buffer. */
#define FLUSH_BYTES 65536

#define MIN_SOCKET_BUFFER_BYTES 8e6
#define MAX_SOCKET_BUFFER_BYTES 1e9
#define SOCKET_BUFFER_S         0.1
/* The kernel's limit counts held and unread packets. Ours on each should be reached before it. */
#define KERNEL_QUEUE_PACKETS (4 * MAX_HELD_PACKETS)

/*
 * When the kernel refuses a verdict, it echoes only the header. So the header's sequence number
 * says what the verdict passed: for each packet, ONE_PASSED plus its length is added to it.
 */
#define ONE_PASSED (UINT32_C(1) << 25)
static_assert(NFQUEUE_BATCH <= 64, "a batch of aggregates, each under 512 kB, must fit");

struct queued_packet {
    struct packet packet;
    struct nfqueue *queue;
    struct queued_packet *next_decided;
    uint64_t serial; /* counts like the id, but has no gaps and does not wrap */
    uint32_t id;
    bool pass, checksum_pending;
};

struct nfqueue {
    int fd;
    struct nfqueue_config config;
    struct queue_table table;
    struct pool pool;
    int send_errno;
    bool holds;
    struct queued_packet *first_decided, *last_decided; /* under the lock */
    /* A packet that gets its verdict at once stays in the receive buffer. */
    struct queued_packet in_place[NFQUEUE_BATCH];

    uint64_t taken, answered;
    uint64_t answered_end; /* one more than the highest serial that has its verdict */
    uint64_t first_fresh;  /* the serial from which on packets were read in this turn */
    struct nlmsghdr *run;  /* the last verdict in `outgoing`, if it may cover more packets */

    /* If the kernel's table cannot be read, gaps in the ids still tell of overflows. */
    uint32_t last_id;
    bool has_last_id;
    atomic_int_least64_t ids_missed;
    struct nfqueue_drops drops; /* by that table */
    struct queue_row last_row;

    struct mmsghdr headers[NFQUEUE_BATCH];
    struct iovec vectors[NFQUEUE_BATCH];
    size_t outgoing_bytes;
    _Alignas(struct nlmsghdr) char outgoing[FLUSH_BYTES + MESSAGE_BYTES];
    _Alignas(struct nlmsghdr) char incoming[NFQUEUE_BATCH][MESSAGE_BYTES];
};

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

static void lock(const struct nfqueue *queue)
{
    if (queue->config.lock)
        pthread_mutex_lock(queue->config.lock);
}

static void unlock(const struct nfqueue *queue)
{
    if (queue->config.lock)
        pthread_mutex_unlock(queue->config.lock);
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
    bool shares = note_answer(queue, queued->serial) && queued->serial >= queue->first_fresh &&
                  queued->pass && !new_mark && !new_data;
    uint32_t passed = queued->pass ? ONE_PASSED + packet->length : 0;
    if (shares && queue->run) {
        extend_verdict(queue->run, queued->id);
        queue->run->nlmsg_seq += passed;
        return;
    }

    struct nlmsghdr *message = nfq_nlmsg_put(queue->outgoing + queue->outgoing_bytes,
                                             NFQNL_MSG_VERDICT, queue->config.number);
    message->nlmsg_seq = passed;
    nfq_nlmsg_verdict_put(message, (int)queued->id, queued->pass ? NF_ACCEPT : NF_DROP);
    if (new_mark)
        nfq_nlmsg_verdict_put_mark(message, packet->mark);
    if (new_data && queued->checksum_pending)
        offload_finish_checksum(packet);
    if (new_data)
        nfq_nlmsg_verdict_put_pkt(message, packet->data, packet->captured);
    queue->run = shares ? message : NULL;
    queue->outgoing_bytes += NLMSG_ALIGN(message->nlmsg_len);
    if (queue->outgoing_bytes >= FLUSH_BYTES)
        send_outgoing(queue);
}

bool nfqueue_flush(struct nfqueue *queue, struct error *error)
{
    lock(queue);
    struct queued_packet *next = queue->first_decided;
    queue->first_decided = NULL;
    unlock(queue);

    for (struct queued_packet *queued = next; queued; queued = next) {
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

/* Has a buffer of its own, so that any thread may send one. */
struct config_message {
    _Alignas(struct nlmsghdr) char bytes[256];
};

static struct nlmsghdr *begin_config(const struct nfqueue *queue, struct config_message *buffer)
{
    *buffer = (struct config_message){{0}};
    return nfq_nlmsg_put(buffer->bytes, NFQNL_MSG_CONFIG, queue->config.number);
}

/* Returns 0 or an errno. */
static int send_config(const struct nfqueue *queue, const struct nlmsghdr *message)
{
    return send(queue->fd, message, message->nlmsg_len, 0) < 0 ? errno : 0;
}

static void put_flags(struct nlmsghdr *message, uint32_t flags)
{
    mnl_attr_put_u32(message, NFQA_CFG_FLAGS, htonl(flags));
    mnl_attr_put_u32(message, NFQA_CFG_MASK, htonl(flags));
}

/* A returned payload replaces the whole packet, so whoever rewrites needs all of it. */
static int copy_range(const struct nfqueue *queue)
{
    const struct engine_needs *needs = &queue->config.needs;
    if (needs->rewrites)
        return WHOLE_PACKET;
    return (int)MAX(needs->header_bytes, queue->config.gso ? SEGMENT_HEADER_BYTES : 0);
}

static void size_socket_buffer(const struct nfqueue *queue)
{
    double bytes = (double)queue->config.socket_buffer_bytes;
    if (bytes == 0)
        bytes = MAX(queue->config.needs.rate_bps / 8 * SOCKET_BUFFER_S, MIN_SOCKET_BUFFER_BYTES);
    int size = (int)MIN(bytes, MAX_SOCKET_BUFFER_BYTES);
    if (setsockopt(queue->fd, SOL_SOCKET, SO_RCVBUFFORCE, &size, sizeof size) < 0)
        setsockopt(queue->fd, SOL_SOCKET, SO_RCVBUF, &size, sizeof size); /* in a container */
}

void nfqueue_set_needs(struct nfqueue *queue, struct engine_needs needs)
{
    int old_range = copy_range(queue);
    double old_bps = queue->config.needs.rate_bps;
    queue->config.needs = needs;
    if (needs.rate_bps != old_bps)
        size_socket_buffer(queue);
    if (copy_range(queue) == old_range)
        return;
    struct config_message buffer;
    struct nlmsghdr *message = begin_config(queue, &buffer);
    nfq_nlmsg_cfg_put_params(message, NFQNL_COPY_PACKET, copy_range(queue));
    send_config(queue, message);
}

void nfqueue_make_room(struct nfqueue *queue)
{
    queue->config.socket_buffer_bytes = (uint64_t)MAX_SOCKET_BUFFER_BYTES;
    size_socket_buffer(queue);
}

/* With a length of 0 the queue is always full, and failing open then passes every packet. */
void nfqueue_bypass(struct nfqueue *queue)
{
    struct config_message buffer;
    struct nlmsghdr *message = begin_config(queue, &buffer);
    put_flags(message, NFQA_CFG_F_FAIL_OPEN);
    send_config(queue, message);
    /* Apart, since the kernel applies a message's length before its flags. */
    message = begin_config(queue, &buffer);
    nfq_nlmsg_cfg_put_qmaxlen(message, 0);
    send_config(queue, message);
}

struct nfqueue *nfqueue_adopt(int fd, const struct nfqueue_config *config)
{
    struct nfqueue *queue = xcalloc(1, sizeof *queue);
    queue->fd = fd;
    queue->config = *config;
    queue->holds = config->needs.holds;
    for (size_t i = 0; i < NFQUEUE_BATCH; i++) {
        queue->vectors[i] = (struct iovec){queue->incoming[i], MESSAGE_BYTES};
        queue->headers[i].msg_hdr = (struct msghdr){.msg_iov = &queue->vectors[i], .msg_iovlen = 1};
    }
    return queue;
}

/*
 * Returns 0 or an errno. No acknowledgement is asked for, as packets could get ahead of it. The
 * kernel answers within `send`, and a refusal, which no packet can precede, is then waiting.
 */
static int bind_queue(struct nfqueue *queue)
{
    struct config_message buffer;
    struct nlmsghdr *message = begin_config(queue, &buffer);
    nfq_nlmsg_cfg_put_cmd(message, AF_UNSPEC, NFQNL_CFG_CMD_BIND);
    nfq_nlmsg_cfg_put_params(message, NFQNL_COPY_PACKET, copy_range(queue));
    nfq_nlmsg_cfg_put_qmaxlen(message, KERNEL_QUEUE_PACKETS);
    put_flags(message, (queue->config.fail_open ? NFQA_CFG_F_FAIL_OPEN : 0) |
                           (queue->config.gso ? NFQA_CFG_F_GSO : 0));
    int cause = send_config(queue, message);

    struct {
        struct nlmsghdr header;
        struct nlmsgerr refusal;
    } answer;
    if (recv(queue->fd, &answer, sizeof answer, MSG_PEEK | MSG_DONTWAIT) == sizeof answer &&
        answer.header.nlmsg_type == NLMSG_ERROR)
        return -answer.refusal.error;
    return cause;
}

/* The kernel answers EPERM both for a missing privilege and for a queue that is taken. */
static void explain_refusal(int cause, unsigned number, struct error *error)
{
    if (cause == EPROTONOSUPPORT || cause == EAFNOSUPPORT || cause == EOPNOTSUPP || cause == EINVAL)
        error_failure(error,
                      "this kernel has no NFQUEUE (%s); try `modprobe nfnetlink_queue`, use a "
                      "kernel with CONFIG_NETFILTER_NETLINK_QUEUE, or replay a capture with "
                      "--read and --write",
                      strerror(cause));
    else if ((cause == EPERM || cause == EACCES) && !process_has_net_admin())
        error_failure(error,
                      "queue %u needs the CAP_NET_ADMIN privilege; run as root with sudo, or "
                      "replay a capture with --read and --write",
                      number);
    else if (cause == EPERM || cause == EBUSY)
        error_failure(error,
                      "queue %u is taken by another program (see " QUEUE_TABLE_PATH "); stop that "
                      "one, or choose another number with --queue",
                      number);
    else
        error_failure(error, "cannot bind queue %u: %s", number, strerror(cause));
}

struct nfqueue *nfqueue_open(const struct nfqueue_config *config, struct error *error)
{
    int fd = socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, NETLINK_NETFILTER);
    if (fd < 0) {
        explain_refusal(errno, config->number, error);
        return NULL;
    }
    /* Overflows are counted, not signalled; and an error need not echo the packet it is about. */
    int on = 1;
    setsockopt(fd, SOL_NETLINK, NETLINK_NO_ENOBUFS, &on, sizeof on);
    setsockopt(fd, SOL_NETLINK, NETLINK_CAP_ACK, &on, sizeof on);

    struct nfqueue *queue = nfqueue_adopt(fd, config);
    size_socket_buffer(queue);
    int cause = bind_queue(queue);
    if (cause != 0) {
        explain_refusal(cause, config->number, error);
        nfqueue_close(queue);
        return NULL;
    }
    queue_table_open(&queue->table);
    return queue;
}

void nfqueue_close(struct nfqueue *queue)
{
    if (!queue)
        return;
    close(queue->fd);
    queue_table_close(&queue->table);
    pool_destroy(&queue->pool);
    free(queue);
}

int nfqueue_fd(const struct nfqueue *queue)
{
    return queue->fd;
}

/* What the kernel says of a packet. */
struct arrival {
    bool has_id, came_in;
    uint32_t id, mark, info;
    uint32_t captured, wire_length;
    uint8_t *data;
};

/* nfq_nlmsg_parse would validate every attribute, at the cost of a whole engine. */
static struct arrival read_arrival(struct nlmsghdr *message)
{
    struct arrival arrival = {0};
    struct nlattr *attribute = NULL;
    mnl_attr_for_each(attribute, message, sizeof(struct nfgenmsg)) {
        uint8_t *content = (uint8_t *)(attribute + 1);
        switch (attribute->nla_type & NLA_TYPE_MASK) {
        case NFQA_PACKET_HDR: /* which begins with the id */
            arrival.has_id = true;
            arrival.id = load_be32(content);
            break;
        case NFQA_MARK:
            arrival.mark = load_be32(content);
            break;
        case NFQA_IFINDEX_INDEV:
            arrival.came_in = true;
            break;
        case NFQA_SKB_INFO:
            arrival.info = load_be32(content);
            break;
        case NFQA_CAP_LEN:
            arrival.wire_length = load_be32(content);
            break;
        case NFQA_PAYLOAD:
            arrival.data = content;
            arrival.captured = attribute->nla_len - NLA_HDRLEN;
            break;
        default:
            break;
        }
    }
    arrival.wire_length = MAX(arrival.wire_length, arrival.captured);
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

/* A packet whose checksum we cannot finish must go back unchanged. */
static void note_offload(const struct nfqueue *queue, struct queued_packet *queued, uint32_t info)
{
    struct packet *packet = &queued->packet;
    queued->checksum_pending = info & NFQA_SKB_CSUMNOTREADY;
    if (!queue->config.gso || !queue->config.needs.rewrites || packet->version == 0 ||
        packet->read_only)
        return;
    bool other_aggregate = info & NFQA_SKB_GSO && !offload_is_tcp(packet);
    if (!other_aggregate && (!queued->checksum_pending || offload_can_finish_checksum(packet)))
        return;
    packet->read_only = true;
    if (!queue->holds)
        packet->version = 0; /* nothing else would be done with it: it counts as unparsed */
}

static void take_packet(struct nfqueue *queue, struct nlmsghdr *message,
                        struct queued_packet *queued, const struct nfqueue_handler *handler)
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
    queued->packet.is_own = !arrival.came_in;
    queued->packet.read_only = arrival.captured < arrival.wire_length;
    note_offload(queue, queued, arrival.info);
    note_id(queue, queued->id);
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
    queue->first_fresh = queue->taken;
    lock(queue);
    for (int i = 0; i < count; i++) {
        /* The kernel puts each message in a datagram of its own. */
        struct nlmsghdr *message = (struct nlmsghdr *)queue->incoming[i];
        if (!NLMSG_OK(message, queue->headers[i].msg_len))
            continue;
        if (message->nlmsg_type == (NFNL_SUBSYS_QUEUE << 8 | NFQNL_MSG_PACKET))
            take_packet(queue, message, &queue->in_place[i], handler);
        else if (message->nlmsg_type == NLMSG_ERROR)
            sound = take_error(message, handler, error) && sound;
    }
    unlock(queue);
    return sound ? MAX(count, 0) : -1;
}

struct nfqueue_drops nfqueue_kernel_drops(struct nfqueue *queue)
{
    struct queue_row row;
    if (queue_table_read(&queue->table, queue->config.number, &row)) {
        /* The kernel's counters have 32 bits, and wrap. */
        queue->drops.queue_full += (uint32_t)(row.queue_full - queue->last_row.queue_full);
        queue->drops.socket_overflow +=
            (uint32_t)(row.socket_overflow - queue->last_row.socket_overflow);
        queue->last_row = row;
    }
    return (struct nfqueue_drops){queue->drops.queue_full,
                                  queue->drops.socket_overflow + queue->ids_missed};
}
