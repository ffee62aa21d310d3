/*
 * The object layer: memory of any size, from whichever allocator `kmem=` chose.
 *
 * Every function is safe on any hart and in an interrupt handler. Hold no spinlock across one that
 * allocates, destroys or shrinks, since it may wait for other harts. A size of 0, a size too large
 * and a lack of memory give NULL and change nothing. A bad free panics with its cause, or under
 * slub_debug is reported and ignored.
 */
#ifndef SLUBCORE_KMALLOC_H
#define SLUBCORE_KMALLOC_H

#include <defs.h>

/* Aligned to 8 bytes. What is too large for the allocator gets whole pages. */
void *kmalloc(size_t size);
void *kzalloc(size_t size); /* zeroed */

/* Does nothing with NULL. A custom cache's objects go to kmem_cache_free. */
void kfree(void *object);

/*
 * Keeps the contents, and may move the object. On failure the old object is untouched. One that was
 * asked for with GFP_DMA stays in that zone, and any other stays on its node if it can (zone.h).
 */
void *krealloc(void *object, size_t size);

/* How many bytes of the object may be used: at least what was asked for. 0 for NULL. */
size_t ksize(const void *object);

struct kmem_cache;

/*
 * A cache of objects of one size. `align` is a power of two up to a page, or 0 for 8. The name is
 * copied, up to 31 bytes. A constructor, if there is one, prepares each object once and not on each
 * allocation, so objects must be freed in their constructed state. It runs inside an allocation
 * from the cache, with no allocator's lock held and interrupts as that caller had them. So it may
 * call whatever the caller may, kmalloc and other caches included, but must not use its own cache.
 */
struct kmem_cache *kmem_cache_create(const char *name, size_t size, size_t align,
                                     void (*constructor)(void *object));
void *kmem_cache_alloc(struct kmem_cache *cache);
void kmem_cache_free(struct kmem_cache *cache, void *object);

/*
 * A cache with live objects is reported and kept, and the result is false. Any later use of a
 * destroyed cache is a misuse, as a bad free is.
 */
bool kmem_cache_destroy(struct kmem_cache *cache);

/* Gives every empty slab, on every hart, back to the page layer. */
void kmem_cache_shrink(struct kmem_cache *cache);
void kmem_shrink_all(void);

#endif
