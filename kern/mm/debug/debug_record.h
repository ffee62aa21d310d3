/*
 * What slub_debug knows about one object, and the bytes that it keeps around it:
 *
 *   block       object           object + size
 *   | red zone  | the caller's   | red zone, over the slack too | padding |
 *     cc, or bb   6b .. 6b a5      cc, or bb                      5a
 *     when free   when free        when free
 *
 * The record lies apart from the block, behind a guard page (store.c).
 */
#ifndef SLUBCORE_DEBUG_RECORD_H
#define SLUBCORE_DEBUG_RECORD_H

#include <kmem_debug.h>
#include <misuse.h>

#define RED_ZONE_SIZE 16

struct debug_record {
    struct debug_record *next_in_bucket;
    list_entry_t link;        /* on the live list, or in quarantine */
    struct kmem_cache *cache; /* for kmalloc, the one that would have served the size asked for */
    uint8_t *block, *object;
    size_t size;
    uint8_t *padding, *block_end;
    uintptr_t allocated_by, freed_by;
    unsigned flags;
    bool is_free;
    bool is_guest; /* its cache could not grow, so its block is a page of its own */
};

void record_store_reset(void);
void record_free(struct debug_record *record);

/* NULL if memory has run out. */
struct debug_record *record_alloc_with(gfp_t flags);
struct debug_record *record_alloc(void);

/* Returns its argument, after panicking if an overrun has reached that record's page. */
struct debug_record *record_checked(struct debug_record *record);

/* Writes the bytes that the object should have around it, and in it if it is free. */
void record_paint(const struct debug_record *record);

/* Reports the first byte that differs from those, then repairs them: one mistake, one report. */
void record_check(const struct debug_record *record);

struct misuse_report record_report(const struct debug_record *record, enum misuse_kind kind,
                                   const char *detail);

/* debug_alloc and debug_cache_alloc, for memory in a particular place (zone.h). */
void *debug_alloc_node(const struct kmem_allocator *allocator, size_t size, gfp_t flags, int node,
                       uintptr_t caller);
void *debug_cache_alloc_node(struct kmem_cache *cache, gfp_t flags, int node, uintptr_t caller);

/* Reports a second free, and returns true, if the pointer is what one that left quarantine had. */
bool debug_report_late_free(const void *pointer);

/* Copies the record, live or quarantined, whose block holds the address. False if there is none. */
bool debug_find_record(const void *pointer, struct debug_record *copy);

/* Visits the live objects, oldest first, under slub_debug's lock. */
void debug_for_each_live(void (*visit)(const struct debug_record *record, void *context),
                         void *context);

#endif
