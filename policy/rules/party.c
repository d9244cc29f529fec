#include "policy/party.h"

#include <string.h>

#include "policy/devices/directory.h"
#include "policy/names.h"
#include "policy/rules/rules.h"

/* An ID goes before a name, which several may have. */
static const struct subscriber *find_by_name(const struct subscribers *table, const char *name)
{
    const struct subscriber *named = NULL;
    uint64_t fingerprint = name_fingerprint(name);
    for (size_t i = 0; table && i < table->count; i++) {
        const struct subscriber *each = &table->items[i];
        if (each->circuit && strcmp(each->circuit, name) == 0)
            return each;
        if (!named && name_fingerprint(each->name) == fingerprint)
            named = each;
    }
    return named;
}

static bool is_leased(const struct directory *directory, const char *name)
{
    uint64_t tag = 0;
    struct error ignored;
    return directory && device_parse(name, &tag, &ignored) && directory_find_tag(directory, tag);
}

bool policy_find_party(struct policy *policy, const char *whom, enum direction direction,
                       uint32_t week_s, struct classification *result)
{
    struct packet_fields fields = {0};
    struct error ignored;
    struct circumstances circumstances = {.direction = direction};
    bool is_address =
        parse_address(whom, direction == DIRECTION_UP ? &fields.src : &fields.dst, &ignored);
    if (is_address && policy_asks_for_devices(policy))
        circumstances = policy_identify(policy, &fields, &(struct envelope){0}, direction);
    if (is_address || (is_leased(policy->rules->directory, whom) &&
                       policy_suppose_device(policy, whom, &circumstances, &ignored))) {
        circumstances.week_s = week_s;
        policy_classify_under(policy, &fields, &circumstances, result);
        return true;
    }
    const struct subscriber *subscriber = find_by_name(policy->rules->subscribers, whom);
    if (subscriber)
        *result = (struct classification){
            .class_index = subscriber->class_index,
            .variant_index = subscriber->variant_index[direction],
            .cap_bps = subscriber->rates_bps[direction][BOUND_MAX],
            .route = {.class_link = policy->classes[subscriber->class_index].link,
                      .network_link = subscriber->link}};
    return subscriber;
}
