#include "ctl/watch/ledger_view.h"

#include <math.h>
#include <string.h>

#include "ctl/client/client.h"
#include "ctl/watch/cells.h"

static bool has(const json_t *row, const char *key, const char *text)
{
    return strcmp(reply_text(row, key), text) == 0;
}

static struct short_text bytes_of(const json_t *row, const char *key)
{
    static const char *const units[] = {"B", "kB", "MB", "GB", "TB", "PB"};
    double amount = reply_number(row, key);
    size_t unit = 0;
    for (; amount >= 999.5 && unit + 1 < COUNT_OF(units); unit++)
        amount /= 1000;
    return formatted("%.3g %s", amount, units[unit]);
}

static struct short_text delay_text(double delay_ms)
{
    return isnan(delay_ms) ? formatted("-") : formatted("%.1f ms", delay_ms);
}

static struct short_text delay_of(const json_t *row)
{
    return delay_text(reply_number(json_object_get(row, "queue_delay_ms"), "mean"));
}

static struct short_text owner_of(const json_t *row)
{
    return formatted("%s %s%s", has(row, "direction", "up") ? "from" : "to",
                     printable(reply_text(row, "label")).text,
                     has(row, "kind", "unlisted") ? " (in no table)" : "");
}

static struct short_text holder_of(const json_t *row)
{
    if (has(row, "held_by", "link"))
        return formatted("link %s", printable(reply_text(row, "held_by_link")).text);
    return printable(reply_text(row, "held_by"));
}

void view_ledger(const json_t *rows, FILE *output)
{
    static const char *const format = "  %-16s %9s %9s %9s %14s %14s  %s\n";
    fprintf(output, format, "HELD BY", "DELAY", "DROPPED", "LAST HOUR", "OFFERED", "DELIVERED",
            "WHO");
    size_t i = 0;
    const json_t *row = NULL;
    json_array_foreach(rows, i, row) {
        if (reply_number(row, "bytes") > 0)
            fprintf(output, format, holder_of(row).text, delay_of(row).text,
                    formatted("%.0f", reply_number(row, "packets_dropped")).text,
                    bytes_of(row, "bytes_out_last_hour").text, rate_of(row, "rate_bps").text,
                    rate_of(row, "rate_out_bps").text, owner_of(row).text);
    }
}

static void view_text(const char *label, const char *text, FILE *output)
{
    if (*text)
        fprintf(output, LABEL "%s\n", label, printable(text).text);
}

void view_ledger_row(const json_t *row, FILE *output)
{
    fprintf(output, "%s\n", owner_of(row).text);
    view_text("ID", reply_text(row, "id"), output);
    view_text("MAC", reply_text(row, "mac"), output);
    size_t i = 0;
    const json_t *address = NULL;
    json_array_foreach(json_object_get(row, "addresses"), i, address)
        view_text(i == 0 ? "addresses" : "", json_string_value(address), output);
    view_text("class", reply_text(row, "class"), output);
    if (reply_number(row, "cap_bps") > 0)
        view_text(has(row, "kind", "subscriber") ? "plan" : "cap", rate_of(row, "cap_bps").text,
                  output);
    view_text("under", reply_text(row, "link"), output);
    view_text("held by", holder_of(row).text, output);
    fprintf(output, LABEL "%s offered, %s delivered\n", "now", rate_of(row, "rate_bps").text,
            rate_of(row, "rate_out_bps").text);
    view_text("queue delay", delay_of(row).text, output);
    fprintf(output, LABEL "%s delivered\n", "last hour", bytes_of(row, "bytes_out_last_hour").text);
    fprintf(output, LABEL "%s offered, %s delivered\n", "in all", bytes_of(row, "bytes").text,
            bytes_of(row, "bytes_out").text);
    fprintf(output, LABEL "%.0f out, ", "packets", reply_number(row, "packets_out"));
    view_drops(row, output);
    fputc('\n', output);
}

static struct short_text change_of(const json_t *link)
{
    const json_t *in_policy = json_object_get(link, "policy_rate_bps");
    if (!in_policy || json_equal(in_policy, json_object_get(link, "rate_bps")))
        return formatted("%s", "");
    return formatted(" (set; the policy has %s)",
                     json_is_null(in_policy) ? "no limit" : rate_of(link, "policy_rate_bps").text);
}

void view_links(const json_t *links, FILE *output)
{
    static const char *const format = "  %-4s %14s %9s %9s %14s %14s  %s\n";
    fprintf(output, format, "WAY", "RATE", "DELAY", "DROPPED", "OFFERED", "DELIVERED", "LINK");
    size_t i = 0;
    const json_t *link = NULL;
    json_array_foreach(links, i, link) {
        const char *parent = reply_text(link, "parent");
        fprintf(output, format, printable(reply_text(link, "direction")).text,
                rate_of(link, "rate_bps").text,
                delay_text(reply_number(link, "queue_delay_ms")).text,
                formatted("%.0f", reply_number(link, "drops")).text,
                rate_of(link, "offered_bps").text, rate_of(link, "delivered_bps").text,
                formatted("%s%s%s%s", printable(reply_text(link, "name")).text,
                          *parent ? ", under " : "", printable(parent).text, change_of(link).text)
                    .text);
    }
}
