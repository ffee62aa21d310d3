/* What the parts of slub_debug call in each other. hooks.c offers some of it to the front. */
#ifndef SLUBCORE_KMEM_DEBUG_H
#define SLUBCORE_KMEM_DEBUG_H

#include <object_front.h>
#include <slub_debug.h>

enum debug_flag {
    DEBUG_CHECKS = 1,
    DEBUG_RED_ZONES = 2,
    DEBUG_POISON = 4,
    DEBUG_OWNERS = 8
};

/* --- setting.c --- */

unsigned debug_flags_for(const char *cache_name);
void debug_reset(void);

/* --- objects.c --- */

/* Whether any object may be tracked. It outlasts the setting, while some still are. */
extern bool debug_tracking;

static inline bool debug_is_tracking(void) {
    return debug_tracking;
}

void debug_objects_reset(void);
void debug_objects_stop(void);

void debug_widen_request(struct kmem_cache *request);
void *debug_alloc(const struct kmem_allocator *allocator, size_t size, uintptr_t caller);
void *debug_cache_alloc(struct kmem_cache *cache, uintptr_t caller);

/* Both return false if the pointer lies in no tracked object, which leaves it to the allocator. */
bool debug_free(struct kmem_cache *cache, void *object, uintptr_t caller);
bool debug_size(const void *object, size_t *size);

void debug_empty_quarantine(void);
void debug_report_busy_cache(const struct kmem_cache *cache, size_t live_objects);

/* --- page_poison.c --- */

void page_poison_enable(bool enabled);
void page_poison_check_all(void);

#endif
