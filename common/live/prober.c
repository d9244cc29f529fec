#include "common/live/prober.h"

#include <netinet/icmp6.h>
#include <netinet/ip_icmp.h>
#include <string.h>
#include <sys/random.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/base/clock.h"

/* The first hop is often the modem itself, before its queue. The second is too, with two routers.
 */
#define FIRST_HOP 2
#define LAST_HOP  3

/* A host is given up after so many probes in a row, over so long. An outage is waited out. */
#define TRIES      3
#define TRIAL_NS   (400 * NS_PER_MS)
#define OUTAGE_NS  (10 * NS_PER_S)
#define SEARCH_NS  (10 * NS_PER_S) /* between two searches for hops */
#define MS_PER_DAY 86400000

#define HEADER_BYTES       8
#define PROBE_BYTES        20 /* with room for three clocks */
#define RECEIVED_AT        12
#define IPV6_HEADER_BYTES  40
#define IPV4_ADDRESS_AT    12
#define MOST_MESSAGES_READ 64 /* at a time, so that a flood of ICMP cannot hold the thread */

enum family {
    IPV4,
    IPV6
};

static const struct {
    int domain, protocol, level, hops_option, interface_option;
    uint8_t echo, echo_reply, time_exceeded;
} families[] = {
    {AF_INET, IPPROTO_ICMP, IPPROTO_IP, IP_TTL, IP_UNICAST_IF, ICMP_ECHO, ICMP_ECHOREPLY,
     ICMP_TIME_EXCEEDED},
    {AF_INET6, IPPROTO_ICMPV6, IPPROTO_IPV6, IPV6_UNICAST_HOPS, IPV6_UNICAST_IF, ICMP6_ECHO_REQUEST,
     ICMP6_ECHO_REPLY, ICMP6_TIME_EXCEEDED},
};

union socket_address {
    struct sockaddr any;
    struct sockaddr_in ipv4;
    struct sockaddr_in6 ipv6;
};

static enum family family_of(const struct address *address)
{
    return address_is_ipv4(address) ? IPV4 : IPV6;
}

static void set_option(int fd, int level, int name, int value)
{
    setsockopt(fd, level, name, &value, sizeof value);
}

bool prober_open(struct prober *prober, struct error *error)
{
    for (enum family family = IPV4; family <= IPV6; family++) {
        prober->fds[family] =
            socket(families[family].domain, SOCK_RAW | SOCK_CLOEXEC | SOCK_NONBLOCK,
                   families[family].protocol);
        set_option(prober->fds[family], SOL_SOCKET, SO_TIMESTAMPNS, 1);
    }
    /* Every raw socket gets every answer. One bit is left to tell those to a search apart. */
    if (getrandom(&prober->identity, sizeof prober->identity, GRND_NONBLOCK) < 0)
        prober->identity = (uint16_t)(getpid() << 1);
    prober->is_open = prober->fds[IPV4] >= 0 || prober->fds[IPV6] >= 0;
    return prober->is_open || error_errno(error, "cannot open a socket for probes");
}

void prober_close(struct prober *prober)
{
    for (enum family family = IPV4; prober->is_open && family <= IPV6; family++)
        close(prober->fds[family]);
}

void prober_use_interface(const struct prober *prober, unsigned index)
{
    for (enum family family = IPV4; prober->is_open && family <= IPV6; family++)
        set_option(prober->fds[family], families[family].level, families[family].interface_option,
                   (int)htonl(index));
}

/* With `hops` it is part of a search. A probe that cannot be sent is one without an answer. */
static void transmit(const struct prober *prober, const struct address *to, bool asks_clock,
                     uint16_t number, unsigned hops)
{
    enum family family = family_of(to);
    uint8_t bytes[PROBE_BYTES] = {asks_clock ? ICMP_TIMESTAMP : families[family].echo};
    uint16_t identity = prober->identity ^ (hops > 0);
    store_be16(bytes + 4, identity);
    store_be16(bytes + 6, number);
    uint32_t sum = load_be16(bytes) + (uint32_t)identity + number;
    store_be16(bytes + 2, (uint16_t) ~(sum % UINT16_MAX)); /* for IPv6 the kernel makes its own */

    union socket_address address = {.any.sa_family = (sa_family_t)families[family].domain};
    if (family == IPV4)
        memcpy(&address.ipv4.sin_addr, to->bytes + IPV4_ADDRESS_AT, 4);
    else
        memcpy(&address.ipv6.sin6_addr, to->bytes, sizeof to->bytes);
    int fd = prober->fds[family];
    set_option(fd, families[family].level, families[family].hops_option, hops ? (int)hops : -1);
    sendto(fd, bytes, sizeof bytes, 0, &address.any, sizeof address);
}

static void begin_step(struct prober *prober, int64_t now_ns)
{
    prober->unanswered = 0;
    prober->has_answered = false;
    prober->step_ns = now_ns;
}

static void end_hop(struct prober *prober, bool is_last, int64_t now_ns)
{
    prober->hop = is_last || prober->hop == LAST_HOP ? 0 : prober->hop + 1;
    begin_step(prober, now_ns);
}

/* Goes on to the next hop, the next way of asking or the next host, and then begins again. */
static void move_on(struct prober *prober, int64_t now_ns)
{
    if (prober->hop) {
        end_hop(prober, false, now_ns);
        return;
    }
    begin_step(prober, now_ns);
    if (++prober->choice < 2 * prober->host_count)
        return;
    prober->choice = 0;
    if (prober->finds_hops)
        prober->host_count = 0;
}

bool prober_send(struct prober *prober, uint16_t number, const struct address *peer, int64_t now_ns)
{
    bool gives_up = prober->unanswered >= TRIES &&
                    now_ns - prober->step_ns >= (prober->has_answered ? OUTAGE_NS : TRIAL_NS);
    if (gives_up)
        move_on(prober, now_ns);
    if (prober->host_count == 0 && !prober->hop) {
        if (now_ns < prober->search_ns)
            return gives_up;
        prober->search_ns = now_ns + SEARCH_NS;
        prober->hop = 1;
    }
    if (prober->unanswered++ == 0)
        prober->step_ns = now_ns;
    if (prober->hop) {
        if (prober->unanswered <= TRIES) /* routers ration these answers */
            transmit(prober, peer, false, (uint16_t)prober->hop, prober->hop);
        return gives_up;
    }
    const struct address *host = &prober->hosts[prober->choice / 2];
    prober->choice |= !address_is_ipv4(host); /* IPv6 has no such question */
    prober->sent_ns[number % COUNT_OF(prober->sent_ns)] = clock_ns(CLOCK_REALTIME);
    transmit(prober, host, prober->choice % 2 == 0, number, 0);
    return gives_up;
}

static bool receive(const struct prober *prober, enum family family, struct icmp_message *message)
{
    union socket_address from;
    _Alignas(struct cmsghdr) char control[CMSG_SPACE(sizeof(struct timespec))];
    struct iovec vector = {message->bytes, sizeof message->bytes};
    struct msghdr header = {.msg_name = &from,
                            .msg_namelen = sizeof from,
                            .msg_iov = &vector,
                            .msg_iovlen = 1,
                            .msg_control = control,
                            .msg_controllen = sizeof control};
    ssize_t length = recvmsg(prober->fds[family], &header, 0);
    if (length < 0)
        return false;
    struct timespec arrived = ns_to_timespec(clock_ns(CLOCK_REALTIME));
    const struct cmsghdr *stamp = CMSG_FIRSTHDR(&header);
    if (stamp && stamp->cmsg_len == CMSG_LEN(sizeof arrived)) /* not on old kernels of 32 bits */
        memcpy(&arrived, CMSG_DATA(stamp), sizeof arrived);
    message->length = (size_t)length;
    message->arrived_ns = arrived.tv_sec * NS_PER_S + arrived.tv_nsec;
    if (family == IPV4)
        message->from = address_from_ipv4((const uint8_t *)&from.ipv4.sin_addr);
    else
        memcpy(&message->from, &from.ipv6.sin6_addr, sizeof message->from);
    return true;
}

/* The ICMP message in the IP packet at `at`, or NULL if fewer than `bytes` of it are there. */
static const uint8_t *icmp_within(const struct icmp_message *message, size_t at, size_t bytes)
{
    if (at >= message->length)
        return NULL;
    at += family_of(&message->from) == IPV4 ? 4 * (message->bytes[at] & 15U) : IPV6_HEADER_BYTES;
    return at + bytes <= message->length ? message->bytes + at : NULL;
}

/* A peer that is itself the second hop is the provider's own. A further one is never probed. */
static void hear_of_hop(struct prober *prober, const struct icmp_message *message,
                        const uint8_t *icmp, int64_t now_ns)
{
    bool is_router = icmp[0] == families[family_of(&message->from)].time_exceeded;
    const uint8_t *probe =
        is_router
            ? icmp_within(message, (size_t)(icmp - message->bytes) + HEADER_BYTES, HEADER_BYTES)
            : icmp;
    if (!probe || load_be16(probe + 4) != (prober->identity ^ 1) ||
        load_be16(probe + 6) != prober->hop ||
        !(is_router || icmp[0] == families[family_of(&message->from)].echo_reply))
        return;
    if (prober->hop == FIRST_HOP || (is_router && prober->hop > FIRST_HOP)) {
        prober->hosts[1] = prober->hosts[0];
        prober->hosts[0] = message->from;
        prober->host_count++;
    }
    end_hop(prober, !is_router, now_ns);
}

static bool is_answer(struct prober *prober, const struct icmp_message *message,
                      const uint8_t *icmp, struct probe_answer *answer)
{
    bool has_clock = family_of(&message->from) == IPV4 && icmp[0] == ICMP_TIMESTAMPREPLY &&
                     icmp_within(message, 0, PROBE_BYTES);
    if (!(has_clock || icmp[0] == families[family_of(&message->from)].echo_reply) ||
        load_be16(icmp + 4) != prober->identity ||
        memcmp(&message->from, &prober->hosts[prober->choice / 2], sizeof message->from) != 0)
        return false;
    uint16_t number = load_be16(icmp + 6);
    uint32_t stamp_ms = has_clock ? load_be32(icmp + RECEIVED_AT) : MS_PER_DAY;
    *answer = (struct probe_answer){
        number, message->arrived_ns - prober->sent_ns[number % COUNT_OF(prober->sent_ns)],
        stamp_ms < MS_PER_DAY ? (int64_t)stamp_ms : -1};
    prober->unanswered = 0;
    prober->has_answered = true;
    return answer->round_trip_ns >= 0 && answer->round_trip_ns < OUTAGE_NS; /* or a clock was set */
}

/* Of the two raw sockets, only IPv4's gives the IP header too. */
bool prober_hear(struct prober *prober, const struct icmp_message *message,
                 struct probe_answer *answer, int64_t now_ns)
{
    const uint8_t *icmp =
        family_of(&message->from) == IPV4 ? icmp_within(message, 0, HEADER_BYTES) : message->bytes;
    if (!icmp || message->length < HEADER_BYTES)
        return false;
    if (!prober->hop)
        return is_answer(prober, message, icmp, answer);
    hear_of_hop(prober, message, icmp, now_ns);
    return false;
}

bool prober_read(struct prober *prober, struct probe_answer *answer, int64_t now_ns)
{
    struct icmp_message message;
    for (int i = 0; i < MOST_MESSAGES_READ; i++) {
        if (!receive(prober, IPV4, &message) && !receive(prober, IPV6, &message))
            return false;
        if (prober_hear(prober, &message, answer, now_ns))
            return true;
    }
    return false;
}
