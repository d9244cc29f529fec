/* ppvctl status: what the daemons are doing. */
#include "ctl/cli/subcommand.h"
#include "ctl/firewall/firewall.h"
#include "ctl/watch/cells.h"
#include "ctl/watch/status_view.h"
#include "ctl/watch/warnings.h"

/* Its own, and then what is wrong with the rules of its instance. */
static json_t *all_warnings(const struct daemon_contact *daemon, const json_t *faults)
{
    json_t *warnings = warnings_of(daemon);
    struct short_text instance = formatted("%.*s", (int)strcspn(daemon->name, "."), daemon->name);
    json_t *fault = json_object_get(faults, instance.text);
    if (json_is_string(fault))
        json_array_append(warnings, fault);
    return warnings;
}

static void print_tables(const struct daemon_list *daemons, const json_t *faults)
{
    const char *gap = "";
    for (size_t d = 0; d < daemons->count; d++) {
        const struct daemon_contact *daemon = &daemons->items[d];
        if (!daemon->status)
            continue;
        fputs(gap, stdout);
        gap = "\n";
        view_status(daemon, stdout);
        fflush(stdout);

        json_t *warnings = all_warnings(daemon, faults);
        for (size_t i = 0; i < json_array_size(warnings); i++)
            notice("warning: %s: %s", daemon->name, json_string_value(json_array_get(warnings, i)));
        json_decref(warnings);
    }
}

static void print_json(const struct daemon_list *daemons, const json_t *faults)
{
    json_t *entries = json_array();
    for (size_t d = 0; d < daemons->count; d++) {
        const struct daemon_contact *daemon = &daemons->items[d];
        json_t *entry = json_pack("{ss sb so}", "name", daemon->name, "ok", daemon->status != NULL,
                                  "warnings", all_warnings(daemon, faults));
        if (daemon->status)
            json_object_update_missing(entry, daemon->status);
        else
            json_object_set_new(entry, "error", json_string(daemon->failure.text));
        json_array_append_new(entries, entry);
    }
    print_daemons(entries);
}

static bool run_status(void *given, struct operands operands, struct error *error)
{
    const bool *json = given;
    struct daemon_list daemons = {0};
    bool ok = daemons_require(operands.words, operands.count, &daemons, error);
    if (ok) {
        daemons_ask_with_markers(&daemons);
        json_t *faults = firewall_faults();
        (*json ? print_json : print_tables)(&daemons, faults);
        json_decref(faults);
        ok = daemons_all_answered(&daemons, error);
    }
    daemons_free(&daemons);
    return ok;
}

static const struct option_spec status_options[] = {
    {"json", NULL, option_flag, 0, NULL, "print every field, as JSON"},
    {0},
};

const struct subcommand command_status = {
    .usage =
        "Usage: ppvctl status [DAEMON]... [OPTION]...\n"
        "Show the daemons' packet counts since they started, and their rates and delay in the\n"
        "latest interval. Fails if one does not answer. Without a DAEMON, shows "
        "all.\n\n" DAEMON_HELP,
    .options = status_options,
    .values_bytes = sizeof(bool),
    .examples = "  ppvctl status\n"
                "  ppvctl status upload.resnode --json\n",
    .run = run_status,
};
