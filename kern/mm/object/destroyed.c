/*
 * Naming the use of a destroyed cache. A cache holds a seal, which destroying it breaks. Only a new
 * cache at the same address could restore that, so addresses are not soon reused. An allocator that
 * can be shrunk gets its last few descriptors back late. The others use spares, which take turns.
 */
#include <misuse.h>
#include <object_front.h>
#include <stdio.h>
#include <string.h>

#define REMEMBERED 8
#define SPARES     32

static struct spinlock lock;
static size_t oldest;
static struct grave {
    struct kmem_cache *cache;
    const struct kmem_allocator *owed_to; /* NULL once the descriptor has gone back */
    char name[KMEM_NAME_SIZE];
} graves[REMEMBERED];

static uint64_t spares[SPARES][SPARE_CACHE_SIZE / sizeof(uint64_t)];
static uint32_t spare_is_taken[SPARES];

void destroyed_caches_reset(void) {
    memset(graves, 0, sizeof graves);
    memset(spare_is_taken, 0, sizeof spare_is_taken);
}

/* --- Spare descriptors. They also let the first caches be created with no page. --- */

void *cache_descriptor_alloc(const struct kmem_allocator *allocator, size_t size) {
    static size_t turn;
    assert(size <= SPARE_CACHE_SIZE);
    for (size_t tries = 0; tries < SPARES; tries++) {
        size_t i = __atomic_fetch_add(&turn, 1, __ATOMIC_RELAXED) % SPARES;
        if (!__atomic_exchange_n(&spare_is_taken[i], true, __ATOMIC_ACQUIRE))
            return spares[i];
    }
    return untracked_alloc(allocator, size, GFP_KERNEL, NUMA_NO_NODE);
}

void cache_descriptor_free(struct kmem_cache *cache) {
    size_t i = ((uintptr_t)cache - (uintptr_t)spares) / sizeof spares[0];
    if (i < SPARES)
        __atomic_store_n(&spare_is_taken[i], false, __ATOMIC_RELEASE);
    else
        untracked_free(NULL, cache);
}

/* --- Graves --- */

void destroyed_cache_add(struct kmem_cache *cache) {
    const struct kmem_allocator *allocator = cache->allocator;
    /* An allocator that cannot be shrunk promises that its memory goes back at once. */
    bool can_wait = allocator->shrink != NULL;
    struct grave grave = {.cache = cache, .owed_to = can_wait ? allocator : NULL};
    memcpy(grave.name, cache->name, sizeof grave.name);
    cache->seal = 0;
    cache->allocator = NULL;

    unsigned long irq = spin_lock(&lock);
    struct grave evicted = graves[oldest];
    graves[oldest] = grave;
    oldest = (oldest + 1) % REMEMBERED;
    spin_unlock(&lock, irq);

    if (evicted.owed_to != NULL)
        evicted.owed_to->cache_release(evicted.cache);
    if (!can_wait)
        allocator->cache_release(cache);
}

void destroyed_caches_release(void) {
    unsigned long irq = spin_lock(&lock);
    for (struct grave *grave = graves; grave < graves + REMEMBERED; grave++) {
        if (grave->owed_to != NULL)
            grave->owed_to->cache_release(grave->cache);
        grave->owed_to = NULL;
    }
    spin_unlock(&lock, irq);
}

void destroyed_cache_report(const struct kmem_cache *cache, enum misuse_kind kind,
                            const char *use) {
    char name[KMEM_NAME_SIZE] = "", detail[96];
    unsigned long irq = spin_lock(&lock);
    for (size_t age = 0; age < REMEMBERED; age++) {
        const struct grave *grave = &graves[(oldest + age) % REMEMBERED];
        if (grave->cache == cache)
            memcpy(name, grave->name, sizeof name);
    }
    spin_unlock(&lock, irq);

    bool is_known = name[0] != '\0';
    snprintf(detail, sizeof detail, "%s a cache that has been destroyed%s", use,
             is_known ? "" : ", or is no cache");
    misuse_report(&(struct misuse_report){
        .kind = kind, .detail = detail, .cache = is_known ? name : NULL, .object = cache});
}

READS_FREED_MEMORY bool cache_is_alive(const struct kmem_cache *cache) {
    return cache->seal == cache_seal_for(cache);
}

bool cache_check_alive(const struct kmem_cache *cache, const char *use) {
    if (likely(cache_is_alive(cache)))
        return true;
    destroyed_cache_report(cache, USE_AFTER_FREE, use);
    return false;
}
