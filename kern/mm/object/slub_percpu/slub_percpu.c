/*
 * SLUB as Linux has it. Each hart owns one active slab of each cache, and has taken that slab's
 * whole free list for itself. So the common allocation and free touch nothing shared, and need no
 * lock: masking interrupts is enough.
 *
 *   hart 0: active --> [ slab, frozen ]      node: partial <-> [ slab ] <-> [ slab ]
 *           free ----> slot -> slot                full    <-> [ slab ]
 *   hart 1: active --> [ slab, frozen ]
 *
 * An active slab is frozen: it is on no list, and stays put even when it is empty. Another hart
 * that frees into it uses the slab's own list, under the node's lock, and the owner collects those
 * slots when its own run out.
 *
 * A slab has no header. Its state is in the descriptor of its first page:
 *   slab_free    the offset of the first slot on the slab's own free list
 *   slab_in_use  slots not on that list, which includes those that a hart has taken
 *   owner_state  whether it is frozen
 *   owner_link   its place on a list of the node
 */
#include <kmem_inspect.h>
#include <misuse.h>

#define OWNER_SLUB_PERCPU 'P'
#define MAX_SIZE          8192
#define MAX_SLAB_PAGES    8 /* offsets must fit 16 bits */
#define NO_SLOT           1 /* ends a free list; no slot starts at an odd offset */
/* Links are stored scrambled. This is odd, so a stray 0 or pointer does not pass for an offset. */
#define LINK_KEY 0x5a5

/* Only its hart touches this, with interrupts masked. */
struct active_slab {
    uintptr_t start; /* 0 if the hart has no slab */
    size_t free;
} __attribute__((aligned(CACHE_LINE)));

struct node {
    struct spinlock lock; /* guards the lists, and the descriptors of the cache's slabs */
    list_entry_t partial, full;
};

struct percpu_cache {
    struct kmem_cache common;
    size_t link_offset;
    struct node node;
    struct active_slab active[MAX_HARTS];
};

/* Four classes for each doubling, so that rounding up wastes less than a fifth. */
static const uint16_t general_sizes[] = {8,    16,   24,   32,   40,   48,   56,   64,   80,
                                         96,   112,  128,  160,  192,  224,  256,  320,  384,
                                         448,  512,  640,  768,  896,  1024, 1280, 1536, 1792,
                                         2048, 2560, 3072, 3584, 4096, 5120, 6144, 7168, MAX_SIZE};
static struct percpu_cache general[ARRAY_LENGTH(general_sizes)];
static struct percpu_cache *cache_by_size[MAX_SIZE / KMEM_ALIGN];
static struct percpu_cache descriptors; /* custom caches' structures come from here */

static const struct kmem_allocator percpu_allocator;

static FAST_PATH struct active_slab *my_active(struct percpu_cache *cache) {
    return &cache->active[this_hart()->index];
}

static FAST_PATH uint16_t *link_in(const struct percpu_cache *cache, uintptr_t object) {
    return (uint16_t *)(object + cache->link_offset);
}

static FAST_PATH size_t next_free(const struct percpu_cache *cache, uintptr_t object) {
    return (size_t)*link_in(cache, object) ^ LINK_KEY;
}

static FAST_PATH void set_next_free(const struct percpu_cache *cache, uintptr_t object,
                                    size_t next) {
    *link_in(cache, object) = next ^ LINK_KEY;
}

/* --- Allocating --- */

static FAST_PATH void *pop(struct percpu_cache *cache, struct active_slab *active, size_t offset,
                           enum kmem_path path, unsigned long irq) {
    uintptr_t object = active->start + offset;
    active->free = next_free(cache, object);
    kmem_count(path);
    irq_restore(irq);
    return (void *)object;
}

/* The hart takes all of the slab's free slots. Returns the first. */
static FAST_PATH size_t freeze(struct percpu_cache *cache, struct active_slab *active,
                               struct Page *slab) {
    size_t first = slab->slab_free;
    active->start = (uintptr_t)page_address(slab);
    slab->owner_state = true;
    slab->slab_free = NO_SLOT;
    slab->slab_in_use = cache->common.slots_per_slab;
    return first;
}

static void *percpu_alloc_from(struct kmem_cache *common);

/* The hart has no active slab. Nobody else knows of the new one, so this needs no lock. */
static SLOW_PATH void *alloc_from_new_slab(struct percpu_cache *cache, enum kmem_path path,
                                           unsigned long irq) {
    struct Page *slab = slab_pages_alloc(&cache->common, cache->common.pages_per_slab);
    if (slab == NULL) {
        /* Reclaim found no page, but it has made other harts give up their active slabs. */
        spin_acquire(&cache->node.lock);
        bool has_room = !list_empty(&cache->node.partial);
        spin_unlock(&cache->node.lock, irq);
        return has_room ? percpu_alloc_from(&cache->common) : NULL;
    }
    uintptr_t start = (uintptr_t)page_address(slab);
    size_t size = cache->common.slot_size, last = (cache->common.slots_per_slab - 1) * size;
    cache_construct(&cache->common, (char *)start, cache->common.slots_per_slab);
    uintptr_t links = (uintptr_t)link_in(cache, start);
    for (size_t offset = 0; offset != last; offset += size)
        *(uint16_t *)(links + offset) = (offset + size) ^ LINK_KEY;
    set_next_free(cache, start + last, NO_SLOT);
    slab->slab_free = 0;
    return pop(cache, my_active(cache), freeze(cache, my_active(cache), slab), path, irq);
}

/* The slots past a broken link cannot be found again. They stay counted as in use, as in Linux. */
static SLOW_PATH void *drop_broken_list(struct percpu_cache *cache, unsigned long irq) {
    uintptr_t start = my_active(cache)->start;
    my_active(cache)->free = NO_SLOT;
    irq_restore(irq);
    misuse_broken_free_list(&cache->common, (void *)start);
    return percpu_alloc_from(&cache->common);
}

/* The hart's own list is used up. This releases the node's lock. */
static FAST_PATH void *change_slab(struct percpu_cache *cache, struct active_slab *active,
                                   unsigned long irq) {
    struct node *node = &cache->node;
    enum kmem_path path = ALLOC_FIRST_SLAB;

    if (active->start != 0) {
        struct Page *slab = page_of((void *)active->start);
        if (slab->slab_free != NO_SLOT) {
            size_t first = freeze(cache, active, slab);
            spin_release(&node->lock);
            return pop(cache, active, first, ALLOC_REMOTE_FREES, irq);
        }
        slab->owner_state = false;
        list_add_before(&node->full, &slab->owner_link);
        path = ALLOC_NEW_SLAB;
    }
    if (list_empty(&node->partial)) {
        active->start = 0;
        spin_release(&node->lock);
        return alloc_from_new_slab(cache, path, irq);
    }
    /* The oldest partial slab has had the most time to collect free slots. */
    struct Page *slab = slab_on_list(list_next(&node->partial));
    list_del(&slab->owner_link);
    size_t first = freeze(cache, active, slab);
    spin_release(&node->lock);
    return pop(cache, active, first, ALLOC_PARTIAL, irq);
}

/* Waiting in a function of its own leaves the usual case with no call, and so no stack frame. */
static SLOW_PATH void *alloc_after_waiting(struct percpu_cache *cache, unsigned long irq) {
    spin_wait(&cache->node.lock);
    return change_slab(cache, my_active(cache), irq);
}

static FAST_PATH void *alloc_from(struct percpu_cache *cache) {
    unsigned long irq = irq_save();
    struct active_slab *active = my_active(cache);
    /* One test finds both the end of the list and a link that has been overwritten. */
    if (likely(cache_is_slot(&cache->common, active->free)))
        return pop(cache, active, active->free, ALLOC_FAST, irq);
    if (unlikely(active->free != NO_SLOT))
        return drop_broken_list(cache, irq);
    if (unlikely(!spin_try_acquire(&cache->node.lock)))
        return alloc_after_waiting(cache, irq);
    return change_slab(cache, active, irq);
}

static void *percpu_alloc_from(struct kmem_cache *common) {
    return alloc_from((struct percpu_cache *)common);
}

static struct kmem_cache *percpu_cache_for(size_t size) {
    return &cache_by_size[(size - 1) / KMEM_ALIGN]->common;
}

static void *percpu_alloc(size_t size) {
    return alloc_from((struct percpu_cache *)percpu_cache_for(size));
}

/* --- Freeing --- */

static FAST_PATH size_t offset_in_slab(const void *object, const struct Page *page) {
    return (uintptr_t)object % PGSIZE + (size_t)page->slab_position * PGSIZE;
}

/* The object is not in this hart's active slab. This releases the node's lock. */
static FAST_PATH void free_to_slab(struct percpu_cache *cache, struct Page *slab, void *object,
                                   size_t offset, unsigned long irq) {
    struct node *node = &cache->node;
    size_t next = slab->slab_free, in_use = slab->slab_in_use;
    if (unlikely(next == offset)) {
        spin_unlock(&node->lock, irq);
        misuse_double_free(&cache->common, object);
        return;
    }
    slab->slab_free = offset;
    set_next_free(cache, (uintptr_t)object, next);
    slab->slab_in_use = --in_use;

    if (unlikely(slab->owner_state)) {
        kmem_count(FREE_REMOTE);
    } else if (unlikely(in_use == 0)) {
        list_del(&slab->owner_link);
        kmem_count(FREE_SLAB_RELEASED);
        spin_unlock(&node->lock, irq);
        slab_pages_free(slab, cache->common.pages_per_slab);
        return;
    } else if (next == NO_SLOT) {
        list_move_to_end(&node->partial, &slab->owner_link);
        kmem_count(FREE_FULL_TO_PARTIAL);
    } else {
        kmem_count(FREE_PARTIAL);
    }
    spin_unlock(&node->lock, irq);
}

static SLOW_PATH void free_after_waiting(void *object, struct Page *page, unsigned long irq) {
    struct percpu_cache *cache = page->owner_data;
    spin_wait(&cache->node.lock);
    free_to_slab(cache, page - page->slab_position, object, offset_in_slab(object, page), irq);
}

static void percpu_free(void *object, struct Page *page) {
    struct percpu_cache *cache = page->owner_data;
    unsigned long irq = irq_save();
    struct active_slab *active = my_active(cache);
    size_t offset = (uintptr_t)object - active->start;
    /* One test shows that it lies in the active slab, and at the start of a slot. */
    if (cache_is_slot(&cache->common, offset)) {
        size_t next = active->free;
        if (unlikely(next == offset)) {
            irq_restore(irq);
            misuse_double_free(&cache->common, object);
            return;
        }
        active->free = offset;
        set_next_free(cache, (uintptr_t)object, next);
        kmem_count(FREE_FAST);
        irq_restore(irq);
        return;
    }

    struct Page *slab = page - page->slab_position;
    offset = offset_in_slab(object, page);
    if (unlikely(!cache_is_slot(&cache->common, offset))) {
        irq_restore(irq);
        misuse_inner_pointer(&cache->common, object);
    } else if (likely(spin_try_acquire(&cache->node.lock))) {
        free_to_slab(cache, slab, object, offset, irq);
    } else {
        free_after_waiting(object, page, irq);
    }
}

static size_t percpu_usable_size(const void *object, struct Page *page) {
    const struct kmem_cache *cache = page->owner_data;
    return cache_is_slot(cache, offset_in_slab(object, page)) ? cache->object_size : 0;
}

/* Gives up this hart's active slab, after handing its free slots back. */
static void percpu_shrink(struct kmem_cache *common) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    struct active_slab *active = my_active(cache);
    uintptr_t start = active->start;
    if (start == 0)
        return;
    struct Page *slab = page_of((void *)start);

    spin_acquire(&cache->node.lock);
    size_t offset = active->free;
    while (cache_is_slot(common, offset) && slab->slab_in_use > 0) {
        size_t next = next_free(cache, start + offset);
        set_next_free(cache, start + offset, slab->slab_free);
        slab->slab_free = offset;
        slab->slab_in_use--;
        offset = next;
    }
    *active = (struct active_slab){.free = NO_SLOT};
    slab->owner_state = false;
    bool is_empty = slab->slab_in_use == 0 && offset == NO_SLOT;
    if (!is_empty)
        list_add_before(slab->slab_free == NO_SLOT ? &cache->node.full : &cache->node.partial,
                        &slab->owner_link);
    spin_release(&cache->node.lock);

    if (is_empty)
        slab_pages_free(slab, common->pages_per_slab);
    if (offset != NO_SLOT)
        misuse_broken_free_list(common, (void *)start);
}

/* --- Caches --- */

/* The fewest pages that hold four objects and waste at most a sixteenth, within the limit. */
static size_t pages_for(size_t slot_size) {
    size_t count = 1;
    while (count < MAX_SLAB_PAGES &&
           (count * PGSIZE < 4 * slot_size || count * PGSIZE % slot_size > count * PGSIZE / 16))
        count *= 2;
    return count;
}

static void set_up(struct percpu_cache *cache, const struct kmem_cache *request) {
    size_t slot_size = cache_linked_slot_size(request), count = pages_for(slot_size);
    *cache = (struct percpu_cache){.common = *request, .link_offset = cache_link_offset(request)};
    cache->common.allocator = &percpu_allocator;
    cache_set_layout(&cache->common, slot_size, count * PGSIZE / slot_size, count);
    list_init(&cache->node.partial);
    list_init(&cache->node.full);
    for (size_t hart = 0; hart < MAX_HARTS; hart++)
        cache->active[hart].free = NO_SLOT;
    cache_register(&cache->common, false);
}

static struct kmem_cache *percpu_create(const struct kmem_cache *request) {
    struct percpu_cache *cache = percpu_alloc_from(&descriptors.common);
    if (cache == NULL)
        return NULL;
    set_up(cache, request);
    return &cache->common;
}

static void percpu_release(struct kmem_cache *cache) {
    percpu_free(cache, page_of(cache));
}

static void percpu_init(void) {
    struct kmem_cache request = descriptor_cache_request("percpu-caches", sizeof descriptors);
    set_up(&descriptors, &request);
    for (size_t i = 0, entry = 0; i < ARRAY_LENGTH(general); i++) {
        request = general_cache_request("kmalloc", general_sizes[i]);
        set_up(&general[i], &request);
        while (entry < general_sizes[i] / KMEM_ALIGN)
            cache_by_size[entry++] = &general[i];
    }
}

/* --- Walking --- */

static void describe_list(const struct percpu_cache *cache, size_t offset, struct slab_view *view) {
    while (offset != NO_SLOT && slab_view_add_free(view, offset, cache->common.slot_size) &&
           cache_is_slot(&cache->common, offset)) {
        if (view->first_link == NULL)
            view->first_link = link_in(cache, (uintptr_t)view->objects + offset);
        offset = next_free(cache, (uintptr_t)view->objects + offset);
    }
}

static void visit(struct percpu_cache *cache, struct Page *slab, enum slab_state state, int hart,
                  struct slab_visitor *visitor) {
    struct slab_view view;
    slab_view_begin(&view, &cache->common, slab, state);
    view.hart = hart;
    if (state == SLAB_ACTIVE)
        describe_list(cache, cache->active[hart].free, &view);
    view.in_use = slab->slab_in_use - MIN(view.free_count, slab->slab_in_use);
    describe_list(cache, slab->slab_free, &view);
    if (slab->owner_state != (state == SLAB_ACTIVE))
        view.problem = "it is frozen but not active, or the reverse";
    visitor->slab(visitor, &view);
}

static void percpu_walk(struct kmem_cache *common, struct slab_visitor *visitor) {
    struct percpu_cache *cache = (struct percpu_cache *)common;
    unsigned long irq = spin_lock(&cache->node.lock);
    for (int hart = 0; hart < MAX_HARTS; hart++)
        if (cache->active[hart].start != 0)
            visit(cache, page_of((void *)cache->active[hart].start), SLAB_ACTIVE, hart, visitor);
    list_for_each (link, &cache->node.partial)
        visit(cache, slab_on_list(link), SLAB_PARTIAL, NO_HART, visitor);
    list_for_each (link, &cache->node.full)
        visit(cache, slab_on_list(link), SLAB_FULL, NO_HART, visitor);
    spin_unlock(&cache->node.lock, irq);
}

static const struct kmem_allocator percpu_allocator = {
    .name = "slub_percpu",
    .owner = OWNER_SLUB_PERCPU,
    .max_size = MAX_SIZE,
    .max_cache_size = MAX_SIZE + PGSIZE,
    .init = percpu_init,
    .alloc = percpu_alloc,
    .free = percpu_free,
    .usable_size = percpu_usable_size,
    .cache_for = percpu_cache_for,
    .cache_create = percpu_create,
    .cache_release = percpu_release,
    .cache_alloc = percpu_alloc_from,
    .shrink = percpu_shrink,
    .walk = percpu_walk,
};

REGISTER_KMEM(slub_percpu, percpu_allocator);
