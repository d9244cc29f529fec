/* What an index consists of, between index_build.c and index_find.c. */
#ifndef PPV_POLICY_INDEX_TABLES_H
#define PPV_POLICY_INDEX_TABLES_H

#include "policy/match/index.h"
#include "policy/match/intervals.h"

#define BLOCK_WORDS 8
#define ROW_BLOCKS  (INDEX_WORDS / BLOCK_WORDS)

struct match_bits {
    uint64_t words[INDEX_WORDS];
    uint64_t summary; /* a bit for each word that is not 0 */
};

/* Neighbouring intervals differ in few matches, so they share most of their blocks. */
struct index_block {
    uint64_t words[BLOCK_WORDS];
};

/* The matches that an interval lets in, other than plain ones. */
struct index_row {
    uint64_t allowed; /* their summary, with those that do not speak of this axis */
    /* The summary of those for which this is the most telling axis. Without it, a mixture of
     * matches on different axes would leave every word to be read. */
    uint64_t anchored;
    uint32_t blocks[ROW_BLOCKS];
};

struct index_axis {
    struct axis axis;
    struct intervals intervals;
    /* By interval. Each is NULL if the axis has no match of its kind. */
    uint16_t *first_plain;
    uint32_t *row_numbers;
};

struct match_index {
    struct index_axis axes[MAX_AXES];
    size_t axis_count, count;
    struct index_row *rows;
    struct index_block *blocks;

    struct match_bits inexact;          /* must be tried after all */
    struct match_bits kept[GROUP_SETS]; /* by the groups passed over; never the plain ones */
    uint64_t unanchored;                /* the summary of matches that speak of no axis */
    const struct match *matches;
};

#endif
