#include "ctl/firewall/tools.h"

#include <errno.h>
#include <inttypes.h>
#include <unistd.h>

#include "common/system/account.h"
#include "ctl/cli/process.h"

const char *tool_name(enum backend backend, enum family family)
{
    if (backend == BACKEND_LEGACY)
        return family == FAMILY_IPV6 ? "ip6tables-legacy" : "iptables-legacy";
    if (backend == BACKEND_NFT)
        return family == FAMILY_IPV6 ? "ip6tables-nft" : "iptables-nft";
    return "nftables";
}

enum backend iptables_default_backend(void)
{
    char *version = NULL;
    bool runs = process_run((char *[]){"iptables", "--version", NULL}, "", &version, NULL,
                            &(struct error){0});
    enum backend backend = strstr(version, "nf_tables") ? BACKEND_NFT : BACKEND_LEGACY;
    free(version);
    return runs ? backend : BACKEND_NFTABLES;
}

bool tool_is_permitted(enum backend backend)
{
    return process_has_net_admin() && (backend != BACKEND_LEGACY || geteuid() == 0);
}

/* A small system has the programs of its one back end only by their plain names. */
static bool run_restore(enum backend backend, enum family family, const char *script, bool checks,
                        struct error *error)
{
    struct short_text program = formatted("%s-restore", tool_name(backend, family));
    char *argv[] = {program.text, "--noflush", "--wait=10", checks ? "--test" : NULL, NULL};
    bool ok = process_run(argv, script, NULL, NULL, error);
    argv[0] = family == FAMILY_IPV6 ? "ip6tables-restore" : "iptables-restore";
    return ok || (error->system_error == ENOENT && iptables_default_backend() == backend &&
                  process_run(argv, script, NULL, NULL, error));
}

bool tool_run(enum backend backend, enum family family, const char *script, enum effect effect,
              struct error *error)
{
    bool native = backend == BACKEND_NFTABLES, checks = effect == EFFECT_CHECK;
    if (*script && effect == EFFECT_PRINT && native)
        printf("nft -f - <<'EOF'\n%sEOF\n", script);
    else if (*script && effect == EFFECT_PRINT)
        printf("%s-restore --noflush <<EOF\n%sEOF\n", tool_name(backend, family), script);
    if (!*script || effect == EFFECT_PRINT ||
        (native ? process_run((char *[]){"nft", checks ? "-cf" : "-f", "-", NULL}, script, NULL,
                              NULL, error)
                : run_restore(backend, family, script, checks, error)))
        return true;
    if (error->system_error)
        return error_append(error, "; install %s",
                            native ? "nftables or iptables" : "iptables 1.8 or later");
    return error_append(error, "%s", tool_is_permitted(backend) ? "" : "; try sudo");
}

struct short_text quote_rule(const struct chain *chain, const struct rule *rule)
{
    struct short_text number = formatted("%td", rule - chain->rules + 1);
    struct short_text quote =
        formatted("number %s of %s %s", number.text, chain->table, chain->name);
    char *argv[] = {(char *)tool_name(chain->backend, chain->family),
                    "-w",
                    "-t",
                    chain->table,
                    "-S",
                    chain->name,
                    number.text,
                    NULL};
    char *text = NULL;
    if (chain->backend != BACKEND_NFTABLES &&
        process_run(argv, "", &text, NULL, &(struct error){0}) && starts_with(text, "-A "))
        quote = formatted("-t %s %.*s", chain->table, (int)MIN(strcspn(text, "\n"), 400), text);
    else if (rule->handle)
        quote = formatted("handle %" PRIu64 " of %s %s in nftables", rule->handle, chain->table,
                          chain->name);
    free(text);
    make_printable(quote.text);
    return quote;
}
