/*
 * Which objects of slub_percpu and sheaves are live: a bit for each 8 bytes of RAM, set for the
 * first 8 of an object from its allocation to its free.
 *
 *   slab   | live          | free          | live          |
 *   bits     1   0   0   0   0   0   0   0   1   0   0   0
 *
 * So one test tells a free that it has the start of an object, and that nobody has freed it yet.
 * Nothing that a program writes to its objects can change the answer. A word of bits covers objects
 * that any harts may have, so it changes atomically. The bits mean something only in a slab.
 */
#ifndef SLUBCORE_LIVE_MAP_H
#define SLUBCORE_LIVE_MAP_H

#include <kmem_allocator.h>

#define LIVE_WORD_COVERS (64 * KMEM_ALIGN)
#define LIVE_PAGE_WORDS  (PGSIZE / LIVE_WORD_COVERS)

/* Gives the map its memory, which need not be zeroed, for the first `page_count` pages of RAM. */
size_t live_map_bytes(size_t page_count);
void live_map_place(void *memory, size_t page_count);

/* Whether the page manager has no page beyond those. */
bool live_map_covers_manager(void);

/* Where the map would start, were there RAM from address 0. */
extern uintptr_t live_map_origin;

static FAST_PATH uint64_t *live_word(const void *object) {
    return (uint64_t *)(live_map_origin + (uintptr_t)object / LIVE_WORD_COVERS * sizeof(uint64_t));
}

static FAST_PATH uint64_t live_bit(const void *object) {
    return 1ull << (uintptr_t)object / KMEM_ALIGN % 64;
}

/* For any pointer into a slab. */
static FAST_PATH bool live_map_has(const void *object) {
    return (uintptr_t)object % KMEM_ALIGN == 0 &&
           (__atomic_load_n(live_word(object), __ATOMIC_RELAXED) & live_bit(object));
}

/* The same, and the object is then no longer live. Of two frees at once, only one gets true. */
static FAST_PATH bool live_map_remove(const void *object) {
    uint64_t bit = live_bit(object);
    return (uintptr_t)object % KMEM_ALIGN == 0 &&
           (__atomic_fetch_and(live_word(object), ~bit, __ATOMIC_RELAXED) & bit);
}

/* For the start of a slot. False if it was live already. */
static FAST_PATH bool live_map_add(const void *object) {
    uint64_t bit = live_bit(object);
    return !(__atomic_fetch_or(live_word(object), bit, __ATOMIC_RELAXED) & bit);
}

/* For pages that no other hart is using. */
void live_map_clear(const struct Page *first, size_t count);
bool live_map_is_clear(const struct Page *first, size_t count);

#endif
