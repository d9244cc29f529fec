/* The key that feedback needs to go between hosts. */
#ifndef PPV_FEEDBACK_KEY_H
#define PPV_FEEDBACK_KEY_H

#include "common/text/options.h"

#define SIGNATURE_BYTES 32

struct feedback_key {
    bool present; /* without one, messages are neither signed nor checked */
    uint8_t bytes[32];
};

option_parser option_feedback_key; /* struct feedback_key, from a file of 64 hexadecimal digits */

/* In both, the key is present, and the signature follows the `size` bytes that it signs. */
void key_sign(const struct feedback_key *key, uint8_t *message, size_t size);
bool key_has_signed(const struct feedback_key *key, const uint8_t *message, size_t size);

#endif
