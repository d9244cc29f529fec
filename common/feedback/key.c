#include "common/feedback/key.h"

#include <sodium/core.h>
#include <sodium/crypto_auth.h>
#include <sodium/utils.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "common/text/text_file.h"

#define MAX_KEY_FILE_BYTES 4096

_Static_assert(SIGNATURE_BYTES == crypto_auth_BYTES, "a whole signature");
_Static_assert(sizeof((struct feedback_key){0}.bytes) == crypto_auth_KEYBYTES, "a whole key");

bool option_feedback_key(const struct option_spec *spec, const char *text, void *field,
                         struct error *error)
{
    (void)spec;
    struct feedback_key *key = field;
    if (sodium_init() < 0)
        return error_failure(error, "cannot start libsodium");
    char *digits = text_file_read(text, MAX_KEY_FILE_BYTES, error);
    if (!digits)
        return false;
    size_t size = 0;
    key->present = sodium_hex2bin(key->bytes, sizeof key->bytes, digits, strlen(digits), " \t\n",
                                  &size, NULL) == 0 &&
                   size == sizeof key->bytes;
    sodium_memzero(digits, strlen(digits));
    free(digits);
    if (!key->present) /* and no word of what the file holds */
        return error_usage(
            error, "%s:1: a key is 64 hexadecimal digits; `openssl rand -hex 32` makes one", text);
    struct stat file;
    if (stat(text, &file) == 0 && file.st_mode & S_IROTH)
        notice("warning: every user can read the key in %s; chmod 600 it", text);
    return true;
}

void key_sign(const struct feedback_key *key, uint8_t *message, size_t size)
{
    crypto_auth(message + size, message, size, key->bytes);
}

bool key_has_signed(const struct feedback_key *key, const uint8_t *message, size_t size)
{
    return crypto_auth_verify(message + size, message, size, key->bytes) == 0;
}
