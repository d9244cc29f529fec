/* Makes an index by sweeping along each axis, past the edges of the matches' ranges. */
#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/random.h"
#include "policy/match/index.h"

#define REMEMBERED 16384

struct edge {
    struct wide at;
    uint16_t match;
    bool opens; /* or else `at` is the first number beyond the range */
};

struct edges {
    struct edge *items;
    size_t count;
};

struct entry {
    unsigned named; /* a bit for each axis */
    bool is_plain;
    size_t anchor; /* the axis on which its ranges overlap the fewest others, */
    int64_t crowd; /* and how many that are */
};

/* Rows or blocks. One that equals a recent one is not stored again. */
struct store {
    char *items;
    size_t item_bytes, count, capacity;
    uint32_t by_hash[REMEMBERED];
};

struct building {
    struct match_index *index;
    struct entry entries[MAX_INDEXED];
    struct edges edges[MAX_AXES];
    struct store rows, blocks;
};

/* The matches that hold the current interval. */
struct sweep {
    struct match_bits plain, allowed, anchored;
    struct index_row row;
    unsigned changed_blocks;
};

static void flip(struct match_bits *bits, size_t match)
{
    size_t word = match / 64;
    bits->words[word] ^= UINT64_C(1) << match % 64;
    bits->summary &= ~(UINT64_C(1) << word);
    bits->summary |= (uint64_t)(bits->words[word] != 0) << word;
}

static size_t first_of(const struct match_bits *bits)
{
    if (!bits->summary)
        return MAX_INDEXED;
    size_t word = (size_t)__builtin_ctzll(bits->summary);
    return 64 * word + (size_t)__builtin_ctzll(bits->words[word]);
}

static uint32_t store_add(struct store *store, const void *item)
{
    size_t size = store->item_bytes;
    uint64_t hash = 0;
    for (size_t at = 0; at < size; at += sizeof hash)
        hash = mix64(hash + load_be64((const uint8_t *)item + at) + 1);
    uint32_t *known = &store->by_hash[hash % REMEMBERED];
    if (*known < store->count && memcmp(store->items + *known * size, item, size) == 0)
        return *known;
    if (store->count == store->capacity) {
        store->capacity = MAX(2 * store->capacity, 16);
        store->items = xreallocarray(store->items, store->capacity, size);
    }
    memcpy(store->items + store->count * size, item, size);
    *known = (uint32_t)store->count++;
    return *known;
}

/* At one place, ranges close before others open. */
static int compare_edges(const void *a, const void *b)
{
    const struct edge *left = a, *right = b;
    int order = wide_is_below(right->at, left->at) - wide_is_below(left->at, right->at);
    return order ? order : left->opens - right->opens;
}

static struct edges find_edges(const struct building *building, size_t axis)
{
    const struct match_index *index = building->index;
    struct edges edges = {0};
    size_t capacity = 0;
    for (size_t match = 0; match < index->count; match++) {
        if (!(building->entries[match].named >> axis & 1))
            continue;
        struct range_set set = axis_ranges(&index->axes[axis].axis, &index->matches[match]);
        if (edges.count + 2 * set.count > capacity) {
            capacity = 2 * (edges.count + set.count);
            edges.items = xreallocarray(edges.items, capacity, sizeof *edges.items);
        }
        for (const struct range *range = set.ranges; range < set.ranges + set.count; range++) {
            struct wide beyond = wide_after(range->last);
            edges.items[edges.count++] = (struct edge){range->first, (uint16_t)match, true};
            if (wide_is_below(range->last, beyond))
                edges.items[edges.count++] = (struct edge){beyond, (uint16_t)match, false};
        }
        range_set_free(&set);
    }
    if (edges.items)
        qsort(edges.items, edges.count, sizeof *edges.items, compare_edges);
    return edges;
}

/* A range overlaps those that open before it closes, but for those that close before it opens. */
static void weigh_as_anchor(struct building *building, size_t axis)
{
    struct {
        int64_t crowd;
        bool is_open;
    } *tallies = xcalloc(MAX_INDEXED, sizeof *tallies);
    const struct edges *edges = &building->edges[axis];
    int64_t opened = 0, closed = 0;
    for (size_t i = 0; i < edges->count; i++) {
        const struct edge *edge = &edges->items[i];
        tallies[edge->match].crowd += edge->opens ? -closed : opened;
        tallies[edge->match].is_open = edge->opens;
        opened += edge->opens;
        closed += !edge->opens;
    }
    for (size_t match = 0; match < building->index->count; match++) {
        struct entry *entry = &building->entries[match];
        int64_t crowd = tallies[match].crowd + (tallies[match].is_open ? opened : 0);
        if (entry->named >> axis & 1 && crowd < entry->crowd) {
            entry->anchor = axis;
            entry->crowd = crowd;
        }
    }
    free(tallies);
}

static void cross(const struct building *building, struct sweep *sweep, size_t axis, size_t match)
{
    const struct entry *entry = &building->entries[match];
    flip(entry->is_plain ? &sweep->plain : &sweep->allowed, match);
    if (entry->is_plain)
        return;
    sweep->changed_blocks |= 1U << match / 64 / BLOCK_WORDS;
    if (entry->anchor == axis)
        flip(&sweep->anchored, match);
}

static uint32_t store_row(struct building *building, struct sweep *sweep)
{
    for (; sweep->changed_blocks; sweep->changed_blocks &= sweep->changed_blocks - 1) {
        size_t block = (size_t)__builtin_ctz(sweep->changed_blocks);
        sweep->row.blocks[block] =
            store_add(&building->blocks, &sweep->allowed.words[block * BLOCK_WORDS]);
    }
    sweep->row.allowed = sweep->allowed.summary;
    sweep->row.anchored = sweep->anchored.summary;
    return store_add(&building->rows, &sweep->row);
}

static void sweep_axis(struct building *building, size_t number)
{
    struct index_axis *axis = &building->index->axes[number];
    const struct edges *edges = &building->edges[number];
    struct sweep sweep = {.changed_blocks = (1U << ROW_BLOCKS) - 1};
    bool has_plain = false, has_rows = false;
    for (size_t match = 0; match < building->index->count; match++) {
        const struct entry *entry = &building->entries[match];
        bool is_named = entry->named >> number & 1;
        has_plain |= is_named && entry->is_plain;
        has_rows |= is_named && !entry->is_plain;
        if (!is_named && !entry->is_plain)
            flip(&sweep.allowed, match);
    }
    size_t most = edges->count + 1, count = 0;
    struct wide *starts = xcalloc(most, sizeof *starts);
    axis->first_plain = has_plain ? xcalloc(most, sizeof *axis->first_plain) : NULL;
    axis->row_numbers = has_rows ? xcalloc(most, sizeof *axis->row_numbers) : NULL;
    for (size_t next = 0; count == 0 || next < edges->count; count++) {
        if (count > 0)
            starts[count] = edges->items[next].at;
        for (; next < edges->count && !wide_is_below(starts[count], edges->items[next].at); next++)
            cross(building, &sweep, number, edges->items[next].match);
        if (has_plain)
            axis->first_plain[count] = (uint16_t)first_of(&sweep.plain);
        if (has_rows)
            axis->row_numbers[count] = store_row(building, &sweep);
    }
    intervals_init(&axis->intervals, starts, count);
    free(starts);
}

static void enter_match(struct building *building, const struct axes *axes, size_t match,
                        unsigned group)
{
    struct match_index *index = building->index;
    unsigned named = axes_named(axes, &index->matches[match]);
    bool is_exact = axes_are_exact(axes, &index->matches[match]);
    bool is_plain = is_exact && !group && __builtin_popcount(named) == 1;
    building->entries[match] = (struct entry){named, is_plain, .crowd = INT64_MAX};
    if (!is_exact)
        flip(&index->inexact, match);
    if (!named)
        index->unanchored |= UINT64_C(1) << match / 64;
    for (unsigned passed = 0; passed < GROUP_SETS; passed++) {
        if (!is_plain && !(passed & group))
            flip(&index->kept[passed], match);
    }
}

struct match_index *match_index_create(const struct match *matches, const uint8_t *groups,
                                       size_t count)
{
    assert(count <= MAX_INDEXED);
    struct axes axes = axes_choose(matches, count);
    struct match_index *index = xcalloc(1, sizeof *index);
    index->matches = matches;
    index->count = count;
    index->axis_count = axes.count;
    struct building *building = xcalloc(1, sizeof *building);
    building->index = index;
    building->rows.item_bytes = sizeof(struct index_row);
    building->blocks.item_bytes = sizeof(struct index_block);
    for (size_t match = 0; match < count; match++)
        enter_match(building, &axes, match, groups[match]);
    for (size_t axis = 0; axis < axes.count; axis++) {
        index->axes[axis].axis = axes.items[axis];
        building->edges[axis] = find_edges(building, axis);
        weigh_as_anchor(building, axis);
    }
    for (size_t axis = 0; axis < axes.count; axis++) {
        sweep_axis(building, axis);
        free(building->edges[axis].items);
    }
    index->rows = (struct index_row *)building->rows.items;
    index->blocks = (struct index_block *)building->blocks.items;
    free(building);
    return index;
}

void match_index_destroy(struct match_index *index)
{
    if (!index)
        return;
    for (size_t i = 0; i < index->axis_count; i++) {
        intervals_free(&index->axes[i].intervals);
        free(index->axes[i].first_plain);
        free(index->axes[i].row_numbers);
    }
    free(index->rows);
    free(index->blocks);
    free(index);
}
