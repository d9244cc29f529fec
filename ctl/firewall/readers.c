#include "ctl/firewall/readers.h"

#include <stdlib.h>
#include <string.h>

#include "common/live/queue_table.h"
#include "common/text/units.h"
#include "ctl/client/client.h"
#include "ctl/client/daemons.h"

/* The daemons' own defaults. */
#define DEFAULT_CARRIER   "dscp"
#define DEFAULT_MARK_MASK 0xffff0000

static bool take_queues(struct attachment *attachment, const struct daemon_contact *daemon,
                        struct error *error)
{
    if (!daemon->status) {
        *error = daemon->failure;
        return false;
    }
    struct queue_range *queues = !daemon_has_marker(daemon) ? &attachment->resnode_queue
                                 : daemon_has_node(daemon)  ? &attachment->shaper_queue
                                                            : &attachment->marker_queue;
    return status_queues(daemon->status, queues) ||
           error_failure(error, "%s names no queue", daemon->name);
}

static void set_option(json_t *status, const char *option, const char *value)
{
    struct error ignored;
    double rate_bps = 0;
    uint64_t mask = 0;
    if (strcmp(option, "--rate") == 0 && parse_rate(value, &rate_bps, &ignored))
        json_object_set_new(status, "rate_bps", json_real(rate_bps));
    else if (strcmp(option, "--mark-mask") == 0 && parse_count(value, &mask, &ignored))
        json_object_set_new(status, "mark_mask", json_integer((json_int_t)mask));
    else if (strcmp(option, "--carrier") == 0)
        json_object_set_new(status, "carrier", json_string(value));
}

/* The parts of a status that a daemon's options give. NULL if the process is no daemon. */
static json_t *status_from_command_line(unsigned pid)
{
    FILE *file = fopen(formatted("/proc/%u/cmdline", pid).text, "re");
    if (!file)
        return NULL;
    json_t *status = NULL;
    char *word = NULL;
    size_t size = 0;
    char option[32] = "";
    if (getdelim(&word, &size, '\0', file) > 0 && strncmp(basename(word), "ppv-", 4) == 0)
        status = json_pack("{ss}", "carrier", DEFAULT_CARRIER);
    while (status && getdelim(&word, &size, '\0', file) > 0) {
        set_option(status, option, word);
        size_t length = strcspn(word, "=");
        snprintf(option, sizeof option, "%.*s", (int)length, word);
        if (word[length]) {
            set_option(status, option, word + length + 1);
            option[0] = '\0';
        }
    }
    free(word);
    fclose(file);
    return status;
}

/* The netlink address of a process's first socket is its id. 0 if nobody reads the queue. */
static unsigned reader_of(unsigned queue)
{
    FILE *table = fopen(QUEUE_TABLE_PATH, "re");
    unsigned address = 0;
    for (char row[256]; table && fgets(row, sizeof row, table);) {
        char *rest = NULL;
        if (strtoul(row, &rest, 10) == queue)
            address = (unsigned)strtoul(rest, NULL, 10);
    }
    if (table)
        fclose(table);
    return address;
}

/* To be released; NULL if nothing is known. */
static json_t *status_at(const struct daemon_list *daemons, struct queue_range queues)
{
    for (size_t i = 0; i < daemons->count; i++) {
        struct queue_range its;
        if (status_queues(daemons->items[i].status, &its) && queue_ranges_overlap(its, queues))
            return json_incref(daemons->items[i].status);
    }
    return queues.count > 0 ? status_from_command_line(reader_of(queues.first)) : NULL;
}

static void take_settings(struct attachment *attachment, const struct daemon_list *daemons)
{
    json_t *marker = status_at(daemons, attachment->marker_queue);
    json_t *link = status_at(daemons, attachment_link_queue(attachment));

    if (attachment->rate_bps == 0 && reply_number(link, "rate_bps") > 0)
        attachment->rate_bps = reply_number(link, "rate_bps");
    double mask = reply_number(marker, "mark_mask");
    attachment->carrier = (struct carrier){
        CARRIER_DSCP, mask > 0 && mask <= UINT32_MAX ? (uint32_t)mask : DEFAULT_MARK_MASK};
    for (enum carrier_kind kind = 0; carrier_names[kind]; kind++) {
        if (strcmp(reply_text(marker, "carrier"), carrier_names[kind]) == 0) {
            attachment->carrier.kind = kind;
            attachment->carrier_known = true;
        }
    }
    json_decref(marker);
    json_decref(link);
}

bool readers_complete(struct attachment *attachment, struct error *error)
{
    bool has_queues =
        attachment->marker_queue.count > 0 || attachment_link_queue(attachment).count > 0;
    struct daemon_list daemons = {0};
    bool ok = daemons_find((char *[]){(char *)attachment->name}, 1, &daemons, error) || has_queues;
    daemons_ask_status(&daemons);
    for (size_t i = 0; ok && !has_queues && i < daemons.count; i++)
        ok = take_queues(attachment, &daemons.items[i], error);
    take_settings(attachment, &daemons);
    daemons_free(&daemons);
    return ok ||
           error_prefix(error,
                        "without --marker-queue, --resnode-queue or --shaper-queue, the daemons of "
                        "'%s' must be running",
                        attachment->name);
}
