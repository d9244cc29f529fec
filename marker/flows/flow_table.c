#include "marker/flows/flow_table.h"

#include <stdlib.h>
#include <sys/mman.h>

/* Flows are named by their slot. Slot 0 holds none, so zeroed memory is an empty table. */
#define NO_SLOT         0
#define HUGE_PAGE_BYTES ((size_t)2 << 20)
#define CACHED_BYTES    ((size_t)1 << 20)

_Static_assert(sizeof(struct flow) == 112, "with `random`, a flow takes under 128 bytes in all");

struct flow_table {
    struct hash_key key;
    uint32_t *buckets;
    size_t bucket_count; /* a power of two */
    unsigned char *slots;
    unsigned char *_Atomic second_states; /* by slot; NULL until they are needed */
    size_t slot_bytes, state_bytes;
    size_t max_flows, count;
    uint32_t slots_used;
    uint32_t free_slots; /* linked by next_in_bucket */
    uint32_t oldest, newest;
    uint32_t walk_slot; /* the next to be visited */
    size_t listed_since_walk;
    bool keeps_outcomes;
};

static struct flow *flow_in(const struct flow_table *table, uint32_t slot)
{
    return (struct flow *)(table->slots + slot * table->slot_bytes);
}

static struct flow *flow_or_null(const struct flow_table *table, uint32_t slot)
{
    return slot == NO_SLOT ? NULL : flow_in(table, slot);
}

/*
 * In a large table nearly every packet misses the TLB, which huge pages cure. The first part is
 * left out, so that a few flows take little memory.
 */
void *flow_array_create(size_t count, size_t size)
{
    unsigned char *array = xcalloc(count, size);
    size_t skipped = 2 * HUGE_PAGE_BYTES - (uintptr_t)array % HUGE_PAGE_BYTES;
    if (count * size >= skipped + HUGE_PAGE_BYTES)
        madvise(array + skipped, (count * size - skipped) / HUGE_PAGE_BYTES * HUGE_PAGE_BYTES,
                MADV_HUGEPAGE);
    return array;
}

struct flow_table *flow_table_create(size_t max_flows, size_t state_bytes, bool keeps_outcomes,
                                     const struct hash_key *key)
{
    struct flow_table *table = xcalloc(1, sizeof *table);
    size_t alignment = _Alignof(struct flow);
    state_bytes = (state_bytes + alignment - 1) / alignment * alignment;
    *table = (struct flow_table){.key = *key,
                                 .bucket_count = 1,
                                 .slot_bytes = sizeof(struct flow) + state_bytes +
                                               (keeps_outcomes ? sizeof(struct flow_outcome) : 0),
                                 .keeps_outcomes = keeps_outcomes,
                                 .state_bytes = state_bytes,
                                 .max_flows = max_flows};
    while (table->bucket_count < max_flows)
        table->bucket_count *= 2;
    table->buckets = xcalloc(table->bucket_count, sizeof *table->buckets);
    table->slots = flow_array_create(max_flows + 1, table->slot_bytes);
    return table;
}

void flow_table_destroy(struct flow_table *table)
{
    free(table->buckets);
    free(table->second_states);
    free(table->slots);
    free(table);
}

void flow_table_add_second_states(struct flow_table *table)
{
    if (!table->second_states)
        table->second_states = flow_array_create(table->max_flows + 1, table->state_bytes);
}

size_t flow_table_slot_of(const struct flow_table *table, const struct flow *flow)
{
    return (size_t)((const unsigned char *)flow - table->slots) / table->slot_bytes;
}

void *flow_table_second_state(const struct flow_table *table, const struct flow *flow)
{
    return table->second_states + flow_table_slot_of(table, flow) * table->state_bytes;
}

struct flow_outcome *flow_table_outcome(const struct flow_table *table, const struct flow *flow)
{
    return table->keeps_outcomes ? (struct flow_outcome *)(flow->state + table->state_bytes) : NULL;
}

size_t flow_table_count(const struct flow_table *table)
{
    return table->count;
}

/* In a large table a flow is not in the cache. Fetching all its lines at once costs one wait. */
static void prefetch_flow(const struct flow_table *table, uint32_t slot)
{
    if (table->count * table->slot_bytes < CACHED_BYTES)
        return;
    for (size_t at = 0; at < table->slot_bytes; at += CACHE_LINE_BYTES)
        __builtin_prefetch((const char *)flow_in(table, slot) + at + CACHE_LINE_BYTES - 1);
}

/* The link that leads to the flow with this key, or else the empty one that ends its bucket. */
static uint32_t *link_to(const struct flow_table *table, const struct flow_key *key)
{
    uint32_t *link =
        &table->buckets[keyed_hash(&table->key, key, sizeof *key) & (table->bucket_count - 1)];
    for (; *link != NO_SLOT; link = &flow_in(table, *link)->next_in_bucket) {
        prefetch_flow(table, *link);
        if (memcmp(&flow_in(table, *link)->key, key, sizeof *key) == 0)
            break;
    }
    return link;
}

bool flow_table_would_crowd(const struct flow_table *table, const struct flow_key *key)
{
    return 4 * table->count >= 3 * table->max_flows && *link_to(table, key) == NO_SLOT;
}

const struct flow *flow_table_find(const struct flow_table *table, const struct flow_key *key)
{
    return flow_or_null(table, *link_to(table, key));
}

static void unlist(struct flow_table *table, const struct flow *flow)
{
    if (flow == flow_in(table, table->walk_slot))
        table->walk_slot = flow->older;
    *(flow->older ? &flow_in(table, flow->older)->newer : &table->oldest) = flow->newer;
    *(flow->newer ? &flow_in(table, flow->newer)->older : &table->newest) = flow->older;
}

static void list_as_newest(struct flow_table *table, uint32_t slot)
{
    struct flow *flow = flow_in(table, slot);
    flow->older = table->newest;
    flow->newer = NO_SLOT;
    *(table->newest ? &flow_in(table, table->newest)->newer : &table->oldest) = slot;
    table->newest = slot;
    table->listed_since_walk++;
}

static uint32_t take_slot(struct flow_table *table)
{
    uint32_t slot = table->free_slots;
    if (slot == NO_SLOT)
        return ++table->slots_used;
    table->free_slots = flow_in(table, slot)->next_in_bucket;
    memset(flow_in(table, slot), 0, table->slot_bytes);
    if (table->second_states)
        memset(table->second_states + slot * table->state_bytes, 0, table->state_bytes);
    return slot;
}

static int64_t seconds_since(const struct flow *flow, int64_t now_ns)
{
    return now_ns / NS_PER_S - flow->last_ns / NS_PER_S;
}

struct flow *flow_table_get(struct flow_table *table, const struct flow_key *key, int64_t now_ns,
                            bool *is_new)
{
    uint32_t *link = link_to(table, key);
    struct flow *flow = flow_or_null(table, *link);
    *is_new = !flow && table->count < table->max_flows;
    if (*is_new) {
        *link = take_slot(table);
        flow = flow_in(table, *link);
        flow->key = *key;
        flow->created_ns = flow->last_ns = now_ns;
        table->count++;
        list_as_newest(table, *link);
    } else if (flow && seconds_since(flow, now_ns) > 0) {
        /* Moving it touches three other flows, so that is done only once a second. */
        unlist(table, flow);
        list_as_newest(table, *link);
    }
    return flow;
}

void flow_table_remove(struct flow_table *table, struct flow *flow)
{
    uint32_t *link = link_to(table, &flow->key);
    uint32_t slot = *link;
    *link = flow->next_in_bucket;
    unlist(table, flow);
    flow->class_serial = 0;
    flow->next_in_bucket = table->free_slots;
    table->free_slots = slot;
    table->count--;
}

struct flow *flow_table_oldest(const struct flow_table *table)
{
    return flow_or_null(table, table->oldest);
}

size_t flow_table_begin_walk(struct flow_table *table)
{
    size_t listed = table->listed_since_walk;
    table->listed_since_walk = 0;
    table->walk_slot = table->newest;
    return listed;
}

struct flow *flow_table_walk_on(struct flow_table *table)
{
    struct flow *flow = flow_or_null(table, table->walk_slot);
    table->walk_slot = flow ? flow->older : NO_SLOT;
    return flow;
}

uint32_t flow_table_slots_used(const struct flow_table *table)
{
    return table->slots_used;
}

const struct flow *flow_table_in_slot(const struct flow_table *table, uint32_t slot)
{
    return flow_in(table, slot);
}

static uint32_t bytes_in_last_second(const struct flow *flow, int64_t now_ns)
{
    int64_t seconds = seconds_since(flow, now_ns);
    if (seconds == 0)
        return flow->bytes_last_second;
    return seconds == 1 ? flow->bytes_this_second : 0;
}

void flow_count_packet(struct flow *flow, uint32_t length, int64_t now_ns)
{
    if (flow->last_ns < now_ns / NS_PER_S * NS_PER_S) {
        flow->bytes_last_second = bytes_in_last_second(flow, now_ns);
        flow->bytes_this_second = 0;
    }
    flow->bytes_this_second += MIN(length, UINT32_MAX - flow->bytes_this_second);
    flow->bytes += length;
    flow->cap_debt_ns = MAX(flow->cap_debt_ns - (double)(now_ns - flow->last_ns), 0);
    flow->last_ns = now_ns;
}

double flow_rate_bps(const struct flow *flow, int64_t now_ns)
{
    return 8.0 * bytes_in_last_second(flow, now_ns);
}
