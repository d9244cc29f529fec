/*
 * The first of many matches that a packet meets, at a cost that hardly grows with their number.
 *
 * Each axis is cut wherever a match begins or ends on it, and the packet's interval is looked up on
 * each. An interval knows the first plain match that holds it: one that asks nothing more. For the
 * other matches it has a bit each, and those of the packet's intervals are intersected (Lakshman
 * and Stiliadis, SIGCOMM 1998). Summaries, with a bit for each word, skip the words that cannot
 * have a common bit (Baboescu and Varghese, SIGCOMM 2001). At worst INDEX_WORDS words are read on
 * each axis. Memory grows with the number of ranges, never with their combinations.
 */
#ifndef PPV_POLICY_INDEX_H
#define PPV_POLICY_INDEX_H

#include "policy/match/axes.h"
#include "policy/match/intervals.h"

#define INDEX_WORDS 64
#define MAX_INDEXED (INDEX_WORDS * 64)
/* A match may belong to a group, 1 or 2, which the caller can pass over as a whole; 0 is none. */
#define GROUP_SETS 4
/* In place of a group, for a match that the caller may pass over by itself. */
#define GROUP_ALONE GROUP_SETS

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

/* Where a packet lies. */
struct index_place {
    const struct index_row *rows[MAX_AXES];
    size_t row_count;
    uint64_t words;     /* that may have a match */
    size_t first_plain; /* or the number of matches */
};

/* Takes up to MAX_INDEXED matches, which must outlive it. */
struct match_index *match_index_create(const struct match *matches, const uint8_t *groups,
                                       size_t count);
void match_index_destroy(struct match_index *index);

void match_index_locate(const struct match_index *index, const struct packet_fields *fields,
                        struct index_place *place);

/* The first match from `from` on that is in none of `passed_groups`, or the number of matches. */
size_t match_index_first(const struct match_index *index, const struct index_place *place,
                         const struct packet_fields *fields, unsigned passed_groups, size_t from);

#endif
