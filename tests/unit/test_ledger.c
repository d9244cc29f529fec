/* What the shaper knows of each subscriber and address, and which limit it says holds them. */
#include <netinet/in.h>
#include <stdlib.h>
#include <unistd.h>

#include "shaper/ledger/ledger.h"
#include "shaper/service.h"
#include "tests/unit/records.h"
#include "tests/unit/rig.h"

/* Hosts 1 to 5. A packet has 8 kbit, so 125 a second are 1 Mbit/s. */
#define TABLE                                                                                      \
    "id,name,ip,mac,cap,link\n11,Ann,10.0.1.1 fd00::1:1,02:00:00:00:00:0a,1mbit,Site\n"            \
    "12,Flat 1,10.0.1.2,,4mbit,Mast\n13,Flat 12,10.0.1.3,,,Mast\n14,Zoë,10.0.1.4,,,\n"            \
    "15,Zoë,10.0.1.5,,,Site\n"
#define LINKS "links: {Site: {rate: 4mbit}, Mast: {rate: 2mbit, parent: Site}}\n"

static char table_path[] = "/tmp/ppv-table-XXXXXX";

static const char *policy_with(const char *table, const char *rest)
{
    FILE *file = fopen(table_path, "w");
    assert_non_null(file);
    fputs(table, file);
    fclose(file);
    char text[512];
    snprintf(text, sizeof text, "subscribers: %s\n%s", table_path, rest);
    return rig_file(text);
}

static struct rig *shaper(const char *rest, const char *words)
{
    return rig_start(&shaper_program, "rate=8mbit policy=%s %s", policy_with(TABLE, rest), words);
}

static void reload(struct rig *rig, const char *table, const char *rest)
{
    expect_fields(
        rig_ask(rig, json_pack("{ss ss}", "command", "reload", "policy", policy_with(table, rest))),
        "{'ok': true}");
}

/* Evenly, for whole seconds: so many packets a second to each host from 1 on. */
static void offer(struct rig *rig, int seconds, const int per_s[5])
{
    int64_t start_ns = rig->now_ns;
    for (int ms = 0; ms < 1000 * seconds; ms++) {
        for (uint8_t host = 1; host <= 5; host++) {
            for (int n = ms * per_s[host - 1] / 1000; n < (ms + 1) * per_s[host - 1] / 1000; n++)
                rig_send(rig, start_ns + MS(ms), (struct ip_sample){.host = host});
        }
    }
    rig_run(rig, start_ns + seconds * NS_PER_S);
}

static json_t *find(struct rig *rig, const char *text, size_t expected_count)
{
    json_t *reply = rig_ask(rig, json_pack("{ss ss}", "command", "ledger", "find", text));
    const json_t *rows = json_object_get(reply, "flows");
    expect_that(json_array_size(rows) == expected_count, "'%s' finds %zu", text,
                json_array_size(rows));
    json_t *first = json_incref(json_array_get(rows, 0));
    json_decref(reply);
    return first;
}

static void expect_row(struct rig *rig, const char *text, const char *fields)
{
    expect_fields(find(rig, text, 1), fields);
}

TEST(the_limit_that_decides_the_rate_is_the_one_that_holds)
{
    struct rig *rig = shaper(LINKS, "");
    offer(rig, 3, (int[]){250, 750, 20, 100, 0}); /* Flat 1 exceeds its plan too */
    expect_row(rig, "Ann",
               "{'held_by': 'plan', 'held_by_link': null, 'rate_bps': 2e6, 'rate_out_bps': 1e6}");
    expect_row(rig, "Flat 1", "{'held_by': 'link', 'held_by_link': 'Mast'}");
    expect_row(rig, "Flat 12", "{'held_by': 'nothing', 'rate_out_bps': 160000}");
    expect_row(rig, "14", "{'held_by': 'nothing', 'packets_dropped': 0}");

    offer(rig, 4, (int[]){60, 400, 400, 0, 600});
    expect_row(rig, "15", "{'held_by_link': 'Site'}");
    expect_row(rig, "Ann", "{'held_by': 'nothing'}");
    offer(rig, 3, (int[]){0, 0, 0, 1500, 0});
    expect_row(rig, "14", "{'held_by': 'line'}");
    expect_row(rig, "15", "{'held_by': 'nothing', 'rate_bps': 0}");
    rig_stop(rig);
}

static enum verdict send_tcp(struct rig *rig, int64_t at_ns)
{
    struct probe *probe = rig_build(rig, (struct ip_sample){.host = 4});
    probe->bytes[9] = IPPROTO_TCP;
    rig_offer(rig, probe, at_ns);
    rig_drain(rig);
    return probe->verdict;
}

TEST(starved_tcp_is_held_while_it_pauses_and_until_a_packet_passes)
{
    struct rig *rig = shaper("", "loss=1");
    for (int64_t pause_s = 1; pause_s <= 64; pause_s *= 2) {
        assert_int_equal(send_tcp(rig, rig->now_ns), DROP_LOSS);
        rig_jump(rig, rig->now_ns + pause_s * NS_PER_S);
        expect_row(rig, "14", "{'held_by': 'line'}");
    }
    rig_jump(rig, rig->now_ns + 64 * NS_PER_S);
    expect_row(rig, "14", "{'held_by': 'nothing'}");

    send_tcp(rig, rig->now_ns);
    expect_row(rig, "14", "{'held_by': 'nothing'}"); /* until that second has ended */
    assert_true(rig_set(rig, "loss=0"));
    assert_int_equal(send_tcp(rig, rig->now_ns + 8 * NS_PER_S), VERDICT_PASS);
    rig_jump(rig, rig->now_ns + NS_PER_S);
    expect_row(rig, "14", "{'held_by': 'nothing'}");
    rig_stop(rig);
}

/* 97 packets of 1250 bytes are 0.97 Mbit. */
TEST(whoever_gets_97_percent_of_their_plan_is_held_by_it)
{
    for (int missing = 0; missing < 2; missing++) {
        struct rig *rig = shaper(LINKS, "");
        for (int i = 0; i < 97; i++)
            rig_send(rig, MS(10 * i),
                     (struct ip_sample){.host = 1, .length = 1250 - (i < missing)});
        rig_run(rig, NS_PER_S);
        expect_row(rig, "Ann", missing ? "{'held_by': 'nothing'}" : "{'held_by': 'plan'}");
        rig_stop(rig);
    }
}

TEST(a_refused_flow_is_counted_and_held_by_admission)
{
    struct rig *rig = shaper("classes: {call: {tvf: [[70kbit, 1e7]], min_rate: 64kbit}}\n"
                             "rules: [{dport: 5060, class: call}]\n",
                             "");
    expect_fields(
        rig_ask(rig, json_pack("{ss si sf}", "command", "feedback", "node", 2, "ctv", 1e8)),
        "{'ok': true}");
    rig_send(rig, 0, (struct ip_sample){.host = 4, .dport = 5060});
    rig_run(rig, NS_PER_S);
    expect_row(rig, "14", "{'bytes': 1000, 'drops': {'admission': 1}, 'held_by': 'admission'}");
    rig_stop(rig);
}

/* From one host of 10.0.1.0/24 to another. */
static void send_between(struct rig *rig, uint8_t from, uint8_t to, uint16_t dport)
{
    struct probe *probe = rig_build(rig, (struct ip_sample){.host = to, .dport = dport});
    probe->bytes[14] = 1;
    probe->bytes[15] = from;
    rig_offer(rig, probe, rig->now_ns);
    rig_drain(rig);
}

TEST(each_direction_of_a_subscriber_has_its_row_and_its_plan)
{
    struct rig *rig = shaper("", "");
    reload(rig, "name,ip,class,Download Max Mbps,Upload Max Mbps\nAnn,10.0.1.1,gold,5,2\n",
           "classes: {voice: {}, gold: {}}\nrules: [{dport: 5060, class: voice, per: src}]\n");
    send_between(rig, 1, 99, 80);
    send_between(rig, 1, 99, 5060);
    expect_row(rig, "Ann",
               "{'direction': 'up', 'bytes_out': 2000, 'cap_bps': 2e6, 'class': 'gold'}");
    send_between(rig, 99, 98, 5060); /* which is in one flow with the next */
    for (int i = 0; i < 3; i++)      /* the busier row comes first */
        send_between(rig, 99, 1, 5060);
    expect_fields(find(rig, "Ann", 2), "{'direction': 'down', 'bytes_out': 3000, 'cap_bps': 5e6}");
    rig_stop(rig);
}

TEST(an_unlisted_packet_is_counted_at_the_end_where_the_subscribers_are_or_else_at_both)
{
    static const struct {
        const char *words;
        bool sees_download, sees_upload, lists_receiver, lists_sender;
    } rows[] = {
        {"", false, false, true, true},        {"", true, false, true, false},
        {"", false, true, false, true},        {"", true, true, true, true},
        {"ingress", false, true, true, false}, {"device-end=src", true, false, false, true},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct rig *rig = shaper("", rows[i].words);
        if (rows[i].sees_download)
            send_between(rig, 99, 4, 80);
        if (rows[i].sees_upload)
            send_between(rig, 4, 99, 80);
        send_between(rig, 60, 70, 80);
        send_between(rig, 61, 70, 80);
        json_t *receiver = find(rig, "10.0.1.70", rows[i].lists_receiver);
        json_t *sender = find(rig, "10.0.1.61", rows[i].lists_sender);
        if (receiver)
            expect_fields(receiver, "{'direction': 'down', 'bytes': 2000, 'bytes_out': 2000}");
        if (sender)
            expect_fields(sender, "{'direction': 'up', 'bytes': 1000, 'bytes_out': 1000}");
        expect_row(rig, "Ann", receiver ? "{'direction': 'down'}" : "{'direction': 'up'}");
        assert_int_equal(rig_status(rig, "packets_ledger_full"), 0);
        rig_stop(rig);
    }
}

TEST(without_a_table_the_owner_is_the_flows_one_end_or_else_the_near_one)
{
    static const char *const rows[][4] = {
        {"src", "ingress", "10.0.1.60", "{'kind': 'address', 'direction': 'up', 'bytes': 2000}"},
        {"dst", "", "10.0.1.70", "{'direction': 'down', 'bytes': 2000, 'cap_bps': 3e6}"},
        {"connection", "", "10.0.1.60", "{'direction': 'up', 'bytes': 2000, 'class': 'all'}"},
        {"dport", "", "10.0.1.61", "{'direction': 'up', 'bytes': 1000}"},
        {"dport", "ingress", "10.0.1.71", "{'direction': 'down', 'bytes': 1000}"},
        {"device", "device-end=src", "10.0.1.60",
         "{'kind': 'device', 'direction': 'up', 'bytes': 2000}"},
        {"device", "ingress", "10.0.1.71",
         "{'kind': 'device', 'direction': 'down', 'bytes': 1000}"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        char policy[100];
        snprintf(policy, sizeof policy, "classes: {all: {cap: 3M}}\ndefault: {class: all, per: %s}",
                 rows[i][0]);
        struct rig *rig =
            rig_start(&shaper_program, "rate=8mbit policy=%s %s", rig_file(policy), rows[i][1]);
        send_between(rig, 60, 71, 80);
        send_between(rig, 60, 70, 80);
        send_between(rig, 61, 70, 80);
        expect_row(rig, rows[i][2], rows[i][3]);
        json_decref(find(rig, "10.0.1.0/24", 2));
        rig_stop(rig);
    }
}

TEST(the_last_hour_is_the_present_period_of_two_minutes_and_the_thirty_before)
{
    static const int periods[] = {0,  1,  1,  2,  29,  30,  31,  32, 33,
                                  63, 64, 95, 96, 128, 129, 500, 530};
    struct rig *rig = shaper("", "");
    for (size_t i = 0; i < COUNT_OF(periods); i++) {
        rig_jump(rig, MAX(rig->now_ns, 120 * NS_PER_S * periods[i]));
        send_between(rig, 99, 4, 80);
        int bytes = 0;
        for (size_t earlier = 0; earlier <= i; earlier++)
            bytes += periods[earlier] >= periods[i] - 30 ? 1000 : 0;
        char fields[50];
        snprintf(fields, sizeof fields, "{'bytes_out_last_hour': %d}", bytes);
        expect_row(rig, "14", fields);
    }
    rig_stop(rig);
}

TEST(there_are_as_many_entries_for_subscribers_as_flows)
{
    struct rig *rig = shaper("", "max-flows=2");
    offer(rig, 1, (int[]){1, 1, 1, 0, 0});
    assert_int_equal(rig_status(rig, "packets_ledger_full"), 1);
    expect_row(rig, "Flat 12", "{'bytes': 0}");
    rig_stop(rig);
}

TEST(a_subscriber_is_found_by_name_id_address_or_mac)
{
    struct rig *rig = shaper(LINKS, "ingress");
    static const char *const texts[] = {"ann",      "11",          "nn",
                                        "10.0.1.1", "FD00:0::1:1", "02-00-00-00-00-0A"};
    for (size_t i = 0; i < COUNT_OF(texts); i++)
        expect_row(rig, texts[i],
                   "{'name': 'Ann', 'id': '11', 'link': 'Site', 'cap_bps': 1e6, 'direction': "
                   "'down', 'bytes': 0}");
    expect_row(rig, "zoë (15)", "{'name': 'Zoë', 'label': 'Zoë (15)'}");
    json_decref(find(rig, "ZOË", 2));
    json_decref(find(rig, "flat", 2));
    find(rig, "10.0.1.10", 0);
    rig_stop(rig);
}

TEST(counts_outlive_idleness_and_reloads_and_the_hour_moves_on)
{
    struct rig *rig = shaper(LINKS, "idle-timeout=1s");
    offer(rig, 1, (int[]){0, 100, 0, 0, 0});
    rig_jump(rig, 1800 * NS_PER_S);
    assert_int_equal(rig_status(rig, "flows"), 0);
    reload(rig, "id,name,ip,cap\n9,New,10.0.1.9,\n12,Renamed,10.0.1.2,3mbit\n", "");
    offer(rig, 1, (int[]){0, 30, 0, 0, 0});
    static const int hour_bytes[][2] = {
        {3719, 130000}, {3720, 30000}, {5519, 30000}, {5520, 0}, {90000, 0}};
    for (size_t i = 0; i < COUNT_OF(hour_bytes); i++) {
        char fields[100];
        snprintf(fields, sizeof fields,
                 "{'bytes_out': 130000, 'cap_bps': 3e6, 'bytes_out_last_hour': %d}",
                 hour_bytes[i][1]);
        rig_jump(rig, hour_bytes[i][0] * NS_PER_S);
        expect_row(rig, "Renamed", fields);
    }
    offer(rig, 1, (int[]){0, 7, 0, 0, 0});
    expect_row(rig, "Renamed", "{'bytes_out_last_hour': 7000}");
    rig_stop(rig);
}

TEST(a_packet_is_its_subscribers_whichever_rule_takes_it_and_an_unlisted_address_is_listed)
{
    struct rig *rig = shaper("classes: {voice: {}}\nrules: [{dport: 5060, class: voice}]\n", "");
    static const uint8_t hosts[] = {1, 2, 1, 77, 1};
    for (size_t i = 0; i < COUNT_OF(hosts); i++)
        rig_send(rig, MS(10 * i), (struct ip_sample){.host = hosts[i], .dport = 5060});
    rig_drain(rig);
    expect_row(rig, "Ann", "{'bytes_out': 3000}");
    expect_row(rig, "10.0.1.77", "{'kind': 'unlisted', 'direction': 'down', 'bytes_out': 1000}");
    find(rig, "10.0.0.1", 0); /* the sender */
    reload(rig, TABLE "77,Late,10.0.1.77\n", "");
    expect_row(rig, "10.0.1.77", "{'name': 'Late'}");
    rig_stop(rig);
}

static double sum_of_pages(struct rig *rig, const char *key, size_t *rows)
{
    double sum = 0;
    json_int_t from = 0;
    *rows = 0;
    do {
        json_t *page = rig_ask(rig, json_pack("{ss sI}", "command", "ledger", "from", from)),
               *row = NULL;
        size_t i = 0;
        json_array_foreach(json_object_get(page, "flows"), i, row)
            sum += json_number_value(json_object_get(row, key));
        *rows += i;
        from = json_integer_value(json_object_get(page, "next"));
        json_decref(page);
    } while (from > 0);
    return sum;
}

TEST(the_rows_add_up_to_the_whole_under_any_traffic)
{
    struct rig *rig = shaper(LINKS, "ingress loss=0.05 idle-timeout=100ms delay=20ms");
    struct random random = {1};
    for (int i = 0; i < 4000; i++)
        rig_send(rig, rig->now_ns + draw_below(&random, 1500000),
                 (struct ip_sample){.host = 1 + draw_below(&random, 1 + draw_below(&random, 9)),
                                    .length = 60 + draw_below(&random, 1400)});
    rig_drain(rig);
    static const char *const keys[][2] = {
        {"bytes", "bytes_in"}, {"bytes_out", "bytes_out"}, {"packets_dropped", "packets_dropped"}};
    for (size_t i = 0, rows = 0; i < COUNT_OF(keys); i++) {
        expect_near(sum_of_pages(rig, keys[i][0], &rows), rig_status(rig, keys[i][1]), 0);
        assert_int_equal(rows, 9);
    }
    rig_stop(rig);
}

static void send_to(struct rig *rig, int64_t at_ns, uint16_t host)
{
    struct probe *probe = rig_build(rig, (struct ip_sample){.length = 100});
    probe->bytes[17] = 9;
    store_be16(probe->bytes + 18, host);
    rig_offer(rig, probe, at_ns);
}

TEST(a_scan_fills_only_the_list_of_addresses_which_then_makes_room)
{
    struct rig *rig = shaper("", "ingress");
    for (uint16_t host = 0; host < MAX_LEDGER_ENTRIES + 10; host++)
        send_to(rig, MS(host), host);
    offer(rig, 1, (int[]){5, 0, 0, 0, 0});
    size_t rows = 0;
    expect_near(sum_of_pages(rig, "packets_out", &rows), MAX_LEDGER_ENTRIES + 5, 0);
    assert_int_equal(rows, MAX_LEDGER_ENTRIES + 5);
    send_to(rig, 60 * NS_PER_S - MS(1), 0xfffe);
    assert_int_equal(rig_status(rig, "packets_ledger_full"), 10 + 1);
    send_to(rig, 60 * NS_PER_S, 0xffff);
    rig_drain(rig);
    expect_row(rig, "10.9.255.255", "{'bytes_out': 100}");
    find(rig, "10.9.0.0", 0);
    rig_stop(rig);
}

TEST(a_wrong_request_is_refused)
{
    static const char *const requests[] = {"{\"find\": 7}", "{\"find\": \"\"}", "{\"from\": -1}",
                                           "{\"busiest\": 1001}"};
    struct rig *rig = shaper("", "");
    for (size_t i = 0; i < COUNT_OF(requests); i++) {
        json_t *request = json_loads(requests[i], 0, NULL);
        json_object_set_new(request, "command", json_string("ledger"));
        expect_fields(rig_ask(rig, request), "{'ok': false, 'exit': 2}");
    }
    rig_stop(rig);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(the_limit_that_decides_the_rate_is_the_one_that_holds),
        cmocka_unit_test(starved_tcp_is_held_while_it_pauses_and_until_a_packet_passes),
        cmocka_unit_test(whoever_gets_97_percent_of_their_plan_is_held_by_it),
        cmocka_unit_test(a_refused_flow_is_counted_and_held_by_admission),
        cmocka_unit_test(each_direction_of_a_subscriber_has_its_row_and_its_plan),
        cmocka_unit_test(
            an_unlisted_packet_is_counted_at_the_end_where_the_subscribers_are_or_else_at_both),
        cmocka_unit_test(without_a_table_the_owner_is_the_flows_one_end_or_else_the_near_one),
        cmocka_unit_test(the_last_hour_is_the_present_period_of_two_minutes_and_the_thirty_before),
        cmocka_unit_test(there_are_as_many_entries_for_subscribers_as_flows),
        cmocka_unit_test(a_subscriber_is_found_by_name_id_address_or_mac),
        cmocka_unit_test(counts_outlive_idleness_and_reloads_and_the_hour_moves_on),
        cmocka_unit_test(
            a_packet_is_its_subscribers_whichever_rule_takes_it_and_an_unlisted_address_is_listed),
        cmocka_unit_test(the_rows_add_up_to_the_whole_under_any_traffic),
        cmocka_unit_test(a_scan_fills_only_the_list_of_addresses_which_then_makes_room),
        cmocka_unit_test(a_wrong_request_is_refused),
    };
    close(mkstemp(table_path));
    int failures = cmocka_run_group_tests_name("ledger", tests, NULL, NULL);
    unlink(table_path);
    return failures;
}
