#include "policy/match/axes.h"

#include <stdlib.h>

/* A rarer mask is only worth an axis if that spares the axes of the bytes. */
#define COMMON_USES 64

static bool has_one_mask(const struct match *match)
{
    for (size_t i = 1; i < match->masked_mark_count; i++) {
        if (match->masked_marks[i].mask != match->masked_marks[0].mask)
            return false;
    }
    return match->masked_mark_count > 0 && match->sets[FIELD_MARK].count == 0;
}

/* The bit of the axis that has the match's one mask, or 0. */
static unsigned mask_axis(const struct axes *axes, const struct match *match)
{
    for (size_t i = 0; i < axes->count; i++) {
        const struct axis *axis = &axes->items[i];
        if (axis->kind == AXIS_MASK && match->masked_mark_count > 0 &&
            axis->mask == match->masked_marks[0].mask && has_one_mask(match))
            return 1U << i;
    }
    return 0;
}

static bool goes_by_bytes(const struct axes *axes, const struct match *match)
{
    return match->masked_mark_count > 0 && !mask_axis(axes, match);
}

static bool names_whole(const struct match *match, enum field field)
{
    return match_names(match, field) && (field != FIELD_MARK || match->masked_mark_count == 0);
}

static bool names_bits(const struct match *match, uint32_t mask)
{
    for (size_t i = 0; i < match->masked_mark_count; i++) {
        if (!(match->masked_marks[i].mask & mask))
            return false;
    }
    return true;
}

static bool is_named(const struct axes *axes, const struct axis *axis, const struct match *match)
{
    if (axis->kind == AXIS_FIELD)
        return names_whole(match, axis->field);
    return axis->kind == AXIS_BYTE && goes_by_bytes(axes, match) && names_bits(match, axis->mask);
}

static void add_if_named(struct axes *axes, struct axis axis, const struct match *matches,
                         size_t count)
{
    for (size_t i = 0; i < count; i++) {
        if (is_named(axes, &axis, &matches[i])) {
            axes->items[axes->count++] = axis;
            return;
        }
    }
}

static void add_commonest_masks(struct axes *axes, const struct match *matches, size_t count)
{
    /* A mask's uses are counted at the first match that has it. */
    struct index_table *firsts = index_table_create(sizeof(uint32_t));
    size_t *uses = xcalloc(count + 1, sizeof *uses);
    for (uint32_t i = 0; i < count; i++) {
        if (!has_one_mask(&matches[i]))
            continue;
        const uint32_t *mask = &matches[i].masked_marks[0].mask;
        uint32_t first = MIN(index_table_find(firsts, mask), i);
        index_table_put(firsts, mask, first);
        uses[first]++;
    }
    struct axes with_rare = *axes;
    for (int round = 0; round < MAX_MASK_AXES; round++) {
        size_t best = count;
        for (size_t i = 0; i < count; i++)
            best = uses[i] > uses[best] ? i : best;
        if (best == count)
            break;
        with_rare.items[with_rare.count++] =
            (struct axis){AXIS_MASK, FIELD_MARK, matches[best].masked_marks[0].mask};
        if (uses[best] >= COMMON_USES)
            *axes = with_rare;
        uses[best] = 0;
    }
    size_t served = 0;
    while (served < count && !goes_by_bytes(&with_rare, &matches[served]))
        served++;
    if (served == count)
        *axes = with_rare;
    free(uses);
    index_table_destroy(firsts);
}

struct axes axes_choose(const struct match *matches, size_t count)
{
    struct axes axes = {0};
    for (enum field field = 0; field < FIELD_COUNT; field++)
        add_if_named(&axes, (struct axis){AXIS_FIELD, field, UINT32_MAX}, matches, count);
    add_commonest_masks(&axes, matches, count);
    for (uint32_t mask = UINT8_MAX; mask; mask <<= 8)
        add_if_named(&axes, (struct axis){AXIS_BYTE, FIELD_MARK, mask}, matches, count);
    return axes;
}

unsigned axes_named(const struct axes *axes, const struct match *match)
{
    unsigned named = mask_axis(axes, match);
    for (size_t i = 0; i < axes->count; i++)
        named |= (unsigned)is_named(axes, &axes->items[i], match) << i;
    return named;
}

bool axes_are_exact(const struct axes *axes, const struct match *match)
{
    return !goes_by_bytes(axes, match) ||
           match->masked_mark_count + match->sets[FIELD_MARK].count == 1;
}

/* Every value that the byte has in any of the match's marks. */
static void add_byte_values(struct range_set *set, const struct match *match, uint32_t byte_mask)
{
    int shift = __builtin_ctz(byte_mask);
    bool occurs[UINT8_MAX + 1] = {false};
    for (size_t i = 0; i < match->masked_mark_count; i++) {
        uint8_t value = (uint8_t)(match->masked_marks[i].value >> shift);
        uint8_t free_bits = (uint8_t) ~(match->masked_marks[i].mask >> shift), bits = 0;
        do {
            occurs[value | bits] = true;
            bits = (bits - free_bits) & free_bits; /* the next subset */
        } while (bits);
    }
    for (size_t i = 0; i < match->sets[FIELD_MARK].count; i++) {
        const struct range *range = &match->sets[FIELD_MARK].ranges[i];
        uint64_t first = range->first.low >> shift, last = range->last.low >> shift;
        for (uint64_t value = first; value <= MIN(last, first + UINT8_MAX); value++)
            occurs[value & UINT8_MAX] = true;
    }
    for (uint64_t first = 0, end = 0; first <= UINT8_MAX; first = ++end) {
        while (end <= UINT8_MAX && occurs[end])
            end++;
        if (end > first)
            range_set_add_numbers(set, first << shift, (end << shift) - 1);
    }
}

struct range_set axis_ranges(const struct axis *axis, const struct match *match)
{
    struct range_set set = {0};
    if (axis->kind == AXIS_BYTE) {
        add_byte_values(&set, match, axis->mask);
    } else if (axis->kind == AXIS_MASK) {
        for (size_t i = 0; i < match->masked_mark_count; i++)
            range_set_add_numbers(&set, match->masked_marks[i].value, match->masked_marks[i].value);
        range_set_sort(&set);
    } else {
        for (size_t i = 0; i < match->sets[axis->field].count; i++)
            range_set_add(&set, match->sets[axis->field].ranges[i]);
    }
    return set;
}
