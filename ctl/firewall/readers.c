#include "ctl/firewall/readers.h"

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

/* Of "--OPTION VALUE" or "--OPTION=VALUE", among words that each end in a zero. */
static const char *value_in(const char *words, size_t bytes, const char *option)
{
    const char *value = "";
    for (const char *word = words; word < words + bytes; word += strlen(word) + 1) {
        if (strcspn(word, "=") == strlen(option) && strncmp(word, option, strlen(option)) == 0)
            value = word + strlen(option) + 1;
    }
    return value;
}

/* The parts of a status that the options of the queue's reader give. NULL if it is no daemon. */
static json_t *status_from_command_line(unsigned queue)
{
    struct queue_table table;
    struct queue_row row = {0};
    queue_table_open(&table);
    queue_table_read(&table, queue, &row);
    queue_table_close(&table);
    char words[8192] = "";
    FILE *file = fopen(formatted("/proc/%u/cmdline", row.reader).text, "re");
    size_t bytes = file ? fread(words, 1, sizeof words - 2, file) : 0;
    if (file)
        fclose(file);
    if (strncmp(strrchr(words, '/') ? strrchr(words, '/') + 1 : words, "ppv-", 4) != 0)
        return NULL;
    double rate_bps = 0;
    uint64_t mask = 0;
    parse_rate(value_in(words, bytes, "--rate"), &rate_bps, &(struct error){0});
    parse_count(value_in(words, bytes, "--mark-mask"), &mask, &(struct error){0});
    const char *carrier = value_in(words, bytes, "--carrier");
    return json_pack("{sf sI ss}", "rate_bps", rate_bps, "mark_mask", (json_int_t)mask, "carrier",
                     *carrier ? carrier : DEFAULT_CARRIER);
}

/* To be released; NULL if nothing is known. */
static json_t *status_at(const struct daemon_list *daemons, struct queue_range queues)
{
    for (size_t i = 0; i < daemons->count; i++) {
        struct queue_range its;
        if (status_queues(daemons->items[i].status, &its) && queue_ranges_overlap(its, queues))
            return json_incref(daemons->items[i].status);
    }
    return queues.count > 0 ? status_from_command_line(queues.first) : NULL;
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
