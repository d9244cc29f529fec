#include "policy/match/index.h"

void match_index_locate(const struct match_index *index, const struct packet_fields *fields,
                        struct index_place *place)
{
    size_t first_plain = index->count, row_count = 0;
    uint64_t allowed = UINT64_MAX, anchored = index->unanchored;
    for (size_t i = 0; i < index->axis_count; i++) {
        const struct index_axis *axis = &index->axes[i];
        size_t interval = intervals_find(&axis->intervals, axis_number(&axis->axis, fields));
        if (axis->first_plain)
            first_plain = MIN(first_plain, axis->first_plain[interval]);
        if (axis->row_numbers) {
            const struct index_row *row = &index->rows[axis->row_numbers[interval]];
            allowed &= row->allowed;
            anchored |= row->anchored;
            place->rows[row_count++] = row;
        }
    }
    place->row_count = row_count;
    place->first_plain = first_plain;
    place->words = allowed & anchored;
}

size_t match_index_first(const struct match_index *index, const struct index_place *place,
                         const struct packet_fields *fields, unsigned passed_groups, size_t from)
{
    const struct match_bits *kept = &index->kept[passed_groups];
    uint64_t later_words = from < MAX_INDEXED ? UINT64_MAX << from / 64 : 0;
    for (uint64_t words = place->words & kept->summary & later_words; words; words &= words - 1) {
        size_t word = (size_t)__builtin_ctzll(words);
        if (64 * word > place->first_plain)
            break;
        uint64_t bits = kept->words[word] & UINT64_MAX << (word == from / 64 ? from % 64 : 0);
        for (size_t i = 0; i < place->row_count; i++)
            bits &=
                index->blocks[place->rows[i]->blocks[word / BLOCK_WORDS]].words[word % BLOCK_WORDS];
        for (; bits; bits &= bits - 1) {
            size_t bit = (size_t)__builtin_ctzll(bits), number = 64 * word + bit;
            if (!(index->inexact.words[word] >> bit & 1) ||
                match_first_miss(&index->matches[number], fields) == FIELD_COUNT)
                return MIN(number, place->first_plain);
        }
    }
    return place->first_plain;
}
