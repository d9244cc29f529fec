/* Binding a queue, and telling the kernel what we need of it. */
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/live/nfqueue_state.h"
#include "common/system/account.h"

#define SEGMENT_HEADER_BYTES 256 /* for counting an aggregate's segments */

#define MIN_SOCKET_BUFFER_BYTES 8e6
#define MAX_SOCKET_BUFFER_BYTES 1e9
#define SOCKET_BUFFER_S         0.1
/* The kernel's limit counts held and unread packets. Ours on each should be reached before it. */
#define KERNEL_QUEUE_PACKETS (4 * MAX_HELD_PACKETS)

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
    const struct pipeline_needs *needs = &queue->config.needs;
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

static void take_aggregates(const struct nfqueue *queue, bool whole)
{
    struct config_message buffer;
    struct nlmsghdr *message = begin_config(queue, &buffer);
    mnl_attr_put_u32(message, NFQA_CFG_FLAGS, htonl(whole ? NFQA_CFG_F_GSO : 0));
    mnl_attr_put_u32(message, NFQA_CFG_MASK, htonl(NFQA_CFG_F_GSO));
    send_config(queue, message);
}

void nfqueue_set_needs(struct nfqueue *queue, struct pipeline_needs needs)
{
    if (queue->config.gso && needs.wants_segments != queue->config.needs.wants_segments)
        take_aggregates(queue, !needs.wants_segments);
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

void nfqueue_set_tunnels(struct nfqueue *queue, const struct tunnel_costs *tunnels)
{
    queue->tunnels = *tunnels;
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
    put_flags(message,
              (queue->config.fail_open ? NFQA_CFG_F_FAIL_OPEN : 0) |
                  (queue->config.gso && !queue->config.needs.wants_segments ? NFQA_CFG_F_GSO : 0));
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

void nfqueue_add_gauge(struct nfqueue *queue, struct nfqueue *other, uint32_t mtu)
{
    queue->gauge_queue = other;
    queue->gauge = segment_gauge_create(other->fd, other->config.number, mtu);
}

void nfqueue_close(struct nfqueue *queue)
{
    for (struct nfqueue *next; queue; queue = next) {
        next = queue->gauge_queue;
        close(queue->fd);
        queue_table_close(&queue->table);
        pool_destroy(&queue->pool);
        free(queue->gauge);
        free(queue);
    }
}

int nfqueue_fd(const struct nfqueue *queue)
{
    return queue->fd;
}

struct passage nfqueue_last_passage(const struct nfqueue *queue)
{
    return (struct passage){queue->last_in, queue->last_out};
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
    queue->drops.socket_overflow += atomic_exchange(&queue->ids_missed, 0);
    return queue->drops;
}
