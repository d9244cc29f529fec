#include <sodium/crypto_shorthash.h>

#include "common/base/random.h"
#include "marker/flows/keyed_hash.h"
#include "tests/unit/expect.h"

TEST(siphash_equals_libsodiums_at_every_length_and_alignment)
{
    struct random random = {1};
    for (size_t size = 0; size < 300; size++) {
        struct hash_key key;
        uint8_t data[308], theirs[crypto_shorthash_BYTES];
        for (size_t i = 0; i < sizeof data; i++)
            data[i] = key.bytes[i % sizeof key.bytes] = (uint8_t)random_bits(&random);
        crypto_shorthash(theirs, data + size % 7, size, key.bytes);
        uint64_t ours = keyed_hash(&key, data + size % 7, size);
        for (size_t i = 0; i < sizeof theirs; i++)
            assert_int_equal((uint8_t)(ours >> 8 * i), theirs[i]);
    }
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(siphash_equals_libsodiums_at_every_length_and_alignment),
    };
    return cmocka_run_group_tests_name("keyed hash", tests, NULL, NULL);
}
