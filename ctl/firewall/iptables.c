#include "ctl/firewall/iptables.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "common/system/account.h"
#include "ctl/cli/process.h"
#include "ctl/cli/text_buffer.h"

const struct iptables all_iptables[IPTABLES_COUNT] = {
    {"iptables-nft"},
    {"ip6tables-nft", .ipv6 = true},
    {"iptables-legacy", .legacy = true},
    {"ip6tables-legacy", .ipv6 = true, .legacy = true},
};

bool iptables_is_permitted(const struct iptables *iptables)
{
    return process_has_net_admin() && (!iptables->legacy || geteuid() == 0);
}

static bool explain_failure(const struct iptables *iptables, const char *otherwise,
                            struct error *error)
{
    return error_append(error, "%s",
                        error->system_error                ? "; install iptables 1.8 or later"
                        : !iptables_is_permitted(iptables) ? "; try sudo"
                                                           : otherwise);
}

enum backend iptables_default_backend(void)
{
    struct error ignored;
    char *version = NULL;
    bool runs =
        process_run((char *[]){"iptables", "--version", NULL}, "", &version, NULL, &ignored);
    enum backend backend = strstr(version, "nf_tables") ? BACKEND_NFT : BACKEND_LEGACY;
    free(version);
    return runs ? backend : BACKEND_NFTABLES;
}

char *iptables_save(const struct iptables *iptables, struct error *error)
{
    char *rules = NULL;
    struct short_text program = formatted("%s-save", iptables->program);
    if (process_run((char *[]){program.text, NULL}, "", &rules, NULL, error))
        return rules;
    explain_failure(iptables, TRY_ANOTHER_SET, error);
    free(rules);
    return NULL;
}

bool iptables_restore(const struct iptables *iptables, const char *script, struct error *error)
{
    struct short_text program = formatted("%s-restore", iptables->program);
    return process_run((char *[]){program.text, "--noflush", "--wait=10", NULL}, script, NULL, NULL,
                       error) ||
           explain_failure(iptables, "", error);
}

/* Has the kernel look at a rule, and keep nothing. */
static bool nftables_takes(const char *rule)
{
    struct error ignored;
    struct short_text script = formatted("table inet ppv_probe {\nchain c {\n%s\n}\n}\n", rule);
    return process_run((char *[]){"nft", "--check", "-f", "-", NULL}, script.text, NULL, NULL,
                       &ignored);
}

bool nftables_apply(const char *script, struct error *error)
{
    if (process_run((char *[]){"nft", "-f", "-", NULL}, script, NULL, NULL, error))
        return true;
    if (error->system_error)
        return error_append(error, "; install nftables, or iptables 1.8 or later");
    if (nftables_takes("accept") &&
        !nftables_takes("fib saddr type local ct state new limit rate 1/second queue num 0"))
        error_prefix(error,
                     "the kernel needs the modules nft_queue, nft_fib_inet, nft_ct and nft_limit");
    return false;
}
