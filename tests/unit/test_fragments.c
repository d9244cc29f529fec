/* The cache that gives later fragments the ports of the first. */
#include "marker/flows/fragments.h"
#include "tests/unit/expect.h"

static struct fragment_cache cache;

static struct packet_headers datagram(uint32_t id)
{
    return (struct packet_headers){
        .fields = {.src = address_from_ipv4((uint8_t[]){10, 0, 0, 1}), .proto = 17},
        .fragment_id = id};
}

/* Returns the port that the fragment is given. Only a first one has its own. */
static uint16_t offer(struct packet_headers headers, uint16_t port, int64_t now_ns)
{
    headers.fragment = port ? FRAGMENT_FIRST : FRAGMENT_LATER;
    headers.fields.dport = port;
    fragments_unify(&cache, &(struct hash_key){{1}}, &headers, now_ns);
    return headers.fields.dport;
}

TEST(a_datagram_is_named_by_its_addresses_its_id_and_in_ipv4_its_protocol)
{
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        memset(&cache, 0, sizeof cache);
        struct packet_headers first = datagram(7);
        first.fields.src.bytes[0] = ipv6 ? 0xfd : 0;
        struct packet_headers others[] = {first, first, first, first};
        others[0].fields.src.bytes[15]++;
        others[1].fields.dst.bytes[15]++;
        others[2].fragment_id++;
        others[3].fields.proto++;
        offer(first, 80, 0);
        for (size_t i = 0; i < COUNT_OF(others); i++)
            assert_int_equal(offer(others[i], 0, 0), ipv6 && i == 3 ? 80 : 0);
    }
}

TEST(a_datagram_is_remembered_for_30_s_or_until_its_id_comes_again)
{
    memset(&cache, 0, sizeof cache);
    offer(datagram(1), 80, MS(5000));
    assert_int_equal(offer(datagram(1), 0, MS(6000)), 80);
    assert_int_equal(offer(datagram(1), 443, MS(7000)), 443);
    assert_int_equal(offer(datagram(1), 0, MS(37000) - 1), 443);
    assert_int_equal(offer(datagram(1), 0, MS(37000)), 0);
}

static bool is_remembered(uint32_t id, int64_t now_ns)
{
    static struct fragment_cache before;
    before = cache;
    bool remembered = offer(datagram(id), 0, now_ns) == 80;
    cache = before;
    return remembered;
}

static size_t set_of(uint32_t id)
{
    size_t set = 0;
    offer(datagram(id), 1, id);
    for (;; set++) {
        for (size_t way = 0; way < FRAGMENT_WAYS; way++) {
            if (cache.sets[set][way].forget_ns == MS(30000) + id)
                return set;
        }
    }
}

TEST(a_full_set_forgets_its_oldest)
{
    uint32_t ids[2 * FRAGMENT_WAYS + 1];
    memset(&cache, 0, sizeof cache);
    size_t set = set_of(1);
    for (uint32_t id = 2, count = 0; count < COUNT_OF(ids); id++) {
        if (set_of(id) == set)
            ids[count++] = id;
    }
    memset(&cache, 0, sizeof cache);
    for (size_t latest = 0; latest < COUNT_OF(ids); latest++) {
        offer(datagram(ids[latest]), 80, MS(latest));
        for (size_t i = 0; i <= latest; i++)
            assert_int_equal(is_remembered(ids[i], MS(latest)), latest - i < FRAGMENT_WAYS);
    }
}

TEST(a_first_fragment_that_comes_late_follows_the_others_but_a_second_one_does_not)
{
    memset(&cache, 0, sizeof cache);
    offer(datagram(1), 0, MS(1));
    assert_int_equal(offer(datagram(1), 80, MS(2)), 0);
    assert_int_equal(offer(datagram(1), 443, MS(3)), 443);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_datagram_is_named_by_its_addresses_its_id_and_in_ipv4_its_protocol),
        cmocka_unit_test(a_datagram_is_remembered_for_30_s_or_until_its_id_comes_again),
        cmocka_unit_test(a_full_set_forgets_its_oldest),
        cmocka_unit_test(
            a_first_fragment_that_comes_late_follows_the_others_but_a_second_one_does_not),
    };
    return cmocka_run_group_tests_name("fragments", tests, NULL, NULL);
}
