/*
 * The NFQUEUE driver against a made-up kernel at the other end of a socket pair. That end builds
 * and reads netlink by hand, so that the driver's libraries are not judged by themselves.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <linux/netfilter.h>
#include <linux/netfilter/nfnetlink_queue.h>
#include <linux/netlink.h>
#include <sys/socket.h>
#include <unistd.h>

#include "common/live/nfqueue.h"
#include "common/live/rewriting.h"
#include "tests/unit/expect.h"
#include "tests/unit/ip_sample.h"

#define QUEUE_NUMBER 7
#define MOST_COPIED  65531
#define PRIORITY     21 /* NFQA_PRIORITY, which older headers lack */
#define MAX_PACKETS  200
/* What the kernel takes in one `send`, with its default buffer. */
#define MOST_SENT    (212992 - 32)
#define HEADER_BYTES (NLMSG_HDRLEN + sizeof(struct nfgenmsg))

struct kernel {
    int fd;
    struct nfqueue *queue;
    bool answers_at_once;
    uint8_t family;
    uint32_t priority;
    struct packet *held[MAX_PACKETS];
    size_t count;
    uint32_t flushed_packets, flushed_bytes;

    size_t sends, size, at; /* `at` is the next message in the latest send */
    _Alignas(struct nlmsghdr) uint8_t received[MOST_SENT + 1];
};

/* A message from the driver. */
struct message {
    struct nlmsghdr header;
    const uint8_t *attributes[PRIORITY + 1];
    size_t sizes[PRIORITY + 1];
};

static struct kernel *boot(bool holds)
{
    int fds[2];
    assert_int_equal(socketpair(AF_UNIX, SOCK_SEQPACKET | SOCK_NONBLOCK, 0, fds), 0);
    struct kernel *kernel = xcalloc(1, sizeof *kernel);
    struct nfqueue_config config = {QUEUE_NUMBER, {.header_bytes = 40, .holds = holds}};
    kernel->fd = fds[0];
    kernel->queue = nfqueue_adopt(fds[1], &config);
    kernel->answers_at_once = !holds;
    return kernel;
}

static void halt(struct kernel *kernel)
{
    nfqueue_close(kernel->queue);
    close(kernel->fd);
    free(kernel);
}

/* As the kernel does, this leaves the padding after the last attribute out of the message. */
static void put_attribute(struct nlmsghdr *message, int type, const void *content, size_t size)
{
    uint8_t *at = (uint8_t *)message + NLMSG_ALIGN(message->nlmsg_len);
    memcpy(at, &(struct nlattr){NLA_HDRLEN + size, type}, NLA_HDRLEN);
    memcpy(at + NLA_HDRLEN, content, size);
    message->nlmsg_len = NLMSG_ALIGN(message->nlmsg_len) + NLA_HDRLEN + size;
}

static const uint8_t *packet_bytes(uint16_t length, uint8_t tos)
{
    static uint8_t bytes[65536];
    for (size_t i = 0; i < length; i++)
        bytes[i] = (uint8_t)(i * 7 + length);
    ip_sample_build((struct ip_sample){.length = length, .tos = tos}, bytes, &(struct packet){0});
    return bytes;
}

static void enqueue(struct kernel *kernel, uint32_t id, uint16_t length, size_t copied,
                    uint32_t mark)
{
    struct nlmsghdr *message = xcalloc(copied + 128, 1);
    *message = (struct nlmsghdr){HEADER_BYTES, NFNL_SUBSYS_QUEUE << 8 | NFQNL_MSG_PACKET};
    struct nfqnl_msg_packet_hdr header = {htonl(id), htons(0x0800), NF_INET_FORWARD};
    put_attribute(message, NFQA_PACKET_HDR, &header, sizeof header);
    ((struct nfgenmsg *)NLMSG_DATA(message))->nfgen_family = kernel->family;
    if (kernel->priority != 0)
        put_attribute(message, PRIORITY, &(uint32_t){htonl(kernel->priority)}, 4);
    if (mark != 0)
        put_attribute(message, NFQA_MARK, &(uint32_t){htonl(mark)}, 4);
    if (copied < length)
        put_attribute(message, NFQA_CAP_LEN, &(uint32_t){htonl(length)}, 4);
    if (copied > 0)
        put_attribute(message, NFQA_PAYLOAD, packet_bytes(length, 0), copied);
    assert_int_equal(send(kernel->fd, message, message->nlmsg_len, 0), message->nlmsg_len);
    free(message);
}

static void refuse(struct kernel *kernel, const struct message *request, int cause)
{
    struct {
        struct nlmsghdr header;
        struct nlmsgerr refusal;
    } answer = {{sizeof answer, NLMSG_ERROR}, {-cause, request->header}};
    assert_int_equal(send(kernel->fd, &answer, sizeof answer, 0), sizeof answer);
}

static struct message next_message(struct kernel *kernel, int type)
{
    if (kernel->at >= kernel->size) {
        ssize_t size = recv(kernel->fd, kernel->received, sizeof kernel->received, 0);
        expect_between(size, HEADER_BYTES, MOST_SENT);
        kernel->size = (size_t)size;
        kernel->at = 0;
        kernel->sends++;
    }
    const uint8_t *start = kernel->received + kernel->at;
    struct message message = {0};
    memcpy(&message.header, start, sizeof message.header);
    assert_int_equal(message.header.nlmsg_type, NFNL_SUBSYS_QUEUE << 8 | type);
    assert_int_equal(message.header.nlmsg_flags, NLM_F_REQUEST);
    assert_int_equal(load_be16(start + NLMSG_HDRLEN + 2), QUEUE_NUMBER);
    assert_in_range(message.header.nlmsg_len, HEADER_BYTES, kernel->size - kernel->at);
    for (size_t at = HEADER_BYTES; at < message.header.nlmsg_len;) {
        const struct nlattr *attribute = (const struct nlattr *)(start + at);
        assert_in_range(attribute->nla_len, NLA_HDRLEN, message.header.nlmsg_len - at);
        message.attributes[attribute->nla_type] = start + at + NLA_HDRLEN;
        message.sizes[attribute->nla_type] = attribute->nla_len - NLA_HDRLEN;
        at += NLA_ALIGN(attribute->nla_len);
    }
    kernel->at += NLMSG_ALIGN(message.header.nlmsg_len);
    return message;
}

static uint32_t number_in(const struct message *message, int type, size_t offset)
{
    expect_that(message->attributes[type], "attribute %d is missing", type);
    return load_be32(message->attributes[type] + offset);
}

static struct message expect_answer(struct kernel *kernel, int type, uint32_t id, uint32_t verdict)
{
    struct message message = next_message(kernel, type);
    assert_int_equal(number_in(&message, NFQA_VERDICT_HDR, 0), verdict);
    assert_int_equal(number_in(&message, NFQA_VERDICT_HDR, 4), id);
    return message;
}

static struct message expect_verdict(struct kernel *kernel, uint32_t id, uint32_t verdict)
{
    return expect_answer(kernel, NFQNL_MSG_VERDICT, id, verdict);
}

static struct message expect_all_accepted_up_to(struct kernel *kernel, uint32_t id)
{
    return expect_answer(kernel, NFQNL_MSG_VERDICT_BATCH, id, NF_ACCEPT);
}

static void take_packet(void *context, struct packet *packet)
{
    struct kernel *kernel = context;
    if (kernel->answers_at_once && packet->version != 0)
        packet_set_tos(packet, 0xb8);
    if (kernel->answers_at_once)
        nfqueue_give(kernel->queue, packet, VERDICT_PASS);
    else
        kernel->held[kernel->count++] = packet;
}

static void take_flushed(void *context, uint32_t packets, uint32_t bytes)
{
    struct kernel *kernel = context;
    kernel->flushed_packets += packets;
    kernel->flushed_bytes += bytes;
}

static int receive(struct kernel *kernel)
{
    struct error error;
    struct nfqueue_handler handler = {take_packet, take_flushed, kernel};
    return nfqueue_receive(kernel->queue, &handler, &error);
}

static void flush(struct kernel *kernel)
{
    struct error error;
    expect_that(nfqueue_flush(kernel->queue, &error), "%s", error.text);
}

static void expect_rewritten(struct kernel *kernel, uint32_t id, uint16_t length)
{
    struct message message = expect_verdict(kernel, id, NF_ACCEPT);
    assert_int_equal(message.sizes[NFQA_PAYLOAD], length);
    assert_memory_equal(message.attributes[NFQA_PAYLOAD], packet_bytes(length, 0xb8), length);
}

TEST(rewritten_packets_of_odd_lengths_come_back_whole_in_one_send)
{
    static const uint16_t lengths[] = {20, 21, 22, 23, 49, 1499, 1500, 9001};
    struct kernel *kernel = boot(false);
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        enqueue(kernel, i + 1, lengths[i], lengths[i], 0);
    assert_int_equal(receive(kernel), COUNT_OF(lengths));
    assert_int_equal(receive(kernel), 0);
    flush(kernel);
    for (size_t i = 0; i < COUNT_OF(lengths); i++)
        expect_rewritten(kernel, i + 1, lengths[i]);
    assert_int_equal(kernel->sends, 1);
    assert_int_equal(kernel->at, kernel->size);
    halt(kernel);
}

TEST(the_longest_packet_fits_behind_a_batch_that_is_nearly_full)
{
    struct kernel *kernel = boot(false);
    enqueue(kernel, 1, 65495, 65495, 0);
    enqueue(kernel, 2, MOST_COPIED, MOST_COPIED, 0);
    assert_int_equal(receive(kernel), 2);
    flush(kernel);
    expect_rewritten(kernel, 1, 65495);
    expect_rewritten(kernel, 2, MOST_COPIED);
    halt(kernel);
}

TEST(held_packets_outlive_their_batch_and_get_verdicts_in_any_order_across_the_wrap)
{
    const uint32_t first_id = UINT32_MAX - 99;
    struct kernel *kernel = boot(true);
    for (uint32_t i = 0; i < MAX_PACKETS; i++) {
        enqueue(kernel, first_id + i, 60 + i, 60 + i, 0);
        if (i % 100 == 99) {
            assert_int_equal(receive(kernel), 64);
            assert_int_equal(receive(kernel), 36);
        }
    }
    for (uint32_t step = 0; step < MAX_PACKETS; step++) {
        uint32_t i = step * 77 % MAX_PACKETS;
        packet_set_tos(kernel->held[i], 0xb8);
        nfqueue_give(kernel->queue, kernel->held[i], i % 3 ? VERDICT_PASS : DROP_AQM);
    }
    flush(kernel);
    for (uint32_t step = 0; step < MAX_PACKETS; step++) {
        uint32_t i = step * 77 % MAX_PACKETS;
        if (i % 3)
            expect_rewritten(kernel, first_id + i, 60 + i);
        else
            assert_null(expect_verdict(kernel, first_id + i, NF_DROP).attributes[NFQA_PAYLOAD]);
    }
    assert_int_equal(nfqueue_kernel_drops(kernel->queue).socket_overflow, 0);
    halt(kernel);
}

TEST(gaps_in_the_ids_count_as_overflows_even_across_the_wrap)
{
    static const uint32_t ids[] = {UINT32_MAX - 5, UINT32_MAX - 2, 1, 2};
    struct kernel *kernel = boot(false);
    for (size_t i = 0; i < COUNT_OF(ids); i++)
        enqueue(kernel, ids[i], 60, 60, 0);
    assert_int_equal(receive(kernel), COUNT_OF(ids));
    assert_int_equal(nfqueue_kernel_drops(kernel->queue).socket_overflow, 2 + 3);
    halt(kernel);
}

TEST(a_cut_copy_has_its_true_length_and_is_never_handed_back)
{
    struct kernel *kernel = boot(true);
    enqueue(kernel, 1, 1500, 40, 0);
    enqueue(kernel, 2, 65535, MOST_COPIED, 0);
    assert_int_equal(receive(kernel), 2);
    for (uint32_t i = 0; i < 2; i++) {
        assert_int_equal(kernel->held[i]->length, i == 0 ? 1500 : 65535);
        assert_true(kernel->held[i]->read_only);
        packet_set_tos(kernel->held[i], 0xb8);
        nfqueue_give(kernel->queue, kernel->held[i], VERDICT_PASS);
        flush(kernel);
        assert_null(expect_verdict(kernel, i + 1, NF_ACCEPT).attributes[NFQA_PAYLOAD]);
    }
    halt(kernel);
}

TEST(a_bridged_packet_takes_its_value_from_marker_to_node_without_being_handed_back)
{
    struct kernel *marker = boot(false), *node = boot(true);
    nfqueue_set_needs(marker->queue, (struct pipeline_needs){.rewrites = true});
    next_message(marker, NFQNL_MSG_CONFIG);
    marker->answers_at_once = false;
    marker->family = node->family = NFPROTO_BRIDGE;
    marker->priority = 6;
    enqueue(marker, 1, 60, 60, 0);
    assert_int_equal(receive(marker), 1);
    assert_true(marker->held[0]->value_aside);
    marker->held[0]->kept_field = 0xabcd;
    nfqueue_give(NULL, marker->held[0], VERDICT_PASS);
    flush(marker);
    struct message message = expect_verdict(marker, 1, NF_ACCEPT);
    assert_null(message.attributes[NFQA_PAYLOAD]);

    node->priority = number_in(&message, PRIORITY, 0);
    enqueue(node, 1, 60, 60, 0);
    node->family = NFPROTO_IPV4; /* such a packet could have been rewritten */
    enqueue(node, 2, 60, 60, 0);
    assert_int_equal(receive(node), 2);
    assert_true(node->held[0]->value_aside && !node->held[1]->value_aside);
    assert_int_equal(node->held[0]->kept_field, 0xabcd);
    node->held[0]->kept_field = 0; /* as --clear does */
    nfqueue_give(NULL, node->held[0], VERDICT_PASS);
    flush(node);
    message = expect_verdict(node, 1, NF_ACCEPT);
    assert_int_equal(number_in(&message, PRIORITY, 0), 6);
    halt(marker);
    halt(node);
}

TEST(the_trial_finds_that_rewriting_works_outside_a_container)
{
    enum rewriting outcome = rewriting_try();
    if (outcome == REWRITING_UNTRIED || rewriting_obstacle()) {
        print_message("needs root and iptables, outside a container\n");
        skip();
    }
    assert_int_equal(outcome, REWRITING_WORKS);
}

TEST(a_verdict_carries_only_what_changed)
{
    struct kernel *kernel = boot(true);
    enqueue(kernel, 1, 60, 60, 0x00001234);
    enqueue(kernel, 2, 60, 60, 0xabcd0000);
    assert_int_equal(receive(kernel), 2);
    for (size_t i = 0; i < 2; i++) {
        packet_set_mark(kernel->held[i], 0xffff0000, 0xabcd);
        nfqueue_give(kernel->queue, kernel->held[i], VERDICT_PASS);
    }
    flush(kernel);
    struct message message = expect_verdict(kernel, 1, NF_ACCEPT);
    assert_int_equal(number_in(&message, NFQA_MARK, 0), 0xabcd1234);
    assert_null(message.attributes[NFQA_PAYLOAD]);
    assert_null(expect_verdict(kernel, 2, NF_ACCEPT).attributes[NFQA_MARK]);
    halt(kernel);
}

TEST(a_packet_without_bytes_gets_a_verdict_and_a_scrap_is_passed_over)
{
    struct kernel *kernel = boot(false);
    assert_int_equal(send(kernel->fd, "scrap", 5, 0), 5);
    enqueue(kernel, 1, 60, 0, 0);
    assert_int_equal(receive(kernel), 2);
    flush(kernel);
    assert_null(expect_verdict(kernel, 1, NF_ACCEPT).attributes[NFQA_PAYLOAD]);
    halt(kernel);
}

TEST(a_late_verdict_counts_as_flushed_and_any_other_refusal_is_fatal)
{
    struct kernel *kernel = boot(true);
    enqueue(kernel, 1, 1499, 40, 0);
    enqueue(kernel, 2, 700, 40, 0);
    assert_int_equal(receive(kernel), 2);
    nfqueue_give(kernel->queue, kernel->held[0], VERDICT_PASS);
    nfqueue_give(kernel->queue, kernel->held[1], DROP_AQM);
    flush(kernel);
    struct message passed = expect_verdict(kernel, 1, NF_ACCEPT);
    struct message dropped = expect_verdict(kernel, 2, NF_DROP);

    refuse(kernel, &passed, ENOENT);
    refuse(kernel, &dropped, ENOENT); /* which was counted as a drop already */
    assert_int_equal(receive(kernel), 2);
    assert_int_equal(kernel->flushed_packets, 1);
    assert_int_equal(kernel->flushed_bytes, 1499);
    refuse(kernel, &passed, EPERM);
    assert_int_equal(receive(kernel), -1);
    halt(kernel);
}

static void arrive(struct kernel *kernel, uint32_t first_id, uint32_t count, uint16_t length)
{
    for (uint32_t i = 0; i < count; i++)
        enqueue(kernel, first_id + i, length, 40, 0);
    assert_int_equal(receive(kernel), count);
}

/* Of the packets in order of arrival, from `first` to `last`. */
static void pass(struct kernel *kernel, size_t first, size_t last)
{
    for (size_t i = first; i <= last; i++)
        nfqueue_give(kernel->queue, kernel->held[i], VERDICT_PASS);
}

TEST(unchanged_packets_in_order_share_a_verdict_even_across_the_wrap)
{
    struct kernel *kernel = boot(true);
    arrive(kernel, UINT32_MAX - 1, 10, 1500);
    pass(kernel, 0, 3);
    nfqueue_give(kernel->queue, kernel->held[4], DROP_AQM);
    packet_set_mark(kernel->held[7], 0xff, 1);
    pass(kernel, 5, 9);
    flush(kernel);
    expect_all_accepted_up_to(kernel, 1);
    expect_verdict(kernel, 2, NF_DROP);
    assert_null(expect_all_accepted_up_to(kernel, 4).attributes[NFQA_MARK]);
    assert_non_null(expect_verdict(kernel, 5, NF_ACCEPT).attributes[NFQA_MARK]);
    expect_all_accepted_up_to(kernel, 7);
    assert_int_equal(kernel->at, kernel->size);
    halt(kernel);
}

TEST(a_shared_verdict_never_covers_a_packet_that_is_still_held)
{
    struct kernel *kernel = boot(true);
    arrive(kernel, 0, 6, 1500);
    pass(kernel, 4, 5); /* as many as they overtake at first */
    pass(kernel, 2, 3);
    flush(kernel);
    arrive(kernel, 6, 2, 1500);
    pass(kernel, 6, 7);
    flush(kernel);
    arrive(kernel, 8, 2, 1500);
    pass(kernel, 0, 1);
    pass(kernel, 8, 9);
    flush(kernel);
    static const uint32_t alone[] = {4, 5, 2, 3, 6, 7, 0, 1};
    for (size_t i = 0; i < COUNT_OF(alone); i++)
        expect_verdict(kernel, alone[i], NF_ACCEPT);
    expect_all_accepted_up_to(kernel, 9);
    halt(kernel);
}

TEST(packets_held_beyond_their_turn_get_a_verdict_each)
{
    struct kernel *kernel = boot(true);
    arrive(kernel, 1, 2, 1500);
    flush(kernel);
    pass(kernel, 0, 1);
    flush(kernel);
    expect_verdict(kernel, 1, NF_ACCEPT);
    expect_verdict(kernel, 2, NF_ACCEPT);
    halt(kernel);
}

TEST(a_late_shared_verdict_counts_all_its_packets_as_flushed)
{
    struct kernel *kernel = boot(true);
    arrive(kernel, 1, NFQUEUE_BATCH, 65535);
    pass(kernel, 0, NFQUEUE_BATCH - 1);
    flush(kernel);
    struct message shared = expect_all_accepted_up_to(kernel, NFQUEUE_BATCH);
    refuse(kernel, &shared, ENOENT);
    assert_int_equal(receive(kernel), 1);
    assert_int_equal(kernel->flushed_packets, NFQUEUE_BATCH);
    assert_int_equal(kernel->flushed_bytes, NFQUEUE_BATCH * 65535);
    halt(kernel);
}

TEST(the_copy_range_follows_the_engines_needs)
{
    struct kernel *kernel = boot(true);
    nfqueue_set_needs(kernel->queue, (struct pipeline_needs){.header_bytes = 40, .rate_bps = 1e9});
    nfqueue_set_needs(kernel->queue, (struct pipeline_needs){.header_bytes = 40, .rewrites = true});
    nfqueue_set_needs(kernel->queue, (struct pipeline_needs){.header_bytes = 256});
    flush(kernel);
    struct message message = next_message(kernel, NFQNL_MSG_CONFIG);
    assert_true(number_in(&message, NFQA_CFG_PARAMS, 0) >= MOST_COPIED);
    message = next_message(kernel, NFQNL_MSG_CONFIG);
    assert_int_equal(number_in(&message, NFQA_CFG_PARAMS, 0), 256);
    halt(kernel);
}

TEST(a_bypass_fails_open_before_it_shortens_the_queue)
{
    struct kernel *kernel = boot(true);
    nfqueue_bypass(kernel->queue);
    struct message message = next_message(kernel, NFQNL_MSG_CONFIG);
    assert_int_equal(number_in(&message, NFQA_CFG_FLAGS, 0), NFQA_CFG_F_FAIL_OPEN);
    assert_int_equal(number_in(&message, NFQA_CFG_MASK, 0), NFQA_CFG_F_FAIL_OPEN);
    assert_null(message.attributes[NFQA_CFG_QUEUE_MAXLEN]);
    message = next_message(kernel, NFQNL_MSG_CONFIG);
    assert_int_equal(number_in(&message, NFQA_CFG_QUEUE_MAXLEN, 0), 0);
    halt(kernel);
}

TEST(packets_that_come_and_leave_together_share_a_verdict_unless_an_older_one_waits)
{
    static const size_t order[] = {2, 0, 3, 1};
    struct kernel *kernel = boot(true);
    for (uint32_t round = 0; round < 2; round++) {
        kernel->count = 0;
        for (uint32_t i = 0; i < COUNT_OF(order); i++)
            enqueue(kernel, 10 * round + i + 1, 100, 40, 0);
        receive(kernel);
        for (size_t i = 0; i < COUNT_OF(order); i++)
            nfqueue_give(NULL, kernel->held[order[i]], VERDICT_PASS);
        flush(kernel);
        if (round == 0)
            expect_all_accepted_up_to(kernel, 4);
        for (size_t i = 0; round == 1 && i < COUNT_OF(order); i++)
            expect_verdict(kernel, 11 + order[i], NF_ACCEPT);
        assert_int_equal(kernel->at, kernel->size);
        enqueue(kernel, 10 * round + 5, 100, 40, 0); /* which stays */
        receive(kernel);
        flush(kernel);
    }
    halt(kernel);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(rewritten_packets_of_odd_lengths_come_back_whole_in_one_send),
        cmocka_unit_test(the_longest_packet_fits_behind_a_batch_that_is_nearly_full),
        cmocka_unit_test(
            held_packets_outlive_their_batch_and_get_verdicts_in_any_order_across_the_wrap),
        cmocka_unit_test(gaps_in_the_ids_count_as_overflows_even_across_the_wrap),
        cmocka_unit_test(a_cut_copy_has_its_true_length_and_is_never_handed_back),
        cmocka_unit_test(
            a_bridged_packet_takes_its_value_from_marker_to_node_without_being_handed_back),
        cmocka_unit_test(the_trial_finds_that_rewriting_works_outside_a_container),
        cmocka_unit_test(a_verdict_carries_only_what_changed),
        cmocka_unit_test(a_packet_without_bytes_gets_a_verdict_and_a_scrap_is_passed_over),
        cmocka_unit_test(a_late_verdict_counts_as_flushed_and_any_other_refusal_is_fatal),
        cmocka_unit_test(unchanged_packets_in_order_share_a_verdict_even_across_the_wrap),
        cmocka_unit_test(a_shared_verdict_never_covers_a_packet_that_is_still_held),
        cmocka_unit_test(packets_held_beyond_their_turn_get_a_verdict_each),
        cmocka_unit_test(a_late_shared_verdict_counts_all_its_packets_as_flushed),
        cmocka_unit_test(the_copy_range_follows_the_engines_needs),
        cmocka_unit_test(a_bypass_fails_open_before_it_shortens_the_queue),
        cmocka_unit_test(
            packets_that_come_and_leave_together_share_a_verdict_unless_an_older_one_waits),
    };
    return cmocka_run_group_tests_name("nfqueue", tests, NULL, NULL);
}
