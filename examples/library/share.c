/*
 * Two floods of 10 Mbit/s meet a link of 6. With the papers' policy, Gold gets 4.8 and Silver 1.2.
 *
 *     cc share.c $(pkg-config --cflags --libs ppv) -o share && ./share paper-policy.yaml
 *
 * It is C, and C++ too.
 */
#include <ppv.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

enum {
    LENGTH = 1250,
    GAP_NS = 1000000,
    SECONDS = 30,
    SETTLE_S = 10
};

static struct flood {
    const char *name;
    int port;
    double bits;
} floods[] = {{"gold", 5000, 0}, {"silver", 6000, 0}};

/* The engines need only the headers: here IPv4's and UDP's. */
static struct ppv_packet make_packet(struct flood *flood)
{
    static const uint8_t ip[] = {
        0x45, 0, LENGTH >> 8, LENGTH & 0xff, 0, 0, 0x40, 0, 64, 17, 0, 0, 10, 0, 0, 1, 10, 0, 0, 2};
    uint8_t *headers = (uint8_t *)calloc(1, sizeof ip + 8);
    if (!headers)
        abort();
    memcpy(headers, ip, sizeof ip);
    headers[sizeof ip + 2] = (uint8_t)(flood->port >> 8);
    headers[sizeof ip + 3] = (uint8_t)flood->port;
    struct ppv_packet packet = {headers, sizeof ip + 8, LENGTH, 0, flood};
    return packet;
}

static void count_departures(struct ppv_engine *node)
{
    for (struct ppv_verdict verdict; ppv_take(node, &verdict); free(verdict.packet.data)) {
        if (verdict.outcome == PPV_PASS && verdict.time_ns >= SETTLE_S * INT64_C(1000000000))
            ((struct flood *)verdict.packet.user)->bits += 8 * verdict.packet.length;
    }
}

int main(int argc, char **argv)
{
    const char *marker_words[] = {"--carrier=mark", "--policy", argc > 1 ? argv[1] : NULL, NULL};
    const char *node_words[] = {"--carrier=mark", "--rate", "6mbit", NULL};
    struct ppv_error error;
    struct ppv_engine *marker = ppv_marker_create(marker_words, &error);
    struct ppv_engine *node = marker ? ppv_node_create(node_words, &error) : NULL;
    if (!node) {
        fprintf(stderr, "%s\n", error.text);
        ppv_destroy(marker);
        return 2;
    }

    for (int64_t i = 0; i < SECONDS * INT64_C(2000000000) / GAP_NS; i++) {
        int64_t now_ns = i * GAP_NS / 2;
        struct ppv_packet packet = make_packet(&floods[i % 2]);
        struct ppv_verdict marked;
        ppv_give(marker, &packet, now_ns);
        if (ppv_take(marker, &marked) && marked.outcome == PPV_PASS)
            ppv_give(node, &marked.packet, now_ns);
        else
            free(packet.data);
        count_departures(node);
    }
    ppv_release(node);
    count_departures(node);

    for (int i = 0; i < 2; i++)
        printf("%s: %.1f Mbit/s\n", floods[i].name, floods[i].bits / (SECONDS - SETTLE_S) / 1e6);
    ppv_destroy(marker);
    ppv_destroy(node);
    return 0;
}
