/*
 * slub_debug's tracking of objects. It asks the allocator for a larger block and keeps a record of
 * it, so no allocator has a line of debugging code.
 *
 * A freed object is not given back at once. It waits in a quarantine, poisoned, because the
 * allocator could otherwise reuse its bytes, merge them or release their page, and the evidence of
 * a late write or a second free would be gone.
 */
#include <debug_record.h>
#include <slab_walk.h>
#include <stdio.h>

#define BUCKETS            2048
#define QUARANTINE_OBJECTS 4096
#define QUARANTINE_BYTES   (2 * MIB)
#define RECENT_FREES       16

bool debug_tracking;

static struct {
    struct spinlock lock;
    struct debug_record *buckets[BUCKETS]; /* by the page in which the block starts */
    list_entry_t live, quarantine;         /* oldest first */
    size_t quarantined_objects, quarantined_bytes;
} table;

static struct debug_record *record_of(list_entry_t *link) {
    return record_checked(to_struct(link, struct debug_record, link));
}

static struct debug_record **bucket_for(uintptr_t address) {
    return &table.buckets[address / PGSIZE % BUCKETS];
}

/* The record whose block holds the address, if the block starts in its page or the one before. */
static struct debug_record *find(const void *pointer) {
    uintptr_t address = (uintptr_t)pointer;
    for (size_t back = 0; back <= PGSIZE; back += PGSIZE)
        for (struct debug_record *record = *bucket_for(address - back);
             record_checked(record) != NULL; record = record->next_in_bucket)
            if (address >= (uintptr_t)record->block && address < (uintptr_t)record->block_end)
                return record;
    return NULL;
}

/* --- Allocating --- */

void debug_widen_request(struct kmem_cache *request) {
    unsigned flags = debug_flags_for(request->name);
    /* Poison would undo a constructor's work. */
    if (flags != 0 && request->constructor != NULL)
        flags = (flags & ~DEBUG_POISON) | DEBUG_CHECKS;
    request->debug.flags = flags;
    request->debug.size = request->object_size;
    if (flags & DEBUG_RED_ZONES) {
        request->debug.offset = MAX(RED_ZONE_SIZE, request->align);
        request->object_size =
            request->debug.offset + ROUNDUP(request->object_size, KMEM_ALIGN) + RED_ZONE_SIZE;
    }
}

/* Without the quarantine this allocation might have reused the cache's last freed object. */
static void check_last_free(const struct kmem_cache *cache) {
    size_t seen = 0;
    list_for_each_reverse (link, &table.quarantine) {
        if (record_of(link)->cache == cache)
            record_check(record_of(link));
        if (record_of(link)->cache == cache || ++seen == RECENT_FREES)
            return;
    }
}

static void give_back(const struct debug_record *record) {
    slab_touched(record->block);
    untracked_free(record->cache->is_general || record->is_guest ? NULL : record->cache,
                   record->block);
    if (record->is_guest)
        __atomic_fetch_sub(&record->cache->guest_objects, 1, __ATOMIC_RELAXED);
}

/* Completes the draft for a new block of `length` bytes, and returns the caller's object. */
static void *track(struct debug_record draft, size_t offset, size_t length, gfp_t flags,
                   uintptr_t caller) {
    if (draft.block == NULL)
        return NULL;
    struct debug_record *record = record_alloc_with(flags & ~(GFP_DMA | GFP_THISNODE));
    if (record == NULL) {
        give_back(&draft);
        return NULL;
    }
    *record = draft;
    record->object = record->block + offset;
    record->padding = record->block + length;
    record->block_end = record->block + untracked_size(record->block);
    record->allocated_by = record->flags & DEBUG_OWNERS ? caller : 0;
    record_paint(record);

    unsigned long irq = spin_lock(&table.lock);
    check_last_free(record->cache);
    record->next_in_bucket = *bucket_for((uintptr_t)record->block);
    *bucket_for((uintptr_t)record->block) = record;
    list_add_before(&table.live, &record->link);
    spin_unlock(&table.lock, irq);
    return record->object;
}

/* Watching an object must not be the reason that it needs pages in a row, when there are none. */
static bool only_red_zones_pass_a_page(const struct debug_record *draft, size_t length) {
    return (draft->flags & DEBUG_RED_ZONES) && draft->size <= PGSIZE && length > PGSIZE;
}

static void drop_red_zones(struct debug_record *draft) {
    draft->flags = (draft->flags & ~DEBUG_RED_ZONES) | DEBUG_CHECKS;
}

void *debug_alloc_node(const struct kmem_allocator *allocator, size_t size, gfp_t flags, int node,
                       uintptr_t caller) {
    struct kmem_cache *cache = allocator_for_size(allocator, size)->cache_for(size);
    struct debug_record draft = {
        .cache = cache, .size = size, .flags = debug_flags_for(cache->name)};
    size_t offset = draft.flags & DEBUG_RED_ZONES ? RED_ZONE_SIZE : 0;
    size_t length =
        offset == 0 ? size : MAX(cache->slot_size, ROUNDUP(size, KMEM_ALIGN)) + 2 * offset;
    draft.block = untracked_alloc(allocator, length, flags, node);
    if (draft.block == NULL && only_red_zones_pass_a_page(&draft, length)) {
        length = PGSIZE;
        if (size + 2 * offset > PGSIZE) {
            drop_red_zones(&draft);
            offset = 0;
        }
        draft.block = untracked_alloc(allocator, length, flags, node);
    }
    return draft.flags != 0 ? track(draft, offset, length, flags, caller) : draft.block;
}

void *debug_cache_alloc_node(struct kmem_cache *cache, gfp_t flags, int node, uintptr_t caller) {
    struct debug_record draft = {
        .cache = cache, .size = cache->debug.size, .flags = cache->debug.flags};
    draft.block = untracked_cache_alloc(cache, flags, node);
    if (draft.block != NULL || !only_red_zones_pass_a_page(&draft, cache->slot_size))
        return track(draft, cache->debug.offset, cache->object_size, flags, caller);

    /* The cache's slots cannot shrink, so the object gets a page, which suits any alignment. */
    if (cache->flags & SLAB_CACHE_DMA)
        flags |= GFP_DMA;
    if ((draft.block = untracked_alloc(&whole_pages_allocator, PGSIZE, flags, node)) == NULL)
        return NULL;
    drop_red_zones(&draft);
    draft.is_guest = true;
    __atomic_fetch_add(&cache->guest_objects, 1, __ATOMIC_RELAXED);
    if (cache->constructor != NULL)
        cache->constructor(draft.block);
    return track(draft, 0, draft.size, flags, caller);
}

void *debug_alloc(const struct kmem_allocator *allocator, size_t size, uintptr_t caller) {
    return debug_alloc_node(allocator, size, GFP_KERNEL, NUMA_NO_NODE, caller);
}

void *debug_cache_alloc(struct kmem_cache *cache, uintptr_t caller) {
    return debug_cache_alloc_node(cache, GFP_KERNEL, NUMA_NO_NODE, caller);
}

/* --- Freeing --- */

static void release_oldest(void) {
    struct debug_record *record = record_of(list_next(&table.quarantine));
    struct debug_record **link = bucket_for((uintptr_t)record->block);
    while (*link != record)
        link = &(*link)->next_in_bucket;
    *link = record->next_in_bucket;
    list_del(&record->link);
    table.quarantined_objects--;
    table.quarantined_bytes -= record->block_end - record->block;
    record_check(record);
    give_back(record);
    record_free(record);
}

static void quarantine(struct debug_record *record, uintptr_t caller) {
    record_check(record);
    while (table.quarantined_objects >= QUARANTINE_OBJECTS ||
           table.quarantined_bytes >= QUARANTINE_BYTES)
        release_oldest();
    record->is_free = true;
    record->freed_by = record->flags & DEBUG_OWNERS ? caller : 0;
    record_paint(record);
    list_move_to_end(&table.quarantine, &record->link);
    table.quarantined_objects++;
    table.quarantined_bytes += record->block_end - record->block;
    kmem_count(FREE_QUARANTINED);
}

/* Reports the pointer and returns false, unless it is the start of a live object. */
static bool is_live_object(const struct debug_record *record, const uint8_t *pointer,
                           enum misuse_kind if_free) {
    if (pointer == record->object && !record->is_free)
        return true;
    struct misuse_report report =
        pointer == record->object
            ? record_report(record, if_free, "the object is already free")
            : record_report(record, INVALID_FREE, "a pointer into the middle of an object");
    report.offset = pointer - record->object;
    misuse_report(&report);
    return false;
}

static bool is_its_cache(const struct debug_record *record, const struct kmem_cache *cache) {
    if (cache == NULL || cache == record->cache)
        return true;
    char detail[32 + KMEM_NAME_SIZE];
    snprintf(detail, sizeof detail, "it was freed to %s", cache->name);
    struct misuse_report report = record_report(record, WRONG_CACHE, detail);
    misuse_report(&report);
    return false;
}

bool debug_free(struct kmem_cache *cache, void *object, uintptr_t caller) {
    unsigned long irq = spin_lock(&table.lock);
    struct debug_record *record = find(object);
    if (record != NULL && is_live_object(record, object, DOUBLE_FREE) &&
        is_its_cache(record, cache))
        quarantine(record, caller);
    spin_unlock(&table.lock, irq);
    return record != NULL || debug_report_late_free(object);
}

bool debug_size(const void *object, size_t *size) {
    unsigned long irq = spin_lock(&table.lock);
    const struct debug_record *record = find(object);
    if (record != NULL)
        *size = is_live_object(record, object, USE_AFTER_FREE) ? record->size : 0;
    spin_unlock(&table.lock, irq);
    return record != NULL;
}

bool debug_find_record(const void *pointer, struct debug_record *copy) {
    unsigned long irq = spin_lock(&table.lock);
    const struct debug_record *record = find(pointer);
    if (record != NULL)
        *copy = *record;
    spin_unlock(&table.lock, irq);
    return record != NULL;
}

/* --- All objects at once --- */

void debug_empty_quarantine(void) {
    unsigned long irq = spin_lock(&table.lock);
    while (!list_empty(&table.quarantine))
        release_oldest();
    spin_unlock(&table.lock, irq);
}

void slub_debug_check_all(void) {
    unsigned long irq = spin_lock(&table.lock);
    list_for_each (link, &table.live)
        record_check(record_of(link));
    list_for_each (link, &table.quarantine)
        record_check(record_of(link));
    spin_unlock(&table.lock, irq);
    page_poison_check_all();
}

void debug_for_each_live(void (*visit)(const struct debug_record *, void *), void *context) {
    unsigned long irq = spin_lock(&table.lock);
    list_for_each (link, &table.live)
        visit(record_of(link), context);
    spin_unlock(&table.lock, irq);
}

void debug_objects_reset(void) {
    debug_tracking = false;
    record_store_reset();
    for (size_t i = 0; i < BUCKETS; i++)
        table.buckets[i] = NULL;
    list_init(&table.live);
    list_init(&table.quarantine);
    table.quarantined_objects = table.quarantined_bytes = 0;
}

static void note_tracked_cache(struct kmem_cache *cache, void *found) {
    *(bool *)found |= cache->debug.flags != 0;
}

void debug_objects_stop(void) {
    debug_empty_quarantine();
    debug_tracking = !list_empty(&table.live);
    kmem_for_each_cache(note_tracked_cache, &debug_tracking);
}
