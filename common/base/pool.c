#include "common/base/pool.h"

#include <stdlib.h>
#include <string.h>

#define SLAB_BYTES ((size_t)1 << 16)

/* The start of a spare block, or of a slab. */
struct pool_link {
    struct pool_link *next;
};

static void push(struct pool_link **list, void *memory)
{
    struct pool_link *link = memory;
    link->next = *list;
    *list = link;
}

static size_t class_of(size_t size)
{
    return 64 - (size_t)__builtin_clzll(MAX(size, CACHE_LINE_BYTES) - 1);
}

/* Blocks have no header and begin with a cache line, so that each takes as few as it can. */
static void add_slab(struct pool *pool, size_t size_class)
{
    size_t block_bytes = (size_t)1 << size_class;
    size_t bytes = MAX(block_bytes, SLAB_BYTES);
    char *slab = xreallocarray(NULL, 1, bytes + CACHE_LINE_BYTES);
    push(&pool->slabs, slab);
    char *first = slab + CACHE_LINE_BYTES - (uintptr_t)slab % CACHE_LINE_BYTES;
    for (; bytes > 0; bytes -= block_bytes)
        push(&pool->spare[size_class], first + bytes - block_bytes);
}

void *pool_take(struct pool *pool, size_t size)
{
    size_t size_class = class_of(size);
    if (!pool->spare[size_class])
        add_slab(pool, size_class);
    struct pool_link *block = pool->spare[size_class];
    pool->spare[size_class] = block->next;
    __builtin_prefetch(block->next, 1); /* the kernel's work has put it out of the cache */
    return block;
}

void *pool_take_zeroed(struct pool *pool, size_t size)
{
    return memset(pool_take(pool, size), 0, size);
}

void pool_return(struct pool *pool, void *block, size_t size)
{
    push(&pool->spare[class_of(size)], block);
}

void pool_destroy(struct pool *pool)
{
    while (pool->slabs) {
        struct pool_link *slab = pool->slabs;
        pool->slabs = slab->next;
        free(slab);
    }
    *pool = (struct pool){0};
}
