/*
 *   /etc/ethers   MAC NAME-OR-ADDRESS
 *   dnsmasq       EXPIRY MAC ADDRESS NAME CLIENT-ID
 *                 EXPIRY IAID ADDRESS NAME DUID
 *   odhcpd        # INTERFACE MAC ipv4 NAME EXPIRY ID LENGTH ADDRESS/32
 *                 # INTERFACE DUID IAID NAME EXPIRY ID LENGTH PREFIX...
 *
 * Expiry is left to the server, which takes old leases out of its file.
 */
#include "policy/devices/leases.h"

#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "common/base/random.h"
#include "common/text/text_file.h"

#define MAX_WORDS         16
#define FIRST_PERSONS_UID 1000

const struct lease_files usual_lease_files = {
    {"/etc/ethers", "/var/lib/misc/dnsmasq.leases", "/var/lib/dnsmasq/dnsmasq.leases",
     "/etc/pihole/dhcp.leases", "/tmp/dhcp.leases", "/tmp/hosts/odhcpd", "/tmp/odhcpd.leases"},
    .are_usual = true};

struct lease {
    struct mac mac; /* zeros if the line has none */
    const char *duid, *name;
    char *const *addresses;
    size_t address_count;
};

/* Only the two kinds of DUID that are made from an Ethernet address end in one (RFC 8415, 11). */
static struct mac mac_in_duid(const char *duid)
{
    char digits[32] = "";
    size_t count = 0;
    for (; duid && *duid && count + 1 < sizeof digits; duid++) {
        if (*duid != ':')
            digits[count++] = *duid;
    }
    struct mac mac = {0};
    if ((count == 28 && strncmp(digits, "00010001", 8) == 0) ||
        (count == 20 && strncmp(digits, "00030001", 8) == 0))
        parse_mac(digits + count - 2 * sizeof mac, &mac);
    return mac;
}

static void add_lease(struct directory *directory, const struct directory *neighbours,
                      struct lease lease)
{
    struct address addresses[MAX_WORDS];
    size_t count = 0;
    for (size_t i = 0; i < lease.address_count; i++) {
        struct prefix prefix;
        if (!parse_prefix(lease.addresses[i], &prefix, &(struct error){0}) || prefix.length != 128)
            continue;
        addresses[count++] = prefix.address;
        /* A DUID may be made from the MAC of another of the device's interfaces. */
        const struct host *neighbour = directory_find_host(neighbours, &prefix.address, 0);
        if (neighbour && !mac_is_unicast(&lease.mac))
            lease.mac = neighbour->mac;
    }
    if (!mac_is_unicast(&lease.mac))
        lease.mac = mac_in_duid(lease.duid);
    for (size_t i = 0; i < count; i++)
        directory_add_host(directory, (struct host){addresses[i], 0, lease.mac});

    if (!lease.name || strchr("*-#", *lease.name) || strstr(lease.name, "\\x"))
        return;
    struct device device = device_by_mac(&lease.mac);
    if (mac_is_unicast(&lease.mac))
        directory_add_name(directory, &device, lease.name);
    for (size_t i = 0; i < count && !mac_is_unicast(&lease.mac); i++)
        directory_add_name(directory, &(struct device){addresses[i], DEVICE_BY_ADDRESS},
                           lease.name);
}

static bool is_number(const char *word)
{
    word += *word == '-';
    return *word && !word[strspn(word, "0123456789")];
}

static bool find_lease(char *const *words, size_t count, struct lease *lease)
{
    if (count >= 9 && strcmp(words[0], "#") == 0 && is_number(words[5])) {
        *lease = (struct lease){{{0}}, words[2], words[4], words + 8, count - 8};
        return strcmp(words[3], "ipv4") != 0 || parse_mac(words[2], &lease->mac);
    }
    if (count >= 2 && parse_mac(words[0], &lease->mac)) {
        words[1][strcspn(words[1], "#")] = '\0';
        lease->addresses = words + 1;
        lease->address_count = parse_address(words[1], &(struct address){0}, &(struct error){0});
        lease->name = lease->address_count ? NULL : words[1];
        return true;
    }
    if (count < 4 || !is_number(words[0]))
        return false;
    *lease = (struct lease){{{0}}, NULL, words[3], words + 2, 1};
    if (!parse_mac(words[1], &lease->mac) && count > 4)
        lease->duid = words[4];
    return true;
}

void leases_parse(struct directory *directory, const struct directory *neighbours, char *text)
{
    for (char *line; (line = text_next_line(&text));) {
        char *words[MAX_WORDS], *rest = NULL;
        size_t count = 0;
        while (count < MAX_WORDS && (words[count] = strtok_r(count ? NULL : line, " \t", &rest)))
            count++;
        struct lease lease = {0};
        if (find_lease(words, count, &lease))
            add_lease(directory, neighbours, lease);
    }
}

bool leases_read(struct directory *directory, const struct directory *neighbours, const char *path,
                 bool is_usual, struct error *error)
{
    /* Anyone may put a file, or a link to one, in /tmp. */
    struct stat own, status;
    if (lstat(path, &own) != 0 || stat(path, &status) != 0)
        return error_unreadable(error) || error_at(error, path, 0);
    if (!S_ISREG(status.st_mode))
        return error_usage(error, "%s is not a plain file", path);
    if (is_usual && own.st_uid >= FIRST_PERSONS_UID && own.st_uid != geteuid())
        return error_usage(error, "%s belongs to another user; name it under 'leases'", path);

    size_t size = 0;
    uint8_t *bytes = text_file_bytes(path, MAX_LEASE_FILE_BYTES, &size, error);
    char *text = bytes ? text_decode(path, bytes, size, &(size_t){0}, error) : NULL;
    bool is_read = text;
    if (text)
        leases_parse(directory, neighbours, text);
    free(text);
    free(bytes);
    return is_read;
}

uint64_t lease_files_stamp(const struct lease_files *files)
{
    uint64_t stamp = 0;
    for (char *const *path = files->paths; *path; path++) {
        struct stat status = {0};
        stat(*path, &status);
        stamp = mix64(mix64(stamp + status.st_ino) + (uint64_t)status.st_size);
        stamp = mix64(mix64(stamp + (uint64_t)status.st_ctim.tv_sec) +
                      (uint64_t)status.st_ctim.tv_nsec);
    }
    return stamp;
}
