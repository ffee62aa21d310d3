/*
 * Pools: memory reserved in advance and managed apart from the system's allocators, for work that
 * must go on when those have run out. Safe on any hart and in an interrupt handler. pool_alloc and
 * pool_free never call the page layer, so they may be used under a spinlock too.
 */
#ifndef SLUBCORE_POOL_H
#define SLUBCORE_POOL_H

#include <defs.h>

struct pool;

/* `count` blocks of one size, each served in constant time. NULL if the memory cannot be had. */
struct pool *pool_create_fixed(size_t block_size, size_t count);

/* Room for `size` bytes in blocks of any size, each rounded up to 16 and placed by first fit. */
struct pool *pool_create_variable(size_t size);

/* Aligned to 16. NULL if the pool has no room, or `size` is 0 or more than a fixed pool's block. */
void *pool_alloc(struct pool *pool, size_t size);
void pool_free(struct pool *pool, void *block);

size_t pool_free_bytes(struct pool *pool);

/* A pool with live blocks is reported and kept, and the result is false. */
bool pool_destroy(struct pool *pool);

/* The invariant checker: what is wrong, or NULL. */
const char *pool_verify(struct pool *pool);

#endif
