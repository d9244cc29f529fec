#include "ctl/firewall/survey.h"

#include <stdlib.h>

#include "ctl/firewall/native_rules.h"

/* The kernel tracks a family's connections while any rule needs that. */
static const char *const tracking_words[] = {
    "-m conntrack", "-m state",    "-m connmark", "-m connbytes",   "-m connlimit",  "-m connlabel",
    "-m helper",    "-m cluster",  "-j CONNMARK", "-j CONNSECMARK", "-j MASQUERADE", "-j SNAT",
    "-j DNAT",      "-j REDIRECT", "-j NETMAP",   "-j SYNPROXY",    "--helper",      "--zone",
};

static bool legacy_has_tables(bool ipv6)
{
    FILE *names = fopen(ipv6 ? "/proc/net/ip6_tables_names" : "/proc/net/ip_tables_names", "re");
    bool any = names && fgetc(names) != EOF;
    if (names)
        fclose(names);
    return any;
}

static void note_queues(struct survey *survey, const struct saved_row *row)
{
    const char *numbers = rule_after(row, "--queue-num");
    numbers = numbers ? numbers : rule_after(row, "--queue-balance");
    if (!numbers)
        return;
    char *end = NULL;
    unsigned long first = strtoul(numbers, &end, 10);
    unsigned long last = *end == ':' ? strtoul(end + 1, NULL, 10) : first;
    for (unsigned long number = first; number <= MIN(last, UINT16_MAX); number++)
        survey->names_queue[number] = true;
}

/* Notes what the rules of others do to a family, and which queues any rule names. */
static void take_notes(struct survey *survey, const struct saved_rules *rules, bool ipv6)
{
    bool *tracks = &survey->tracks_connections[ipv6];
    FOR_EACH_TABLE(table, rules) {
        FOR_EACH_ROW(row, table) {
            note_queues(survey, row);
            if (chain_owner(row->chain) || table_owner(table))
                continue;
            for (size_t i = 0; !*tracks && i < COUNT_OF(tracking_words); i++)
                *tracks = rule_after(row, tracking_words[i]) != NULL;
            survey->offloads_flows[ipv6] |= rule_after(row, "-j FLOWOFFLOAD") != NULL;
        }
    }
}

bool survey_take(struct survey *survey, struct error *error)
{
    bool ok = true;
    *survey = (struct survey){0};
    for (size_t i = 0; i < IPTABLES_COUNT; i++) {
        const struct iptables *iptables = &all_iptables[i];
        survey->saved[i] = saved_rules_parse(iptables_save(iptables, &survey->failures[i]));
        take_notes(survey, &survey->saved[i], iptables->ipv6);
        if (!survey->saved[i].text && iptables->legacy && legacy_has_tables(iptables->ipv6)) {
            *error = survey->failures[i];
            ok = false;
        }
    }
    for (int ipv6 = 0; ipv6 <= 1; ipv6++) {
        survey->native[ipv6] = saved_rules_parse(native_rules_read(ipv6, error));
        ok = ok && survey->native[ipv6].text;
        take_notes(survey, &survey->native[ipv6], ipv6);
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
