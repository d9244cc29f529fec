/*
 * What a policy asks beyond a packet's headers: whose it is, on which LAN, and when.
 *
 * A *directory* holds what the machine knew of its devices at one moment. It never changes, so
 * following the network means reading another, and putting that in its place between two packets.
 */
#ifndef PPV_DEVICES_H
#define PPV_DEVICES_H

#include <jansson.h>
#include <net/if.h>

#include "policy/policy.h"

#define MAX_LEASE_FILES 16
#define MAX_DEVICE_TAGS 5

enum device_kind {
    DEVICE_NONE,
    DEVICE_BY_MAC,
    DEVICE_BY_ADDRESS, /* its MAC cannot be seen from here */
    DEVICE_STRANGERS,  /* all on a LAN that cannot be told apart, or not be trusted to be many */
    DEVICE_ROUTER,     /* this machine */
};

struct device {
    struct address id; /* the address, or the MAC and then zeros */
    uint8_t kind;
};

/* All zeros is no device on no LAN, at the start of Monday. */
struct circumstances {
    struct device device;
    /* If a sender could make up any number of such devices, what they all count as; else none. */
    struct device crowd;
    bool is_named;         /* by some rule */
    bool parts_directions; /* each is to have flows of its own */
    uint32_t tag_count;
    uint64_t tags[MAX_DEVICE_TAGS]; /* what rules may call it: its MAC and its names */
    char lan[IF_NAMESIZE];
    uint64_t lan_tag;
    enum direction direction;
    uint32_t week_s; /* on the local clock, since Monday began */
};

/* Zeros beyond the last. */
struct lease_files {
    char *paths[MAX_LEASE_FILES + 1];
    bool are_usual; /* the policy names none, so these are looked for */
};

struct directory;

/* Without `from_kernel` it has only the leases. What cannot be read is left out. */
struct directory *directory_read(const struct lease_files *files, bool from_kernel);
/* Its part for `from_kernel`: interfaces, neighbours and routes. */
void kernel_read_networks(struct directory *directory);
void directory_destroy(struct directory *directory);
/* Changes whenever one of the files does. */
uint64_t lease_files_stamp(const struct lease_files *files);

bool policy_asks_for_devices(const struct policy *policy);
bool policy_asks_for_time(const struct policy *policy);
const struct lease_files *policy_lease_files(const struct policy *policy);

/* Gives the policy its first directory, if it needs one, and warns of names that are not in it. */
void policy_meet_devices(struct policy *policy, const char *path, bool from_kernel);
/* Takes over `directory`, and returns the former one. */
struct directory *policy_swap_directory(struct policy *policy, struct directory *directory);

/* Which way a packet goes, as the default routes tell. */
enum direction policy_direction_by_routes(const struct policy *policy,
                                          const struct envelope *envelope);
/* Whose packet it is, if it goes that way. Allocates nothing. */
struct circumstances policy_identify(const struct policy *policy,
                                     const struct packet_fields *fields,
                                     const struct envelope *envelope, enum direction direction);
/* For the MAC or name that a user wrote. A name that no lease has goes to the unknown devices. */
bool policy_suppose_device(struct policy *policy, const char *text,
                           struct circumstances *circumstances, struct error *error);
void policy_suppose_lan(const char *name, struct circumstances *circumstances);

/* policy_classify, for a policy that asks for devices or the time. */
void policy_classify_under(const struct policy *policy, const struct packet_fields *fields,
                           const struct circumstances *circumstances,
                           struct classification *result);

/* Its name, or else its MAC or address. */
struct flow_text policy_name_device(const struct policy *policy, const struct device *device,
                                    const char *lan);
/* NULL unless the flow is a device's; else its `name`, `mac`, `lan` and `addresses`. */
json_t *policy_describe_device(const struct policy *policy, const struct flow_key *key);

static inline void flow_key_set_device(struct flow_key *key, const struct device *device)
{
    key->src = device->id;
    key->device_kind = device->kind;
}

#endif
