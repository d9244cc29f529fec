/*
 * Any bytes as what comes from a line: to a follower as packets in both directions, and to a prober
 * as ICMP. Each record is a byte of length, a byte of milliseconds since the last, and a packet.
 */
#include <assert.h>
#include <sanitizer/asan_interface.h>
#include <stdlib.h>
#include <string.h>

#include "common/live/prober.h"
#include "lib/ppv.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

/* The two lowest bits of `kind` are the hop that is sought, and the next one means IPv4. */
static void hear_as_icmp(const uint8_t *bytes, size_t length, unsigned kind)
{
    struct prober prober = {.hop = kind % 4};
    struct icmp_message message = {.length = MIN(length, sizeof message.bytes)};
    memcpy(message.bytes, bytes, message.length);
    if (kind & 4)
        message.from = prober.hosts[0] = address_from_ipv4((const uint8_t[4]){0});
    struct probe_answer answer;
    ASAN_POISON_MEMORY_REGION(message.bytes + message.length,
                              sizeof message.bytes - message.length);
    if (prober_hear(&prober, &message, &answer, 0))
        assert(answer.round_trip_ns >= 0 && answer.stamp_ms >= -1);
    ASAN_UNPOISON_MEMORY_REGION(message.bytes, sizeof message.bytes);
}

static void check_rate(struct ppv_engine *node)
{
    static const char key[] = "\"rate_bps\": ";
    double rate_bps = strtod(strstr(ppv_statistics(node, PPV_TOTAL), key) + strlen(key), NULL);
    assert(rate_bps >= 1e4 && rate_bps <= 1e6);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    if (size == 0)
        return -1;
    const char *words[] = {"--rate", "10kbit..1mbit", data[0] & 1 ? "--ingress" : NULL, NULL};
    struct ppv_engine *node = ppv_node_create(words, NULL);
    uint8_t **copies = xcalloc(size, sizeof *copies); /* one each, so that an overrun is seen */
    int64_t now_ns = 0;
    ppv_help_with_line(node);
    for (size_t at = 1; at + 2 < size; at += 2 + (size_t)data[at]) {
        uint32_t length = (uint32_t)MIN(data[at], size - at - 2);
        copies[at] = memcpy(xcalloc(length, 1), data + at + 2, length);
        struct ppv_packet packet = {copies[at], length, 1500};
        now_ns += data[at + 1] * NS_PER_MS;
        hear_as_icmp(packet.data, packet.captured, data[at + 1]);
        ppv_give(node, &packet, now_ns);
        ppv_overhear(node, &packet);
        uint16_t number;
        if (ppv_take_probe(node, &number))
            ppv_give_answer(node, number, data[at] * NS_PER_MS, data[at + 1] - 1);
    }
    check_rate(node);
    ppv_destroy(node);
    for (size_t at = 0; at < size; at++)
        free(copies[at]);
    free(copies);
    return 0;
}
