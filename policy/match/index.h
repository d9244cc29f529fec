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

#define INDEX_WORDS 64
#define MAX_INDEXED (INDEX_WORDS * 64)
/* A match may belong to a group, 1 or 2, which the caller can pass over as a whole; 0 is none. */
#define GROUP_SETS 4

struct match_index;
struct index_row;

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

/* How many look-ups a packet needs. */
size_t match_index_axes(const struct match_index *index);

void match_index_locate(const struct match_index *index, const struct packet_fields *fields,
                        struct index_place *place);

/* The first match that is in none of `passed_groups`; the number of matches if there is none. */
size_t match_index_first(const struct match_index *index, const struct index_place *place,
                         const struct packet_fields *fields, unsigned passed_groups);

#endif
