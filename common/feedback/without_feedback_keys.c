/* Stands in for key.c. No key is ever present, so feedback stays within one host. */
#include <stdlib.h>

#include "common/feedback/key.h"

bool option_feedback_key(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec, (void)text, (void)field;
    return error_left_out(error, "sign or check feedback", "feedback_keys");
}

void key_sign(const struct feedback_key *key, uint8_t *message, size_t size)
{
    (void)key, (void)message, (void)size;
    abort();
}

bool key_has_signed(const struct feedback_key *key, const uint8_t *message, size_t size)
{
    (void)key, (void)message, (void)size;
    return false;
}
