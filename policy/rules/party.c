#include "policy/party.h"

#include <string.h>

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

bool policy_find_party(const struct policy *policy, const char *whom, enum direction direction,
                       struct classification *result)
{
    struct packet_fields fields = {0};
    struct error ignored;
    if (parse_address(whom, direction == DIRECTION_UP ? &fields.src : &fields.dst, &ignored)) {
        policy_classify(policy, &fields, result);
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
