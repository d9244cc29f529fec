/*
 * Any bytes as a file of leases or /etc/ethers, and as a MAC, a device's name, a rule's time, a
 * moment and a range of rates.
 */
#include "common/text/rate_range.h"
#include "common/text/units.h"
#include "policy/devices/leases.h"
#include "tests/fuzz/policy_checks.h"

static void check_times(const char *text)
{
    struct error error;
    struct range_set set = {0};
    if (week_add_spans(&set, text, &error))
        assert(set.count > 0 && set.ranges[set.count - 1].last.low < WEEK_S);
    else
        check_printable(error.text);
    range_set_free(&set);
    uint32_t week_s = 0, again_s = 0;
    if (week_parse_moment(text, &week_s, &error)) {
        assert(week_parse_moment(week_format(week_s).text, &again_s, &error));
        assert(week_s < WEEK_S && again_s == week_s / 60 * 60);
    }
}

static void check_device(const char *text)
{
    struct mac mac, again;
    if (parse_mac(text, &mac))
        assert(parse_mac(format_mac(&mac).text, &again) && mac_number(&mac) == mac_number(&again));
    struct error error;
    if (!device_parse(text, &(uint64_t){0}, &error))
        check_printable(error.text);
}

static void check_rates(const char *text)
{
    struct error error;
    struct rate_range range;
    if (parse_rate_range(text, &range, &error))
        assert(1 <= range.least_bps && range.least_bps <= range.most_bps &&
               range.most_bps <= MAX_RATE_BPS);
    else
        check_printable(error.text);
}

static void check_leases(char *text)
{
    struct directory *directory = xcalloc(1, sizeof *directory);
    leases_parse(directory, &(struct directory){0}, text);
    directory_sort(directory);
    for (size_t i = 0; i < directory->host_count; i++)
        assert(
            mac_is_unicast(&directory_find_host(directory, &directory->hosts[i].address, 1)->mac));
    for (size_t i = 0; i < directory->name_count; i++) {
        const struct device_name *first = NULL;
        check_printable(directory->names[i].text);
        assert(directory_find_names(directory, &directory->names[i].device, &first) > 0);
        assert(first->order <= directory->names[i].order);
    }
    directory_destroy(directory);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
    char *text = memcpy(xcalloc(size + 1, 1), data, size);
    check_times(text);
    check_device(text);
    check_rates(text);
    check_leases(text);
    free(text);
    return 0;
}
