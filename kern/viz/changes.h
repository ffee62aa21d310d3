/*
 * Finding what a step changed, at a cost that follows the change and not the size of the heap.
 * During the step, its objects and its pages are noted. Afterwards the allocators are read at those
 * places, and compared with what was last reported. No allocator is simulated.
 */
#ifndef SLUBCORE_CHANGES_H
#define SLUBCORE_CHANGES_H

#include <slab_walk.h>
#include <viz_report.h>

/* How many slabs and free blocks have been read: the measure of that cost. */
extern size_t changes_reads;

/* --- blocks.c: the page manager's free blocks --- */

void blocks_reserve(size_t page_limit);
void blocks_note_move(size_t first, size_t count, bool is_take);
void blocks_report_step(void);

/* --- caches.c: which caches to look at --- */

struct known_cache {
    struct kmem_cache *cache;
    size_t number;
    bool is_noted;              /* in this step */
    struct known_list *lists;   /* slabs.c's */
    struct known_array *arrays; /* arrays.c's, as is the next */
    uint64_t arrays_digest;
};

void caches_start(void);
void caches_note_object(const void *object); /* any address will do, and NULL */
void caches_note_pages(struct Page *taken);
void caches_report_step(void);
void caches_report_all(void);

/* --- slabs.c: slabs, and the lists that they are on --- */

void slabs_reserve(size_t page_limit, size_t step_count);
void slabs_note(const struct Page *first);

/* Returns the cache that the slab was known to be in, or NULL. */
struct known_cache *slabs_forget(const struct Page *first);

/* What a cache's walk shows comes between a begin and an end. */
void slabs_begin(struct known_cache *known);
void slabs_see_list(list_entry_t *head, enum slab_state state, slab_describer *describe);
void slabs_see_unlisted(const struct slab_view *view);
void slabs_end(bool reads_every_slab);

/* Comes after the noted caches' walks. Returns a cache that must be read whole, until none is. */
struct known_cache *slabs_report_noted(void);

/* --- arrays.c: free objects that wait outside their slabs --- */

void arrays_reserve(void);
void arrays_begin(struct known_cache *known);
void arrays_see(const struct object_array *array);
void arrays_see_object(int hart, void *object); /* from a walk that shows them one by one */
void arrays_end(void);

static FAST_PATH uint64_t digest_add(uint64_t digest, uint64_t value) {
    digest = (digest ^ value) * 0x9e3779b97f4a7c15;
    return digest ^ digest >> 32;
}

#endif
