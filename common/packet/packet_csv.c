#include "common/packet/packet_csv.h"

#include "common/packet/prefix.h"

#define MOST_DECIMALS 18

struct packet_cells packet_cells_of(struct packet *packet, int64_t time_ns)
{
    if (packet->version == 0)
        return (struct packet_cells){time_ns};
    return (struct packet_cells){time_ns, packet_headers(packet)->fields, packet->length,
                                 packet->label};
}

void csv_put_word(struct csv_writer *csv, const char *word)
{
    csv->end = stpcpy(csv->end, word);
    *csv->end++ = ',';
}

void csv_put_fixed(struct csv_writer *csv, int64_t units, int decimals)
{
    char text[sizeof "-0." + MOST_DECIMALS], *first = text + sizeof text;
    *--first = '\0';
    uint64_t rest = units < 0 ? -(uint64_t)units : (uint64_t)units;
    for (int place = -decimals; place <= 0 || rest > 0; place++, rest /= 10) {
        if (place == 0 && decimals > 0)
            *--first = '.';
        *--first = (char)('0' + rest % 10);
    }
    if (units < 0)
        *--first = '-';
    csv_put_word(csv, first);
}

void csv_put_value(struct csv_writer *csv, double value)
{
    int decimals = 0;
    for (; value > 0 && value < 1e5 && decimals < MOST_DECIMALS; decimals++)
        value *= 10;
    if (isnan(value))
        csv_put_word(csv, "");
    else
        csv_put_fixed(csv, llround(MIN(value, 1e18)), decimals);
}

void csv_put_text(struct csv_writer *csv, const char *text)
{
    if (!*text) {
        csv_put_word(csv, "");
        return;
    }
    char *end = stpcpy(csv->end, strchr("=+-@", *text) ? "\"'" : "\"");
    for (; *text; text++) {
        if (*text == '"')
            *end++ = '"';
        *end++ = *text;
    }
    csv->end = end;
    csv_put_word(csv, "\"");
}

static void put_address(struct csv_writer *csv, const struct address *address)
{
    char *text = memo_find(&csv->addresses, address, sizeof *address);
    if (!*text)
        snprintf(text, MEMO_TEXT_BYTES, "%s", format_address(address).text);
    csv_put_word(csv, text);
}

static void put_if(struct csv_writer *csv, bool is_known, int64_t number)
{
    if (is_known)
        csv_put_fixed(csv, number, 0);
    else
        csv_put_word(csv, "");
}

void csv_begin_row(struct csv_writer *csv, const struct packet_cells *cells, int64_t unix_start_ns)
{
    const struct packet_fields *fields = &cells->fields;
    csv->end = csv->row;
    csv_put_fixed(csv, cells->time_ns, 9);
    csv_put_fixed(csv, unix_start_ns + cells->time_ns, 9);
    if (cells->length == 0) {
        csv->end = stpcpy(csv->end, ",,,,,,,,,");
        return;
    }
    put_address(csv, &fields->src);
    put_address(csv, &fields->dst);
    csv_put_fixed(csv, fields->proto, 0);
    put_if(csv, fields->has_ports, fields->sport);
    put_if(csv, fields->has_ports, fields->dport);
    csv_put_fixed(csv, cells->length, 0);
    csv_put_value(csv, cells->label.code > 0 ? code_to_value(cells->label.code) : 0);
    csv_put_fixed(csv, cells->label.delay_class, 0);
    put_if(csv, cells->label.pace_trust != PACE_ABSENT, cells->label.pace);
}

void csv_end_row(struct csv_writer *csv)
{
    csv->end[-1] = '\n';
    fwrite(csv->row, 1, (size_t)(csv->end - csv->row), csv->file);
}
