/* MACs, times of the week, leases, and whose a packet is. */
#include <stdlib.h>

#include "policy/devices/leases.h"
#include "policy/rules/rules.h"
#include "policy/week.h"
#include "tests/unit/policy_testing.h"

#define HOUR_S 3600

static void a_mac_is_read_as_people_write_it(void **state)
{
    (void)state;
    static const char *const good[] = {"02:00:00:00:0b:0a", "2:0:0:0:B:A", "02-00-00-00-0B-0A",
                                       "0200.0000.0b0a", "020000000b0a"};
    static const char *const bad[] = {"",
                                      "02:00:00:00:0b",
                                      "02:00:00:00:0b:0a:",
                                      "2-0-0-0-b-a",
                                      "02:00-00:00:0b:0a",
                                      "002:0:0:0:b:a",
                                      "0x0000000b0a",
                                      "cafe"};
    struct mac mac;
    for (size_t i = 0; i < COUNT_OF(good); i++) {
        assert_true(parse_mac(good[i], &mac));
        assert_string_equal(format_mac(&mac).text, good[0]);
    }
    for (size_t i = 0; i < COUNT_OF(bad); i++)
        assert_false(parse_mac(bad[i], &mac));
}

static bool holds(const struct range_set *set, uint32_t week_s)
{
    return range_set_contains(set, (struct wide){0, week_s});
}

static void days_and_hours_are_read_as_people_write_them(void **state)
{
    (void)state;
    static const struct {
        const char *text;
        unsigned hours;
        const char *inside, *outside;
    } rows[] = {
        {"18:00-22:00", 28, "sun 21:59:59", "sun 22:00"},
        {"6pm \xe2\x80\x93 12 AM", 42, "mon 23:59", "tue 0:00"},
        {"Sat, Sunday 10.00 to 12", 4, "sat 11", "sat 9"},
        {"10..12 tues,thurs 14-15 fri", 5, "fri 14:30", "thu 14:30"},
        {"weekdays 8-12, 14-18, sat 0-24", 64, "sat 13", "fri 13"},
        {"fri-mon", 96, "mon 23", "tue 0"},
        {"sun 22:00-06:00", 8, "mon 5:59", "sun 5:59"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct range_set set = {0};
        struct error error;
        uint32_t inside_s = 0, outside_s = 0, hours = 0;
        assert_true(week_add_spans(&set, rows[i].text, &error) &&
                    week_parse_moment(rows[i].inside, &inside_s, &error) &&
                    week_parse_moment(rows[i].outside, &outside_s, &error));
        for (uint32_t week_s = 0; week_s < WEEK_S; week_s += HOUR_S)
            hours += holds(&set, week_s);
        assert_int_equal(hours, rows[i].hours);
        assert_true(holds(&set, inside_s) && !holds(&set, outside_s));
        range_set_free(&set);
    }
    static const char *const bad[] = {"",     "18",      "18-18",     "8:60-9", "8:5-9", "23-25",
                                      "24-2", "13pm-14", "1800-2200", "mon-",   "s",     "monfri"};
    for (size_t i = 0; i < COUNT_OF(bad); i++) {
        struct range_set set = {0};
        assert_false(week_add_spans(&set, bad[i], &(struct error){0}));
        range_set_free(&set);
    }
}

static void any_span_holds_from_its_start_for_its_length(void **state)
{
    (void)state;
    static const char *const days[] = {"mon", "tue", "wed", "thu", "fri", "sat", "sun"};
    struct random random = {1};
    for (int round = 0; round < 500; round++) {
        unsigned day = pick_below(&random, 7), from = pick_below(&random, 1440);
        unsigned minutes = 1 + pick_below(&random, 1439), until = (from + minutes) % 1440;
        char text[32];
        snprintf(text, sizeof text, "%s %u:%02u-%u:%02u", days[day], from / 60, from % 60,
                 until / 60, until % 60);
        struct range_set set = {0};
        assert_true(week_add_spans(&set, text, &(struct error){0}));
        uint32_t start_s = day * DAY_S + 60 * from, length_s = 60 * minutes;
        const uint32_t offsets_s[] = {0, length_s - 1, length_s, WEEK_S - 1,
                                      pick_below(&random, WEEK_S)};
        for (size_t i = 0; i < COUNT_OF(offsets_s); i++)
            assert_int_equal(holds(&set, (start_s + offsets_s[i]) % WEEK_S),
                             offsets_s[i] < length_s);
        range_set_free(&set);
    }
}

enum interface {
    NONE,
    WAN,
    LAN,
    TUNNEL
};

/* 02:00:00:00:00:NN, or none for 0. */
static struct mac mac_of(uint8_t number)
{
    return number ? (struct mac){{2, 0, 0, 0, 0, number}} : (struct mac){0};
}

static struct prefix prefix_of(const char *text)
{
    struct prefix prefix;
    assert_true(parse_prefix(text, &prefix, &(struct error){0}));
    return prefix;
}

/* Behind the neighbours 2 and 3 are the networks 10.2 and 10.3, and a rule names the second. */
static struct policy *make_home(void)
{
    static const char text[] = "classes: {a: }\nrules: [{device: attic, class: a}]";
    static const struct netdev netdevs[] = {{WAN, .name = "wan0", .has_neighbours = true},
                                            {LAN, .name = "br-lan", .has_neighbours = true},
                                            {TUNNEL, .name = "wg0"}};
    char leases[] =
        "02:00:00:00:00:03 attic.lan# a comment\n"
        "1893456000 02:00:00:00:00:07 192.168.1.7 laptop 01:02:00:00:00:00:07\n"
        "1893456000 02:00:00:00:00:07 192.168.1.77 second-name *\n"
        "duid 00:01:00:01:aa:bb:cc:dd:02:00:00:00:00:01\n"
        "0 1 2001:db8::8 phone 00:01:00:01:aa:bb:cc:dd:02:00:00:00:00:88\n"
        "0 02:00:00:00:00:09 192.168.1.9 * *\n"
        "# br-lan 02000000000a ipv4 relayed -1 a 32 10.2.0.10/32\n"
        "# br-lan 0003000102000000000b 1f tv 1893456000 b 128 2001:db8::b/128 fd00::b/128\n"
        "# br-lan 0004aabb 1f far 1893456000 c 128 2001:db8:9::c/128\n"
        "# br-lan 2:0:0:0:0:d ipv4 broken\\x20a_b 0 d 32 192.168.1.13/32\n"
        "02:00:00:00:00:07 laptop\n"
        "0 02:00:00:00:00:21 192.168.1.21 Tablet *\n"
        "0 02:00:00:00:00:22 192.168.1.22 tablet *\n"
        "2001:db8::b\ttv.lan\ttv\n";
    struct policy *policy =
        policy_parse("p.yaml", (const uint8_t *)text, strlen(text), &(struct error){0});
    struct directory *directory = xcalloc(1, sizeof *directory), neighbours = {0};
    directory->interfaces = (struct netdevs){
        memcpy(xcalloc(1, sizeof netdevs), netdevs, sizeof netdevs), COUNT_OF(netdevs)};
    directory->lans = xcalloc(COUNT_OF(netdevs), sizeof *directory->lans);
    directory->lans[WAN - 1].is_outer = true;
    struct prefix_table *routes = directory->lans[LAN - 1].routes = prefix_table_create();
    struct prefix nets[] = {prefix_of("192.168.1.0/24"), prefix_of("10.2.0.0/16"),
                            prefix_of("10.3.0.0/16")};
    for (size_t i = 0; i < COUNT_OF(nets); i++)
        prefix_table_put(routes, &nets[i],
                         i ? directory_add_router(directory, mac_of((uint8_t)(i + 1))) : ON_LINK);
    struct host phone = {prefix_of("2001:db8::8").address, LAN, mac_of(8)};
    directory_add_host(directory, phone);
    directory_add_host(&neighbours, phone);
    /* It has taken an address that is leased to another. */
    directory_add_host(directory, (struct host){prefix_of("192.168.1.77").address, LAN, mac_of(5)});
    leases_parse(directory, &neighbours, leases);
    directory_sort(directory);
    free(neighbours.hosts);
    policy_swap_directory(policy, directory);
    return policy;
}

static void a_packet_is_its_devices(void **state)
{
    (void)state;
    static const struct {
        const char *address;
        enum direction direction;
        enum interface interface;
        const char *device;
        uint8_t mac;
        bool may_be_made_up, is_bridged;
    } rows[] = {
        {"2001:db8::1234", DIRECTION_UP, LAN, "laptop", 7},
        {"192.168.1.7", DIRECTION_UP, LAN, "02:00:00:00:00:06", 6, true},
        {"2001:db8::8", DIRECTION_UP, LAN, "phone", 0},
        {"2001:db8::1234", DIRECTION_UP, LAN, "unknown devices on br-lan", 0},
        {"192.168.1.7", DIRECTION_DOWN, LAN, "laptop", 0},
        {"192.168.1.77", DIRECTION_DOWN, LAN, "02:00:00:00:00:05", 0},
        {"192.168.1.9", DIRECTION_DOWN, LAN, "02:00:00:00:00:09", 0},
        {"192.168.1.21", DIRECTION_DOWN, LAN, "Tablet (02:00:00:00:00:21)", 0},
        {"192.168.1.22", DIRECTION_DOWN, LAN, "tablet (02:00:00:00:00:22)", 0},
        {"192.168.1.13", DIRECTION_DOWN, LAN, "02:00:00:00:00:0d", 0},
        {"192.168.1.200", DIRECTION_DOWN, LAN, "unknown devices on br-lan", 0},
        {"fd00::b", DIRECTION_DOWN, LAN, "tv", 0},
        {"2001:db8:9::c", DIRECTION_DOWN, LAN, "far", 0, true},
        {"10.2.0.5", DIRECTION_UP, LAN, "10.2.0.5", 2, true},
        {"10.2.0.5", DIRECTION_DOWN, LAN, "10.2.0.5", 0, true},
        {"10.2.0.5", DIRECTION_UP, LAN, "laptop", 7},
        {"10.2.0.10", DIRECTION_UP, LAN, "relayed", 2},
        {"10.3.0.5", DIRECTION_UP, LAN, "attic", 3},
        {"10.3.0.6", DIRECTION_DOWN, LAN, "attic", 0},
        {"10.9.0.2", DIRECTION_UP, TUNNEL, "10.9.0.2", 4, true},
        {"203.0.113.2", DIRECTION_UP, NONE, "this router", 0},
        {"2001:db8::8", DIRECTION_DOWN, NONE, "phone", 0},
        {"192.168.1.200", DIRECTION_UP, LAN, "192.168.1.200", 4, true, true},
        {"192.168.1.200", DIRECTION_DOWN, LAN, "192.168.1.200", 0, true, true},
    };
    struct policy *policy = make_home();
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        bool is_up = rows[i].direction == DIRECTION_UP, is_here = rows[i].interface == NONE;
        struct packet_fields fields = {0};
        *(is_up ? &fields.src : &fields.dst) = prefix_of(rows[i].address).address;
        struct envelope envelope = {.in = is_up ? rows[i].interface : WAN,
                                    .out = is_up ? WAN : rows[i].interface,
                                    .src = mac_of(is_up ? rows[i].mac : 1),
                                    .is_from_here = is_here && is_up,
                                    .is_for_here = is_here && !is_up,
                                    .is_bridged = rows[i].is_bridged};
        assert_int_equal(policy_direction_by_routes(policy, &envelope), rows[i].direction);
        struct circumstances found = policy_identify(policy, &fields, &envelope, rows[i].direction);
        assert_string_equal(policy_name_device(policy, &found.device, found.lan).text,
                            rows[i].device);
        assert_int_equal(found.crowd.kind != DEVICE_NONE, rows[i].may_be_made_up);
    }
    policy_destroy(policy);
}

static void a_directory_is_bounded(void **state)
{
    (void)state;
    struct directory *directory = xcalloc(1, sizeof *directory);
    for (int i = 0; i < 2 * MAX_DIRECTORY_ITEMS + 1; i++) {
        directory_add_host(directory, (struct host){.mac = mac_of(1)});
        directory_add_name(directory, &(struct device){0}, "a");
    }
    assert_int_equal(directory->host_count, 2 * MAX_DIRECTORY_ITEMS);
    assert_int_equal(directory->name_count, MAX_DIRECTORY_ITEMS);
    directory_destroy(directory);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(a_mac_is_read_as_people_write_it),
        cmocka_unit_test(days_and_hours_are_read_as_people_write_them),
        cmocka_unit_test(any_span_holds_from_its_start_for_its_length),
        cmocka_unit_test(a_packet_is_its_devices),
        cmocka_unit_test(a_directory_is_bounded),
    };
    return cmocka_run_group_tests_name("devices", tests, NULL, NULL);
}
