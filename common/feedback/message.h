/*
 * Feedback as a datagram. Numbers are big-endian, and `float` is IEEE 754 binary32.
 *
 *      0  "PPVF"                          16  float     threshold
 *      4  u8   version, 1                 20  float     the link's rate, bit/s
 *      5  u8   node                       24  u32       smoothing, microseconds
 *      6  u16  zero                       28  256 float load in each step, bit/s
 *      8  u64  Unix time, nanoseconds   1052  32 bytes  HMAC-SHA-512-256 of all before
 *
 * The time is what stops a recorded message from being played back. Unlike a counter, it goes on
 * when the node restarts, and means something to a marker that has just started.
 */
#ifndef PPV_FEEDBACK_MESSAGE_H
#define PPV_FEEDBACK_MESSAGE_H

#include "common/feedback/feedback.h"
#include "common/feedback/key.h"

#define MESSAGE_BYTES 1084

/* How far a message's time may be from the receiver's clock. */
#define MAX_CLOCK_SKEW_NS (5 * NS_PER_S)

enum message_outcome {
    MESSAGE_ACCEPTED,
    MESSAGE_MALFORMED,
    MESSAGE_FORGED,
    MESSAGE_OLD, /* no later than the node's last one, or too far from our clock */
    MESSAGE_OUTCOMES,
};

/* Starts as all zeros, but for the key. */
struct message_reader {
    struct feedback_key key;
    int64_t latest_unix_ns[MAX_FEEDBACK_NODES + 1];
};

void message_write(const struct feedback *feedback, const struct feedback_key *key, int64_t unix_ns,
                   uint8_t message[MESSAGE_BYTES]);

/* `*feedback` means something only if the message is accepted. */
enum message_outcome message_read(struct message_reader *reader, const uint8_t *message,
                                  size_t size, int64_t unix_ns, struct feedback *feedback);

#endif
