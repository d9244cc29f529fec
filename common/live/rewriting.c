#include "common/live/rewriting.h"

#include <arpa/inet.h>
#include <fcntl.h>
#include <linux/nsfs.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "common/live/nfqueue.h"

#define INITIAL_USER_NAMESPACE 0xeffffffdU /* its inode, on every kernel */
#define TRIAL_LIMIT_S          10
#define ARRIVAL_MS             200 /* a verdict delivers the packet before `send` returns */

static const char queue_all[] =
    "exec >/dev/null 2>&1; PATH=/usr/sbin:/sbin:/usr/bin:/bin; "
    "for p in iptables iptables-legacy; do $p -w -A OUTPUT -j NFQUEUE && exit; done; "
    "nft 'table ip t { chain c { type filter hook output priority 0; queue; }; }'";

/* The user namespace that owns our network namespace, or -1. */
static int open_owner(void)
{
    int network = open("/proc/self/ns/net", O_RDONLY | O_CLOEXEC);
    int owner = ioctl(network, NS_GET_USERNS);
    close(network);
    return owner;
}

static int exit_status_of(pid_t child)
{
    int status = 0;
    bool exited = child > 0 && waitpid(child, &status, 0) == child && WIFEXITED(status);
    return exited ? WEXITSTATUS(status) : -1;
}

static bool enter_new_network(void)
{
    /* The host's root may have joined only the container's network. */
    if (setns(open_owner(), CLONE_NEWUSER) == 0 && setuid(0) != 0)
        return false;
    struct ifreq loopback = {.ifr_name = "lo", .ifr_flags = IFF_UP};
    if (unshare(CLONE_NEWNET) != 0 ||
        ioctl(socket(AF_INET, SOCK_DGRAM, 0), SIOCSIFFLAGS, &loopback) != 0)
        return false;
    pid_t child = fork();
    if (child == 0) {
        execl("/bin/sh", "sh", "-c", queue_all, (char *)NULL);
        _exit(1);
    }
    return exit_status_of(child) == 0;
}

static void rewrite(void *context, struct packet *packet)
{
    packet_set_tos(packet, 4);
    nfqueue_give(context, packet, VERDICT_PASS);
}

static enum rewriting send_through_queue(void)
{
    struct error error;
    struct nfqueue *queue =
        nfqueue_open(&(struct nfqueue_config){.needs = {.rewrites = true}}, &error);
    struct pollfd self = {socket(AF_INET, SOCK_DGRAM, 0), POLLIN};
    struct sockaddr_in address = {AF_INET, htons(9), {htonl(INADDR_LOOPBACK)}};
    bool passed = queue && bind(self.fd, (struct sockaddr *)&address, sizeof address) == 0 &&
                  sendto(self.fd, "?", 1, 0, (struct sockaddr *)&address, sizeof address) == 1 &&
                  nfqueue_receive(queue, &(struct nfqueue_handler){rewrite}, &error) == 1 &&
                  nfqueue_flush(queue, &error);
    if (!passed)
        return REWRITING_UNTRIED;
    return poll(&self, 1, ARRIVAL_MS) == 1 ? REWRITING_WORKS : REWRITING_DROPS;
}

enum rewriting rewriting_try(void)
{
    pid_t child = fork();
    if (child == 0) {
        alarm(TRIAL_LIMIT_S);
        _exit((int)(enter_new_network() ? send_through_queue() : REWRITING_UNTRIED));
    }
    int status = exit_status_of(child);
    return status < 0 ? REWRITING_UNTRIED : (enum rewriting)status;
}

const char *rewriting_obstacle(void)
{
    static const char *const obstacles[] = {
        [REWRITING_DROPS] = "this kernel drops packets that are rewritten in an unprivileged "
                            "container",
        [REWRITING_UNTRIED] = "newer kernels drop packets that are rewritten in an unprivileged "
                              "container, and this one cannot be tried from here",
    };
    struct stat file;
    int owner = open_owner();
    bool contained = fstat(owner, &file) == 0 && file.st_ino != INITIAL_USER_NAMESPACE;
    close(owner);
    return contained ? obstacles[rewriting_try()] : NULL;
}
