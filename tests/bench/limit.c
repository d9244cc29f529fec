/*
 * The limit of NFQUEUE: accepts every packet and looks at none. Only IP headers are copied, one
 * system call reads a batch, and one message accepts it all. Runs until it is killed.
 */
#include <arpa/inet.h>
#include <libmnl/libmnl.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink.h>
#include <sys/prctl.h>

#include <libnetfilter_queue/libnetfilter_queue.h>

#include "common/base/clock.h"
#include "tests/bench/support.h"

#define BATCH          64
#define HEADER_BYTES   40
#define MESSAGE_BYTES  512
#define TIMER_SLACK_NS 1000UL

struct config {
    uint64_t queue;
    bool gso;
    int64_t gather_ns;
};

static const struct option_spec options[] = {
    {"queue", "N", option_count, offsetof(struct config, queue), "0", "the NFQUEUE", 0, UINT16_MAX},
    {"gso", NULL, option_flag, offsetof(struct config, gso), NULL, "take aggregates whole"},
    {"gather", "TIME", option_time, offsetof(struct config, gather_ns), "0",
     "once the queue is empty, let packets gather until this long after the last read"},
    {0},
};

static int open_queue(const struct config *config)
{
    int fd = (int)must(socket(AF_NETLINK, SOCK_RAW, NETLINK_NETFILTER), "cannot open netlink");
    set_socket_option(fd, SOL_NETLINK, NETLINK_NO_ENOBUFS, 1);
    set_socket_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, QUEUE_SOCKET_BYTES);

    _Alignas(struct nlmsghdr) char bytes[MESSAGE_BYTES] = {0};
    struct nlmsghdr *message = nfq_nlmsg_put(bytes, NFQNL_MSG_CONFIG, (uint32_t)config->queue);
    nfq_nlmsg_cfg_put_cmd(message, AF_UNSPEC, NFQNL_CFG_CMD_BIND);
    nfq_nlmsg_cfg_put_params(message, NFQNL_COPY_PACKET, HEADER_BYTES);
    nfq_nlmsg_cfg_put_qmaxlen(message, QUEUE_PACKETS);
    mnl_attr_put_u32(message, NFQA_CFG_FLAGS, htonl(config->gso ? NFQA_CFG_F_GSO : 0));
    mnl_attr_put_u32(message, NFQA_CFG_MASK, htonl(NFQA_CFG_F_GSO));
    must(send(fd, message, message->nlmsg_len, 0), "cannot bind the queue");
    return fd;
}

static void accept_up_to(int fd, const struct config *config, const struct nlmsghdr *last)
{
    struct nlattr *attributes[NFQA_MAX + 1] = {0};
    if (last->nlmsg_type == NLMSG_ERROR || nfq_nlmsg_parse(last, attributes) < 0 ||
        !attributes[NFQA_PACKET_HDR])
        return;
    const struct nfqnl_msg_packet_hdr *header = mnl_attr_get_payload(attributes[NFQA_PACKET_HDR]);
    _Alignas(struct nlmsghdr) char bytes[MESSAGE_BYTES];
    struct nlmsghdr *verdict =
        nfq_nlmsg_put(bytes, NFQNL_MSG_VERDICT_BATCH, (uint32_t)config->queue);
    nfq_nlmsg_verdict_put(verdict, (int)ntohl(header->packet_id), NF_ACCEPT);
    must(send(fd, verdict, verdict->nlmsg_len, 0), "cannot send a verdict");
}

int main(int argc, char **argv)
{
    struct config config = {0};
    struct settings settings =
        read_options(argc, argv, (const struct option_spec *[]){options, NULL}, &config);
    settings_free(&settings);
    int fd = open_queue(&config);
    prctl(PR_SET_TIMERSLACK, TIMER_SLACK_NS, 0, 0, 0);

    static _Alignas(struct nlmsghdr) char incoming[BATCH][MESSAGE_BYTES];
    struct iovec vectors[BATCH];
    struct mmsghdr headers[BATCH];
    for (size_t i = 0; i < BATCH; i++) {
        vectors[i] = (struct iovec){incoming[i], MESSAGE_BYTES};
        headers[i] = (struct mmsghdr){.msg_hdr = {.msg_iov = &vectors[i], .msg_iovlen = 1}};
    }
    for (;;) {
        long count = must(recvmmsg(fd, headers, BATCH, MSG_WAITFORONE, NULL), "cannot read");
        int64_t read_ns = clock_ns(CLOCK_MONOTONIC);
        accept_up_to(fd, &config, (const struct nlmsghdr *)incoming[count - 1]);
        if (count < BATCH && config.gather_ns > 0)
            sleep_until(read_ns + config.gather_ns);
    }
}
