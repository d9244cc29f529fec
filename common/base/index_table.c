#include "common/base/index_table.h"

#include <assert.h>
#include <stdlib.h>
#include <string.h>

#include "common/base/random.h"

#define FIRST_CAPACITY 16

/*
 * Open addressing, at most half full. A slot is the index plus one and then the key's words. So a
 * slot of zeros is empty, and holds NO_INDEX.
 */
struct index_table {
    uint32_t *slots;
    size_t key_words;
    size_t capacity, count; /* the capacity is a power of two */
};

static uint32_t word_of(const void *key, size_t at)
{
    uint32_t word = 0;
    memcpy(&word, (const char *)key + at * sizeof word, sizeof word);
    return word;
}

static bool holds_key(const uint32_t *slot, const void *key, size_t key_words)
{
    size_t at = 0;
    while (at < key_words && slot[1 + at] == word_of(key, at))
        at++;
    return at == key_words;
}

/* The key's slot, or else the empty one where it belongs. */
static uint32_t *slot_for(const struct index_table *table, const void *key)
{
    uint64_t hash = 0;
    for (size_t at = 0; at < table->key_words; at++)
        hash = (hash + word_of(key, at)) * UINT64_C(0x9e3779b97f4a7c15);
    for (hash = mix64(hash);; hash++) {
        uint32_t *slot = table->slots + (hash & (table->capacity - 1)) * (1 + table->key_words);
        if (slot[0] == 0 || holds_key(slot, key, table->key_words))
            return slot;
    }
}

static void resize(struct index_table *table, size_t capacity)
{
    struct index_table old = *table;
    size_t slot_words = 1 + table->key_words;
    table->slots = xcalloc(capacity, slot_words * sizeof *table->slots);
    table->capacity = capacity;
    for (size_t i = 0; i < old.capacity; i++) {
        const uint32_t *slot = old.slots + i * slot_words;
        if (slot[0] != 0)
            memcpy(slot_for(table, slot + 1), slot, slot_words * sizeof *slot);
    }
    free(old.slots);
}

struct index_table *index_table_create(size_t key_bytes)
{
    assert(key_bytes % sizeof(uint32_t) == 0);
    struct index_table *table = xcalloc(1, sizeof *table);
    table->key_words = key_bytes / sizeof(uint32_t);
    resize(table, FIRST_CAPACITY);
    return table;
}

void index_table_destroy(struct index_table *table)
{
    if (table)
        free(table->slots);
    free(table);
}

uint32_t index_table_put(struct index_table *table, const void *key, uint32_t index)
{
    if (2 * (table->count + 1) > table->capacity)
        resize(table, 2 * table->capacity);
    uint32_t *slot = slot_for(table, key);
    uint32_t previous = slot[0] - 1;
    table->count += previous == NO_INDEX;
    slot[0] = index + 1;
    memcpy(slot + 1, key, table->key_words * sizeof *slot);
    return previous;
}

uint32_t index_table_find(const struct index_table *table, const void *key)
{
    return slot_for(table, key)[0] - 1;
}
