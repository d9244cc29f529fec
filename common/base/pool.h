/* Blocks that are reused: a pool grows to its peak load, and from then on allocates nothing. */
#ifndef PPV_POOL_H
#define PPV_POOL_H

#include "common/base/base.h"

#define POOL_SIZE_CLASSES 32

/* Starts as all zeros. */
struct pool {
    struct pool_link *spare[POOL_SIZE_CLASSES]; /* blocks of 2^i bytes */
    struct pool_link *slabs;                    /* which the blocks are cut from */
};

/* The first does not clear the block. */
void *pool_take(struct pool *pool, size_t size);
void *pool_take_zeroed(struct pool *pool, size_t size);
/* `size` is what the block was taken with. */
void pool_return(struct pool *pool, void *block, size_t size);
/* Frees all blocks, returned or not. */
void pool_destroy(struct pool *pool);

#endif
