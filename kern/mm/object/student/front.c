/*
 * Lets a student's file serve kmalloc. The file was written for one hart and may be wrong, so each
 * call runs under one lock, and each answer is checked before the kernel writes to it.
 *
 * A custom cache has no pages of its own. Its objects are the file's, with a header in front that
 * makes room for any alignment and says whose they are.
 */
#include <fault.h>
#include <object_front.h>
#include <student_front.h>

#define LEAST_TABLE 64 /* pages, as the grader asks */
#define PLENTY_OF_PAGES                                                                            \
    16 /* for a file that looks at the count of free pages, and does not ask                       \
        */

struct cache_header {
    const struct kmem_cache *cache;
    void *block; /* as the file returned it */
};

struct call {
    void *object;
    size_t size;
    size_t pages_refused;
};

struct spinlock student_lock;
struct kmem_cache student_cache;
uint64_t *student_overhead;

/* The sign is -1 where a stretch of overhead begins, and 1 where it ends. */
static FAST_PATH void note_overhead(int sign) {
    uint64_t now = 0;
    if (student_overhead != NULL) {
        __asm__ volatile("rdinstret %0" : "=r"(now) : : "memory");
        *student_overhead += sign * now;
    }
}

/* A fault in the file must not leave the lock held, for other harts to wait on for ever. */
static void call_and_unlock(void (*body)(void *), struct call *call, unsigned long irq) {
    struct fault fault;
    bool faulted = fault_catch(body, call, &fault);
    spin_unlock(&student_lock, irq);
    if (faulted)
        fault_raise(&fault);
}

/* --- Allocating --- */

static bool lies_in_its_pages(const char *object, size_t size) {
    for (const char *at = ROUNDDOWN(object, PGSIZE); at < object + size; at += PGSIZE)
        if (!address_is_in_ram(at) || page_of(at)->owner != OWNER_STUDENT)
            return false;
    return address_is_in_ram(object);
}

static const char *fault_of(const void *object, size_t size) {
    if (student_objects->is_descriptor(object))
        return "lies in the array of struct Page: a descriptor is not the page's memory";
    if (!lies_in_its_pages(object, size))
        return "does not lie in pages that the file holds";
    if ((uintptr_t)object % KMEM_ALIGN != 0)
        return "is not aligned to 8 bytes";
    return live_any(object, size) ? "overlaps a live object" : NULL;
}

static void allocate_and_check(void *argument) {
    struct call *call = argument;
    student_pages_refused = 0;
    note_overhead(1);
    call->object = student_objects->alloc(call->size);
    note_overhead(-1);
    call->pages_refused = student_pages_refused;
    if (call->object == NULL)
        return;
    const char *fault = fault_of(call->object, call->size);
    if (fault != NULL)
        panic("asked for %zu bytes, the file returned %p, which %s", call->size, call->object,
              fault);
    live_add(call->object, call->size);
}

/*
 * The file could not reclaim, since it ran under the lock. So this asks for the pages in its place,
 * which reclaims a batch, and leaves them free. It may need more than it was seen to ask for.
 */
static void reclaim_and_retry(struct call *call) {
    size_t n = MAX(call->pages_refused, call->size / PGSIZE + 1);
    for (bool had_room = true; had_room && call->object == NULL; n *= 2) {
        struct Page *room = alloc_pages(n);
        had_room = room != NULL;
        if (had_room)
            free_pages(room, n);
        call_and_unlock(allocate_and_check, call, spin_lock(&student_lock));
        if (call->pages_refused == 0 && nr_free_pages() > PLENTY_OF_PAGES + n)
            break; /* Its own table or page layer is full. */
    }
}

static void *ask_the_file(size_t size) {
    note_overhead(-1);
    struct call call = {.size = ROUNDUP(size, KMEM_ALIGN)};
    call_and_unlock(allocate_and_check, &call, spin_lock(&student_lock));
    if (call.object == NULL)
        reclaim_and_retry(&call);
    note_overhead(1);
    return call.object;
}

/* A sound file may have a fixed table of slabs, or a region of its own. Whole pages serve beyond.
 */
static bool may_be_full(void) {
    return student_pages_held >= LEAST_TABLE;
}

static void *student_alloc(size_t size) {
    /* Until the file has been started, max_size is 0. */
    if (size > student_allocator.max_size)
        return whole_pages_allocator.alloc(size);
    void *object = ask_the_file(size);
    return object == NULL && may_be_full() ? whole_pages_allocator.alloc(size) : object;
}

/* --- Freeing --- */

static void release(void *argument) {
    const struct call *call = argument;
    live_remove(call->object, call->size);
    note_overhead(1);
    student_objects->free(call->object, call->size);
    note_overhead(-1);
}

/* The header of a custom cache's live object, or NULL for any other pointer. Hold the lock. */
static const struct cache_header *header_of(const void *object) {
    const struct cache_header *header = (const struct cache_header *)object - 1;
    if ((uintptr_t)object % KMEM_ALIGN != 0 || !live_any(object, KMEM_ALIGN) ||
        live_size(object) != 0 || !address_is_in_ram(header->block))
        return NULL;
    const char *block = header->block;
    return block <= (const char *)header && (const char *)object < block + live_size(block) ? header
                                                                                            : NULL;
}

static void student_cache_free(struct kmem_cache *cache, void *object, struct Page *page) {
    note_overhead(-1);
    unsigned long irq = spin_lock(&student_lock);
    struct call call = {.object = object, .size = live_size(object)};
    const struct kmem_cache *owner = call.size != 0 ? &student_cache : NULL;
    const struct cache_header *header = owner == NULL ? header_of(object) : NULL;
    if (header != NULL) {
        owner = header->cache;
        call = (struct call){.object = header->block, .size = live_size(header->block)};
    }
    if (owner == cache) {
        if (!cache->is_general)
            __atomic_fetch_sub(&cache->guest_objects, 1, __ATOMIC_RELAXED);
        call_and_unlock(release, &call, irq);
        note_overhead(1);
        return;
    }
    bool is_inside = live_any(ROUNDDOWN(object, KMEM_ALIGN), KMEM_ALIGN);
    spin_unlock(&student_lock, irq);
    if (owner != NULL && cache_is_alive(owner))
        misuse_wrong_cache(owner, cache, object);
    else if (is_inside)
        misuse_inner_pointer(cache, object);
    else
        misuse_double_free(cache, object);
}

static void student_free(void *object, struct Page *page) {
    student_cache_free(&student_cache, object, page);
}

static size_t student_usable_size(const void *object, struct Page *page) {
    unsigned long irq = spin_lock(&student_lock);
    size_t size = live_size(object);
    const struct cache_header *header = size == 0 ? header_of(object) : NULL;
    if (header != NULL)
        size = (const char *)header->block + live_size(header->block) - (const char *)object;
    spin_unlock(&student_lock, irq);
    return size;
}

/* --- Caches --- */

static size_t block_size(const struct kmem_cache *cache) {
    return sizeof(struct cache_header) + cache->align - KMEM_ALIGN + cache->object_size;
}

static void *student_cache_alloc(struct kmem_cache *cache) {
    bool fits = block_size(cache) <= student_allocator.max_size;
    char *block = fits ? ask_the_file(block_size(cache)) : NULL;
    if (block == NULL)
        return !fits || may_be_full() ? whole_pages_allocator.cache_alloc(cache) : NULL;
    char *object = ROUNDUP(block + sizeof(struct cache_header), cache->align);
    ((struct cache_header *)object)[-1] = (struct cache_header){cache, block};
    __atomic_fetch_add(&cache->guest_objects, 1, __ATOMIC_RELAXED);
    cache_construct(cache, object, 1);
    return object;
}

static struct kmem_cache *student_cache_create(const struct kmem_cache *request) {
    struct kmem_cache *cache = cache_descriptor_alloc(&student_allocator, sizeof *cache);
    if (cache == NULL)
        return NULL;
    *cache = *request;
    cache->allocator = &student_allocator;
    cache->slot_size = ROUNDUP(block_size(cache), KMEM_ALIGN);
    cache_register(cache, false);
    return cache;
}

static struct kmem_cache *student_cache_for(size_t size) {
    return &student_cache;
}

static void student_init(void) {
    student_allocator.max_size = student_allocator.max_cache_size = 0;
    student_pages_init();
    student_cache = cache_request("student", 0, 0);
    student_cache.allocator = &student_allocator;
    student_cache.is_general = true;
    student_cache.pages_per_slab = 1;
    cache_register(&student_cache, false);
}

struct kmem_allocator student_allocator = {
    .name = "student",
    .owner = OWNER_STUDENT,
    .init = student_init,
    .alloc = student_alloc,
    .free = student_free,
    .usable_size = student_usable_size,
    .cache_for = student_cache_for,
    .cache_create = student_cache_create,
    .cache_release = cache_descriptor_free,
    .cache_alloc = student_cache_alloc,
    .cache_free = student_cache_free,
    .walk = student_walk,
};
