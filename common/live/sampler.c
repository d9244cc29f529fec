#include "common/live/sampler.h"

#include <linux/filter.h>
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <sys/socket.h>
#include <unistd.h>

/* The kernel doubles it, and charges about 1 kB for a small packet. */
#define BUFFER_BYTES (SAMPLES * 512)

#define LOAD(field) BPF_STMT(BPF_LD | BPF_W | BPF_ABS, (uint32_t)(SKF_AD_OFF + (field)))

bool sampler_open(struct sampler *sampler, struct error *error)
{
    static struct sock_filter incoming[] = {
        LOAD(SKF_AD_PKTTYPE),
        BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, PACKET_OUTGOING, 1, 0),
        BPF_STMT(BPF_RET | BPF_K, SAMPLE_BYTES),
        BPF_STMT(BPF_RET | BPF_K, 0),
    };
    struct sock_fprog filter = {COUNT_OF(incoming), incoming};
    sampler->fd = socket(AF_PACKET, SOCK_DGRAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0);
    sampler->is_open = sampler->fd >= 0;
    if (!sampler->is_open)
        return error_errno(error, "cannot open a socket for what comes back from the line");
    setsockopt(sampler->fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof filter);
    /* From Linux 4.20 on, this also saves the copy that is made for the filter. */
    setsockopt(sampler->fd, SOL_PACKET, PACKET_IGNORE_OUTGOING, &(int){1}, sizeof(int));
    setsockopt(sampler->fd, SOL_SOCKET, SO_RCVBUF, &(int){BUFFER_BYTES}, sizeof(int));
    return true;
}

void sampler_close(struct sampler *sampler)
{
    if (sampler->is_open)
        close(sampler->fd);
}

/* Only a socket for all protocols sees a bridge's port. One that binds to none keeps its own. */
void sampler_use_interface(const struct sampler *sampler, unsigned index)
{
    struct sockaddr_ll address = {AF_PACKET, htons(index ? ETH_P_ALL : ETH_P_LOOP), (int)index};
    if (sampler->is_open)
        (void)bind(sampler->fd, (struct sockaddr *)&address, sizeof address);
}

void sampler_read(struct sampler *sampler)
{
    struct mmsghdr headers[SAMPLES];
    struct iovec vectors[SAMPLES];
    for (size_t i = 0; i < SAMPLES; i++) {
        vectors[i] = (struct iovec){sampler->bytes[i], SAMPLE_BYTES};
        headers[i] = (struct mmsghdr){{.msg_iov = &vectors[i], .msg_iovlen = 1}};
    }
    int count = sampler->is_open ? recvmmsg(sampler->fd, headers, SAMPLES, 0, NULL) : 0;
    sampler->count = 0;
    for (int i = 0; i < count; i++) {
        struct packet *packet = &sampler->packets[sampler->count];
        packet_init(packet, sampler->bytes[i], headers[i].msg_len, UINT16_MAX);
        sampler->count += packet->version != 0;
    }
}
