#include "ctl/firewall/survey.h"

#include "ctl/firewall/native_rules.h"

/* The kernel tracks a family's connections while any rule needs that. */
static const char *const tracking_words[] = {
    "-m conntrack",  "-m state",  "-m connmark", "-m connbytes", "-m connlimit",
    "-m connlabel",  "-m helper", "-m cluster",  "-j CONNMARK",  "-j CONNSECMARK",
    "-j MASQUERADE", "-j SNAT",   "-j DNAT",     "-j REDIRECT",  "-j NETMAP",
    "-j SYNPROXY",   "--helper",  "--zone",      NULL,
};
static const char *const offloading_words[] = {"-j FLOWOFFLOAD", NULL};

static bool legacy_has_tables(bool ipv6)
{
    FILE *names = fopen(ipv6 ? "/proc/net/ip6_tables_names" : "/proc/net/ip_tables_names", "re");
    bool any = names && fgetc(names) != EOF;
    if (names)
        fclose(names);
    return any;
}

static bool family_uses(const struct survey *survey, bool ipv6, const char *const *words)
{
    bool used = others_use(&survey->native[ipv6], words);
    for (size_t i = 0; i < IPTABLES_COUNT; i++)
        used = used || (all_iptables[i].ipv6 == ipv6 && others_use(&survey->saved[i], words));
    return used;
}

bool survey_take(struct survey *survey, struct error *error)
{
    bool ok = true;
    *survey = (struct survey){0};
    for (size_t i = 0; i < IPTABLES_COUNT; i++) {
        const struct iptables *iptables = &all_iptables[i];
        survey->saved[i] = saved_rules_parse(iptables_save(iptables, &survey->failures[i]));
        if (!survey->saved[i].text && iptables->legacy && legacy_has_tables(iptables->ipv6)) {
            *error = survey->failures[i];
            ok = false;
        }
    }
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        survey->native[ipv6] = saved_rules_parse(native_rules_read(ipv6, error));
        ok = ok && survey->native[ipv6].text;
        survey->tracks_connections[ipv6] = family_uses(survey, ipv6, tracking_words);
        survey->offloads_flows[ipv6] = family_uses(survey, ipv6, offloading_words);
    }
    return ok;
}

void survey_free(struct survey *survey)
{
    for (size_t i = 0; i < IPTABLES_COUNT; i++)
        saved_rules_free(&survey->saved[i]);
    for (size_t i = 0; i < COUNT_OF(survey->native); i++)
        saved_rules_free(&survey->native[i]);
}

bool survey_is_hidden(const struct survey *survey, size_t set, const char *table)
{
    return !all_iptables[set].legacy && saved_rules_table(&survey->saved[set], table).count == 0 &&
           saved_rules_table(&survey->native[all_iptables[set].ipv6], table).count > 0;
}

struct saved_table survey_table(const struct survey *survey, size_t set, const char *table)
{
    return saved_rules_table(survey_is_hidden(survey, set, table)
                                 ? &survey->native[all_iptables[set].ipv6]
                                 : &survey->saved[set],
                             table);
}

bool survey_names_queue(const struct survey *survey, unsigned number)
{
    bool named = rules_name_queue(&survey->native[0], number) ||
                 rules_name_queue(&survey->native[1], number);
    for (size_t i = 0; i < IPTABLES_COUNT; i++)
        named = named || rules_name_queue(&survey->saved[i], number);
    return named;
}
