#include "common/feedback/message.h"

#include <string.h>

#include "common/base/big_endian.h"

enum offset {
    AT_NODE = 5,
    AT_ZERO = 6,
    AT_TIME = 8,
    AT_CTV = 16,
    AT_RATE = 20,
    AT_SMOOTHING = 24,
    AT_LOAD = 28,
    AT_SIGNATURE = AT_LOAD + 4 * LOAD_STEPS,
};

static const uint8_t preamble[AT_NODE] = {'P', 'P', 'V', 'F', 1};

_Static_assert(AT_SIGNATURE + SIGNATURE_BYTES == MESSAGE_BYTES, "the layout in message.h");

union float_bits {
    float number;
    uint32_t bits;
};

static void store_float(uint8_t *bytes, double number)
{
    store_be32(bytes, (union float_bits){.number = (float)number}.bits);
}

static double load_float(const uint8_t *bytes)
{
    return (union float_bits){.bits = load_be32(bytes)}.number;
}

void message_write(const struct feedback *feedback, const struct feedback_key *key, int64_t unix_ns,
                   uint8_t message[MESSAGE_BYTES])
{
    memset(message, 0, MESSAGE_BYTES);
    memcpy(message, preamble, sizeof preamble);
    message[AT_NODE] = (uint8_t)feedback->node;
    store_be64(message + AT_TIME, (uint64_t)unix_ns);
    store_float(message + AT_CTV, feedback->ctv);
    store_float(message + AT_RATE, feedback->rate_bps);
    store_be32(message + AT_SMOOTHING, (uint32_t)(feedback->smoothing_ns / NS_PER_US));
    for (size_t step = 0; step < LOAD_STEPS; step++)
        store_float(message + AT_LOAD + 4 * step, feedback->load_bps[step]);
    if (key->present)
        key_sign(key, message, AT_SIGNATURE);
}

static bool read_fields(const uint8_t *message, struct feedback *feedback)
{
    feedback->node = message[AT_NODE];
    feedback->ctv = load_float(message + AT_CTV);
    feedback->rate_bps = load_float(message + AT_RATE);
    feedback->smoothing_ns = load_be32(message + AT_SMOOTHING) * NS_PER_US;
    feedback->has_load = true;
    for (size_t step = 0; step < LOAD_STEPS; step++)
        feedback->load_bps[step] = load_float(message + AT_LOAD + 4 * step);
    return load_be16(message + AT_ZERO) == 0 && feedback_is_sound(feedback);
}

static bool take_time(int64_t *latest_ns, const uint8_t *field, int64_t now_ns)
{
    int64_t sent_ns = (int64_t)load_be64(field);
    if (sent_ns < now_ns - MAX_CLOCK_SKEW_NS || sent_ns > now_ns + MAX_CLOCK_SKEW_NS)
        return false;
    /* Else a clock that ran ahead and was put right would silence the node for as long. */
    bool clock_went_back = *latest_ns > now_ns + MAX_CLOCK_SKEW_NS;
    if (sent_ns <= *latest_ns && !clock_went_back)
        return false;
    *latest_ns = sent_ns;
    return true;
}

enum message_outcome message_read(struct message_reader *reader, const uint8_t *message,
                                  size_t size, int64_t unix_ns, struct feedback *feedback)
{
    if (size != MESSAGE_BYTES || memcmp(message, preamble, sizeof preamble) != 0)
        return MESSAGE_MALFORMED;
    if (reader->key.present && !key_has_signed(&reader->key, message, AT_SIGNATURE))
        return MESSAGE_FORGED;
    if (!read_fields(message, feedback))
        return MESSAGE_MALFORMED;
    return take_time(&reader->latest_unix_ns[feedback->node], message + AT_TIME, unix_ns)
               ? MESSAGE_ACCEPTED
               : MESSAGE_OLD;
}
