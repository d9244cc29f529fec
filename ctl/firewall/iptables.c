#include "ctl/firewall/iptables.h"

#include <stdlib.h>
#include <string.h>

#include "ctl/cli/process.h"

const struct iptables all_iptables[IPTABLES_COUNT] = {
    {"iptables-nft"},
    {"ip6tables-nft", .ipv6 = true},
    {"iptables-legacy", .legacy = true},
    {"ip6tables-legacy", .ipv6 = true, .legacy = true},
};

static void explain_exit(const char *program, const char *complaint, struct error *error)
{
    process_failure(program, complaint, error);
    if (strstr(complaint, "Permission denied") || strstr(complaint, "not permitted"))
        error_append(error, "; try sudo");
    else if (strstr(complaint, "NFQUEUE") || strstr(complaint, "No such file"))
        error_append(error, "; the kernel needs the modules xt_NFQUEUE and xt_addrtype");
    else if (strstr(complaint, "initialize"))
        error_append(error, "; try another --backend or --family");
}

/* Returns the program's output. */
static char *run(char *const *argv, const char *input, struct error *error)
{
    struct process_result result;
    if (!process_run(argv, input, &result, error)) {
        error_append(error, "; install iptables 1.8 or later");
        return NULL;
    }
    char *output = result.exit_status == 0 ? xstrdup(result.output) : NULL;
    if (!output)
        explain_exit(argv[0], result.complaint, error);
    process_result_free(&result);
    return output;
}

bool iptables_default_is_legacy(bool *legacy, struct error *error)
{
    char *version = run((char *[]){"iptables", "--version", NULL}, "", error);
    if (!version)
        return false;
    *legacy = !strstr(version, "nf_tables");
    free(version);
    return true;
}

char *iptables_save(const struct iptables *iptables, struct error *error)
{
    char program[32];
    snprintf(program, sizeof program, "%s-save", iptables->program);
    return run((char *[]){program, NULL}, "", error);
}

bool iptables_restore(const struct iptables *iptables, const char *script, struct error *error)
{
    char program[32];
    snprintf(program, sizeof program, "%s-restore", iptables->program);
    char *output = run((char *[]){program, "--noflush", "--wait=10", NULL}, script, error);
    bool ok = output != NULL;
    free(output);
    return ok;
}

bool nftables_apply(const char *script, struct error *error)
{
    struct process_result result;
    if (!process_run((char *[]){"nft", "-f", "-", NULL}, script, &result, error))
        return error_append(error, "; install nftables, or iptables 1.8 or later");
    bool ok = result.exit_status == 0 || process_failure("nft", result.complaint, error);
    if (!ok && strstr(result.complaint, "No such file"))
        error_prefix(error,
                     "the kernel needs the modules nft_queue, nft_fib_inet, nft_ct and nft_limit");
    process_result_free(&result);
    return ok;
}
