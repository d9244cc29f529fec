/*
 * Rows of the CSV files of packets. See docs/daemons/replay.md.
 *
 * printf would take a third as long for a row as the daemon takes for its packet, so the digits are
 * written here.
 */
#ifndef PPV_PACKET_CSV_H
#define PPV_PACKET_CSV_H

#include <stdio.h>

#include "common/packet/packet.h"
#include "common/text/memo.h"

#define PACKET_CSV_HEADING                                                                         \
    "time_s,unix_time_s,src,dst,proto,sport,dport,length,value,delay_class,pace"

/* A copy, which outlasts the packet. */
struct packet_cells {
    int64_t time_ns;
    struct packet_fields fields;
    uint32_t length; /* 0 if it is not IP */
    struct label label;
};

struct csv_writer {
    FILE *file;
    char *end;      /* of the row so far */
    char row[2048]; /* has room for two names of 255 quotes */
    struct memo addresses;
};

struct packet_cells packet_cells_of(struct packet *packet, int64_t time_ns);

/* With the cells of PACKET_CSV_HEADING. `unix_start_ns` is the date of time 0. */
void csv_begin_row(struct csv_writer *csv, const struct packet_cells *cells, int64_t unix_start_ns);
void csv_end_row(struct csv_writer *csv);

/* `units` over ten to the power of `decimals`, which are at most 18. */
void csv_put_fixed(struct csv_writer *csv, int64_t units, int decimals);
/* To six digits or more. NAN gives an empty cell. */
void csv_put_value(struct csv_writer *csv, double value);
/* One that needs no quotes. */
void csv_put_word(struct csv_writer *csv, const char *word);
/* A spreadsheet shows the text, even one like a formula. */
void csv_put_text(struct csv_writer *csv, const char *text);

#endif
