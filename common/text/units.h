/*
 * Quantities as people write them. Letter case and spaces around the unit do not matter, the
 * number may have an exponent, and prefixes are decimal. A parser quotes the text it refuses.
 * tests/quantities.json holds these parsers and the testbed's to one notation.
 */
#ifndef PPV_UNITS_H
#define PPV_UNITS_H

#include "common/text/error.h"

#define MAX_RATE_BPS 1e13
#define MAX_TIME_NS  (1000000 * NS_PER_S)

/* An amount of queue, in whichever unit the user thinks of it. */
struct queue_size {
    enum {
        SIZE_UNSET,
        SIZE_NS,
        SIZE_BYTES,
        SIZE_PACKETS,
    } unit;
    double amount;
};

/* "0.5", "3e8", "10%". Never negative. */
bool parse_number(const char *text, double *number, struct error *error);
/* "42", "0xff00". */
bool parse_count(const char *text, uint64_t *count, struct error *error);
/* "10mbit", "10Mbit/s", "10 Mbps", "10M": always bits. From 1 bit/s to MAX_RATE_BPS. */
bool parse_rate(const char *text, double *rate_bps, struct error *error);
/* "40ms", "1.5 s", "250us", "0". */
bool parse_time(const char *text, int64_t *time_ns, struct error *error);
/* "1500", "200kB", "8MiB". */
bool parse_bytes(const char *text, uint64_t *bytes, struct error *error);
/* "40ms", "200kB", "200p". */
bool parse_queue_size(const char *text, struct queue_size *size, struct error *error);

struct quantity_text {
    char text[32];
};

/* "1.667 Mbit/s" */
struct quantity_text format_rate(double rate_bps);
/* "40 ms" */
struct quantity_text format_time(int64_t time_ns);

#endif
