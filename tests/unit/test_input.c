/* What people write: quantities, options, text files and prefixes, and the errors that they get. */
#include <errno.h>

#include "common/packet/prefix.h"
#include "common/text/text_file.h"
#include "common/text/units.h"
#include "tests/unit/rig.h"

/* As tests/quantities.json gives it: a number, or for a queue size [number, unit]. NULL if refused.
 */
static json_t *parse_as(const char *kind, const char *text, struct error *error)
{
    static const char *const units[] = {[SIZE_NS] = "ns", "bytes", "packets"};
    double number = 0;
    uint64_t bytes = 0;
    int64_t time_ns = 0;
    struct queue_size size;
    if (strcmp(kind, "number") == 0)
        return parse_number(text, &number, error) ? json_real(number) : NULL;
    if (strcmp(kind, "rate") == 0)
        return parse_rate(text, &number, error) ? json_real(number) : NULL;
    if (strcmp(kind, "time_ns") == 0)
        return parse_time(text, &time_ns, error) ? json_real((double)time_ns) : NULL;
    if (strcmp(kind, "size") == 0)
        return parse_bytes(text, &bytes, error) ? json_real((double)bytes) : NULL;
    assert_string_equal(kind, "queue_size");
    return parse_queue_size(text, &size, error) ? json_pack("[fs]", size.amount, units[size.unit])
                                                : NULL;
}

static void expect_example(const char *kind, const char *text, const json_t *expected)
{
    struct error error;
    json_t *read = parse_as(kind, text, &error);
    if (json_is_string(expected)) {
        expect_that(!read, "took '%s' as a %s", text, kind);
        expect_text(error.text, text);
        expect_text(error.text, json_string_value(expected));
        assert_int_equal(error.exit_status, EXIT_USAGE);
        return;
    }
    expect_that(read, "%s", error.text);
    expect_that(json_equal(read, expected), "misread '%s' as a %s", text, kind);
    json_decref(read);
}

/* The testbed's parsers are held to the same table. */
TEST(quantities_are_read_or_refused_as_the_table_says)
{
    json_t *table = json_load_file("tests/quantities.json", JSON_DECODE_INT_AS_REAL, NULL);
    assert_int_equal(json_object_size(table), 5);
    const char *kind = NULL, *outcome = NULL, *text = NULL;
    json_t *outcomes = NULL, *examples = NULL, *expected = NULL;
    json_object_foreach(table, kind, outcomes) {
        json_object_foreach(outcomes, outcome, examples) {
            json_object_foreach(examples, text, expected)
                expect_example(kind, text, expected);
        }
    }
    json_decref(table);
}

TEST(a_count_is_whole_and_may_be_hexadecimal)
{
    static const struct {
        const char *text, *reason;
        uint64_t count;
    } rows[] = {
        {"010", .count = 10}, {"0xFF00", .count = 65280},        {"1e6", .count = 1000000},
        {"1.5", "whole"},     {"18446744073709551616", "whole"}, {"-1", "negative"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct error error;
        uint64_t count = 0;
        assert_int_equal(parse_count(rows[i].text, &count, &error), !rows[i].reason);
        if (rows[i].reason)
            expect_text(error.text, rows[i].reason);
        else
            assert_int_equal(count, rows[i].count);
    }
}

TEST(what_is_printed_reads_back_to_four_digits)
{
    assert_string_equal(format_rate(1e7 / 6).text, "1.667 Mbit/s");
    assert_string_equal(format_rate(999999).text, "1 Mbit/s");
    assert_string_equal(format_time(MS(40)).text, "40 ms");
    struct random random = {1};
    for (int i = 0; i < 2000; i++) {
        double amount = round(pow(10, 13 * random_unit(&random)));
        double read = 0;
        int64_t read_ns = 0;
        struct error error;
        assert_true(parse_rate(format_rate(amount).text, &read, &error));
        expect_near(read, amount, 5e-4 * amount);
        assert_true(parse_time(format_time((int64_t)amount).text, &read_ns, &error));
        expect_near((double)read_ns, amount, 5e-4 * amount);
    }
}

TEST(an_error_is_printable_and_bounded_whatever_it_quotes)
{
    struct error error;
    assert_false(error_failure(&error, "%s", "caf\xc3\xa9 \x1b[2J\n\xc2\x9b\xff\xed\xa0\x80"));
    error_prefix(&error, "file:%d", 3);
    assert_string_equal(error.text, "file:3: caf\xc3\xa9 ?[2J???????");
    assert_int_equal(error.exit_status, EXIT_FAILURE);

    error_usage(&error, "%*s\xe2\x82\xac", (int)sizeof error.text - 3, "");
    error_append(&error, "more");
    assert_string_equal(error.text + sizeof error.text - 3, "??"); /* the sign was cut in two */
}

TEST(an_error_keeps_its_fields_under_what_callers_add)
{
    struct error error, again, other;
    assert_null(text_file_read("/no/such/file", 4, &error));
    assert_null(text_file_read("/no/such/file", 4, &again));
    error_at(&error, "policy", 7);
    error_append(&error, "; more");
    assert_string_equal(error.text, "policy:7: /no/such/file: No such file or directory; more");
    assert_int_equal(error.system_error, ENOENT);
    assert_int_equal(error.place.line, 7);
    assert_int_equal(error.identity, again.identity);

    other = error;
    error_usage(&other, "'%s' is not a rate", strerror(ENOENT));
    assert_int_equal(other.system_error, 0);
    assert_int_equal(other.place.total_bytes, 0);
    assert_int_not_equal(other.identity, error.identity);
}

TEST(an_unknown_word_gets_the_nearest_or_else_the_list)
{
    static const char *const known[] = {"weight", "guarantee", "tvf"};
    static const char *const rows[][2] = {
        {"wieght", "unknown key 'wieght'; did you mean 'weight'?"},
        {"GARANTE", "unknown key 'GARANTE'; did you mean 'guarantee'?"},
        {"tfv", "unknown key 'tfv'; did you mean 'tvf'?"},
        {"colour", "unknown key 'colour'; choose from weight, guarantee, tvf"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct error error;
        error_unknown(&error, "key", rows[i][0], known, COUNT_OF(known));
        assert_string_equal(error.text, rows[i][1]);
    }
}

struct choices {
    double rate_bps;
    int64_t delay_ns;
    int carrier;
    bool ecn;
};

static const struct option_spec options[] = {
    {"rate", "RATE", option_rate, offsetof(struct choices, rate_bps), "1mbit", "", 1e3, 1e9},
    {"delay", "TIME", option_time, offsetof(struct choices, delay_ns), NULL, "", 0, 1e9},
    {"carrier", "NAME", option_choice, offsetof(struct choices, carrier), "dscp", "",
     .choices = carrier_names},
    {"ecn", NULL, option_flag, offsetof(struct choices, ecn), NULL, ""},
    {0},
};

/* Takes a command line, or the JSON object of a `set`. */
static bool choose(const char *text, struct choices *choices, struct error *error)
{
    static const struct option_spec *const tables[] = {options, NULL};
    struct settings settings = {0};
    char *copy = xstrdup(text);
    char *argv[16] = {"program"};
    int argc = 1;
    for (char *rest = copy; rest && argc < 15;)
        argv[argc++] = strsep(&rest, " ");
    json_t *object = json_loads(text, 0, NULL);
    *choices = (struct choices){.delay_ns = -1};
    bool chosen = (object ? settings_from_json(object, tables, &settings, error)
                          : options_collect(argc, argv, tables, &settings, NULL, error)) &&
                  options_apply(options, &settings, choices, error);
    settings_free(&settings);
    json_decref(object);
    free(copy);
    return chosen;
}

TEST(options_take_their_default_or_the_last_value_given)
{
    static const struct {
        const char *text;
        struct choices choices;
    } rows[] = {
        {"--ecn", {1e6, -1, CARRIER_DSCP, true}},
        {"--rate 2M --carrier=WIDE --delay 0 --rate=3M", {3e6, 0, CARRIER_WIDE, false}},
        {"{\"ecn\": true, \"delay\": 0, \"rate\": [\"2M\", \"3M\"]}", {3e6, 0, CARRIER_DSCP, true}},
        {"{\"ecn\": \"No\"}", {1e6, -1, CARRIER_DSCP, false}},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct choices choices;
        struct error error;
        expect_that(choose(rows[i].text, &choices, &error), "%s", error.text);
        expect_near(choices.rate_bps, rows[i].choices.rate_bps, 0);
        assert_int_equal(choices.delay_ns, rows[i].choices.delay_ns);
        assert_int_equal(choices.carrier, rows[i].choices.carrier);
        assert_int_equal(choices.ecn, rows[i].choices.ecn);
    }
}

TEST(a_wrong_option_is_named_with_what_to_do)
{
    static const char *const rows[][2] = {
        {"--rtae 1M", "did you mean 'rate'"},
        {"--del 1ms", "did you mean '--delay'"},
        {"--del=1ms", "did you mean '--delay'"},
        {"--ecn --rate", "--rate needs a value"},
        {"--ecn=on", "--ecn takes no value"},
        {"-r 1M", "options are long ones"},
        {"--ecn 1M", "unexpected argument '1M'"},
        {"--rate 2G", "--rate: '2G' is not between 1 kbit/s and 1 Gbit/s"},
        {"--carrier dcsp", "did you mean 'dscp'"},
        {"{}", "must be an object"},
        {"{\"dealy\": \"1ms\"}", "did you mean 'delay'"},
        {"{\"rate\": null}", "must be a text"},
        {"{\"rate\": 5000000}", "no unit"},
        {"{\"ecn\": \"maybe\"}", "neither on nor off"},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct choices choices;
        struct error error;
        assert_false(choose(rows[i][0], &choices, &error));
        expect_text(error.text, rows[i][1]);
    }
}

static char *decode_hex(const char *hex, size_t *not_utf8_line, struct error *error)
{
    uint8_t bytes[64];
    return text_decode("file", bytes, ip_sample_from_hex(hex, bytes), not_utf8_line, error);
}

TEST(every_way_of_saving_a_text_gives_the_same_one)
{
    static const char *const rows[] = {
        "61 0a e282ac",
        "efbbbf 61 0d0a e282ac",
        "61 0d e282ac 1a",
        "61 0d0d0a e282ac",
        "fffe 6100 0d00 0a00 ac20",
        "6100 0a00 ac20",
        "feff 0061 000a 20ac",
        "0061 000a 20ac",
        "fffe0000 61000000 0a000000 ac200000",
        "61000000 0a000000 ac200000",
        "0000feff 00000061 0000000a 000020ac",
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct error error;
        size_t not_utf8_line = 9;
        char *text = decode_hex(rows[i], &not_utf8_line, &error);
        expect_that(text, "%s: %s", rows[i], error.text);
        assert_string_equal(text, "a\n\xe2\x82\xac");
        assert_int_equal(not_utf8_line, 0);
        free(text);
    }
}

TEST(other_bytes_are_windows_1252_whatever_they_spell)
{
    static const struct {
        const char *hex, *text;
        size_t not_utf8_line;
    } rows[] = {
        {"61 0d0a 80", "a\n\u20ac", 2},
        {"4b 9c 6e 69 67", "K\u0153nig", 1},
        {"c8 e2 e0 ed", "\u00c8\u00e2\u00e0\u00ed", 1},
        {"c3a9 0a c3a9 0d e9", "\u00c3\u00a9\n\u00c3\u00a9\n\u00e9", 3},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct error error;
        size_t not_utf8_line = 0;
        char *text = decode_hex(rows[i].hex, &not_utf8_line, &error);
        expect_that(text, "%s: %s", rows[i].hex, error.text);
        assert_string_equal(text, rows[i].text);
        assert_int_equal(not_utf8_line, rows[i].not_utf8_line);
        free(text);
    }
}

TEST(what_is_not_text_is_refused_with_its_line)
{
    static const char *const rows[][2] = {
        {"6161 0a 62 00 63", "file:2: this is not text in UTF-8"},
        {"efbbbf c3a9 0d0a c3a9 0d0a e9", "file:3:"}, /* marked as UTF-8, and damaged */
        {"e9 0a 81", "file:2:"},                      /* which Windows-1252 leaves undefined */
        {"fffe 6100 0a00 00d8 6100", "file:2:"},
        {"fffe 6100 0a", "file:1:"},
    };
    struct error error;
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        assert_null(decode_hex(rows[i][0], &(size_t){0}, &error));
        expect_text(error.text, rows[i][1]);
    }
    assert_null(text_file_read(rig_file("12345"), 4, &error));
    expect_text(error.text, "limit of 4 bytes");
    char *text = text_file_read(rig_file("1234"), 4, &error);
    assert_string_equal(text, "1234");
    free(text);
    assert_null(text_file_read("tests", 4, &error));
    expect_text(error.text, "tests: Is a directory");
}

TEST(prefixes_are_read_and_cut_to_their_length)
{
    static const char *const rows[][2] = {
        {"192.0.2.77/26", "192.0.2.64/26"},
        {" 192.0.2.1 ", "192.0.2.1/32"},
        {"0.0.0.0/0", "0.0.0.0/0"},
        {"2001:DB8:ffff::1/35", "2001:db8:e000::/35"},
        {"::1", "::1/128"},
        {"::/0", "::/0"},
        {"192.0.2/24"},
        {"192.0.2.0/33"},
        {"::/129"},
        {"192.0.2.0/"},
        {"192.0.2.256"},
        {""},
    };
    for (size_t i = 0; i < COUNT_OF(rows); i++) {
        struct prefix prefix;
        struct error error;
        assert_int_equal(parse_prefix(rows[i][0], &prefix, &error), rows[i][1] != NULL);
        if (rows[i][1])
            assert_string_equal(format_prefix(&prefix).text, rows[i][1]);
    }
}

/* Twelve bits of address, which begin an IPv4 or an IPv6 one. */
struct short_prefix {
    bool ipv6;
    unsigned bits, length;
};

static struct prefix spell_out(struct short_prefix from)
{
    char text[32];
    if (from.ipv6)
        snprintf(text, sizeof text, "%x::/%u", from.bits << 4, from.length);
    else
        snprintf(text, sizeof text, "%u.%u.0.0/%u", from.bits >> 4, from.bits % 16 << 4,
                 from.length);
    struct prefix prefix;
    struct error error;
    expect_that(parse_prefix(text, &prefix, &error), "%s", error.text);
    return prefix;
}

TEST(the_prefix_table_finds_what_a_linear_search_does)
{
    struct random random = {1};
    struct prefix_table *table = prefix_table_create();
    struct short_prefix stored[300] = {{true, 0, 0}};
    struct prefix spelled[COUNT_OF(stored)];
    for (uint32_t i = 0; i < COUNT_OF(stored); i++) {
        if (i > 0)
            stored[i] =
                (struct short_prefix){i % 2, draw_below(&random, 4096), 6 + draw_below(&random, 7)};
        spelled[i] = spell_out(stored[i]);
        prefix_table_put(table, &spelled[i], i);
    }
    for (unsigned probe = 0; probe < 2 * 4096; probe += 3) {
        struct short_prefix wanted = {probe % 2, probe / 2, 12};
        struct address address = spell_out(wanted).address;
        uint32_t best = NO_INDEX;
        for (uint32_t i = 0; i < COUNT_OF(stored); i++) {
            bool inside = stored[i].ipv6 == wanted.ipv6 &&
                          (stored[i].bits ^ wanted.bits) >> (12 - stored[i].length) == 0;
            assert_int_equal(prefix_contains(&spelled[i], &address), inside);
            if (inside && (best == NO_INDEX || stored[i].length >= stored[best].length))
                best = i;
        }
        assert_int_equal(prefix_table_find(table, &address), best);
    }
    prefix_table_destroy(table);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(quantities_are_read_or_refused_as_the_table_says),
        cmocka_unit_test(a_count_is_whole_and_may_be_hexadecimal),
        cmocka_unit_test(what_is_printed_reads_back_to_four_digits),
        cmocka_unit_test(an_error_is_printable_and_bounded_whatever_it_quotes),
        cmocka_unit_test(an_error_keeps_its_fields_under_what_callers_add),
        cmocka_unit_test(an_unknown_word_gets_the_nearest_or_else_the_list),
        cmocka_unit_test(options_take_their_default_or_the_last_value_given),
        cmocka_unit_test(a_wrong_option_is_named_with_what_to_do),
        cmocka_unit_test(every_way_of_saving_a_text_gives_the_same_one),
        cmocka_unit_test(other_bytes_are_windows_1252_whatever_they_spell),
        cmocka_unit_test(what_is_not_text_is_refused_with_its_line),
        cmocka_unit_test(prefixes_are_read_and_cut_to_their_length),
        cmocka_unit_test(the_prefix_table_finds_what_a_linear_search_does),
    };
    return cmocka_run_group_tests_name("input", tests, NULL, NULL);
}
