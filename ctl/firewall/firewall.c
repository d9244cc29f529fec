#include "ctl/firewall/firewall.h"

#include <string.h>

#include "common/live/queue_table.h"
#include "ctl/cli/text_buffer.h"
#include "ctl/client/daemons.h"
#include "ctl/firewall/iptables.h"

const char *const backend_names[] = {"auto", "nft", "legacy", NULL};
const char *const family_names[] = {"both", "ipv4", "ipv6", NULL};

/* One text for each of all_iptables. */
struct texts {
    char *of[IPTABLES_COUNT];
};

static void texts_free(struct texts *texts)
{
    for (size_t i = 0; i < IPTABLES_COUNT; i++)
        free(texts->of[i]);
}

/*
 * A machine may lack a back end, or IPv6; what cannot be read counts as empty, except for the
 * set that plain `iptables` uses. Fills `saved` even when it fails.
 */
static bool save_all(struct texts *saved, bool legacy, struct error *error)
{
    bool ok = true;
    for (size_t i = 0; i < IPTABLES_COUNT; i++) {
        struct error failure;
        saved->of[i] = iptables_save(&all_iptables[i], &failure);
        if (saved->of[i])
            continue;
        saved->of[i] = xstrdup("");
        if (all_iptables[i].legacy == legacy && !all_iptables[i].ipv6) {
            *error = failure;
            ok = false;
        }
    }
    return ok;
}

static bool save_with_default(struct texts *saved, struct error *error)
{
    bool legacy = false;
    return iptables_default_is_legacy(&legacy, error) && save_all(saved, legacy, error);
}

static bool apply(const struct iptables *iptables, const char *script, bool dry_run,
                  struct error *error)
{
    if (*script && dry_run)
        printf("%s-restore --noflush <<EOF\n%sEOF\n", iptables->program, script);
    return !*script || dry_run || iptables_restore(iptables, script, error);
}

/* Prints each line once, since the tables and families often have the same to say. */
static bool print_warnings(char *lines)
{
    json_t *seen = json_object();
    for (char *line; (line = strsep(&lines, "\n")) && *line;) {
        make_printable(line);
        if (!json_object_get(seen, line))
            notice("warning: %s", line);
        json_object_set_new(seen, line, json_true());
    }
    bool any = json_object_size(seen) > 0;
    json_decref(seen);
    return any;
}

bool firewall_detach(const char *name, bool dry_run, bool *found, struct error *error)
{
    struct texts saved = {0};
    bool ok = save_with_default(&saved, error);
    for (size_t i = 0; i < IPTABLES_COUNT && saved.of[i]; i++) {
        struct text_buffer buffer;
        plan_detach(name, saved.of[i], text_buffer_open(&buffer));
        char *script = text_buffer_close(&buffer);
        *found = *found || *script;
        ok = apply(&all_iptables[i], script, dry_run, error) && ok;
        free(script);
    }
    texts_free(&saved);
    return ok;
}

/* An earlier attachment in another back end or family goes, or packets would be shaped twice. */
static bool plan_all(const struct attach_request *options, const struct texts *saved,
                     struct texts *scripts, struct error *error)
{
    struct text_buffer warnings;
    text_buffer_open(&warnings);
    bool ok = true;
    for (size_t i = 0; ok && i < IPTABLES_COUNT; i++) {
        const struct iptables *iptables = &all_iptables[i];
        struct text_buffer script;
        text_buffer_open(&script);
        if (iptables->legacy == (options->backend == BACKEND_LEGACY) &&
            options->family != (iptables->ipv6 ? FAMILY_IPV4 : FAMILY_IPV6))
            ok = plan_attach(&options->attachment, iptables->ipv6, saved->of[i], script.stream,
                             warnings.stream, error) ||
                 error_prefix(error, "%s", iptables->program);
        else
            plan_detach(options->attachment.name, saved->of[i], script.stream);
        scripts->of[i] = text_buffer_close(&script);
    }
    print_warnings(text_buffer_close(&warnings));
    free(warnings.text);
    return ok;
}

/* Half an attachment would shape some packets and not others, so a failure leaves none. */
static bool apply_all(const struct attach_request *options, const struct texts *scripts,
                      struct error *error)
{
    for (size_t i = 0; i < IPTABLES_COUNT; i++) {
        if (apply(&all_iptables[i], scripts->of[i], options->dry_run, error))
            continue;
        struct error ignored;
        bool found = false;
        if (firewall_detach(options->attachment.name, false, &found, &ignored))
            error_append(error, "; '%s' is not attached now", options->attachment.name);
        return false;
    }
    return true;
}

bool firewall_attach(const struct attach_request *request, struct error *error)
{
    struct attach_request options = *request;
    bool legacy = options.backend == BACKEND_LEGACY;
    if (options.backend == BACKEND_AUTO && !iptables_default_is_legacy(&legacy, error))
        return false;
    options.backend = legacy ? BACKEND_LEGACY : BACKEND_NFT;

    struct texts saved = {0};
    struct texts scripts = {0};
    bool ok = save_all(&saved, legacy, error);
    if (!ok && options.dry_run) {
        notice("warning: planning as if there were no rules yet: %s", error->text);
        ok = true;
    }
    ok = ok && plan_all(&options, &saved, &scripts, error) && apply_all(&options, &scripts, error);
    texts_free(&saved);
    texts_free(&scripts);
    return ok;
}

bool firewall_describe(struct error *error)
{
    struct texts saved = {0};
    struct text_buffer warnings;
    text_buffer_open(&warnings);
    bool ok = save_with_default(&saved, error);
    for (size_t i = 0; ok && i < IPTABLES_COUNT; i++)
        describe_attachments(saved.of[i], all_iptables[i].program, instance_has_shaper, stdout,
                             warnings.stream);
    fflush(stdout);
    if (print_warnings(text_buffer_close(&warnings)))
        ok = error_failure(error, "some packets skip rules that are not ppv's");
    free(warnings.text);
    texts_free(&saved);
    return ok;
}

bool firewall_find_free_queues(unsigned from, unsigned count, struct queue_range *found,
                               struct error *error)
{
    struct texts saved = {0};
    struct queue_table table;
    queue_table_open(&table);
    bool ok = save_with_default(&saved, error);
    *found = (struct queue_range){from, 0};
    for (unsigned number = from; ok && found->count < count; number++) {
        bool used = queue_table_read(&table, number, &(struct queue_row){0});
        for (size_t i = 0; i < IPTABLES_COUNT; i++)
            used = used || rules_name_queue(saved.of[i], number);
        *found = used ? (struct queue_range){number + 1, 0}
                      : (struct queue_range){found->first, found->count + 1};
        ok = number <= UINT16_MAX || error_failure(error, "no queue from %u on is free", from);
    }
    queue_table_close(&table);
    texts_free(&saved);
    return ok;
}
