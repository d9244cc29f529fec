/*
 * The usual first NFQUEUE program: libnetfilter_queue's callback interface, whole packets, and a
 * read and a verdict for each. It has the daemons' room for unread packets, so that only the loop
 * differs. Runs until it is killed.
 */
#include <arpa/inet.h>
#include <linux/netfilter.h>
#include <linux/netlink.h>

#include <libnetfilter_queue/libnetfilter_queue.h>

#include "tests/bench/support.h"

#define WHOLE_PACKET 0xffff

static const struct option_spec options[] = {
    {"queue", "N", option_count, 0, "0", "the NFQUEUE", 0, UINT16_MAX},
    {0},
};

static int accept_packet(struct nfq_q_handle *queue, struct nfgenmsg *message,
                         struct nfq_data *packet, void *context)
{
    (void)message;
    (void)context;
    uint32_t id = ntohl(nfq_get_msg_packet_hdr(packet)->packet_id);
    return nfq_set_verdict(queue, id, NF_ACCEPT, 0, NULL);
}

int main(int argc, char **argv)
{
    uint64_t number = 0;
    struct settings settings =
        read_options(argc, argv, (const struct option_spec *[]){options, NULL}, &number);
    settings_free(&settings);

    struct nfq_handle *handle = nfq_open();
    must(handle ? 0 : -1, "cannot open netlink");
    int fd = nfq_fd(handle);
    set_socket_option(fd, SOL_NETLINK, NETLINK_NO_ENOBUFS, 1);
    set_socket_option(fd, SOL_SOCKET, SO_RCVBUFFORCE, QUEUE_SOCKET_BYTES);
    struct nfq_q_handle *queue = nfq_create_queue(handle, (uint16_t)number, accept_packet, NULL);
    must(queue ? 0 : -1, "cannot bind the queue");
    must(nfq_set_queue_maxlen(queue, QUEUE_PACKETS), "cannot set the queue's length");
    must(nfq_set_mode(queue, NFQNL_COPY_PACKET, WHOLE_PACKET), "cannot ask for packets");

    static _Alignas(struct nlmsghdr) char bytes[2 * WHOLE_PACKET];
    for (;;)
        nfq_handle_packet(handle, bytes,
                          (int)must(recv(fd, bytes, sizeof bytes, 0), "cannot read"));
}
