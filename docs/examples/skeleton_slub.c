/*
 * An object allocator to start from. Copy it anywhere, fill in the five steps, and run
 *
 *     make grade KMEM=path/to/my_slub.c
 *
 * As it stands it builds, serves nothing and scores 0. docs/writing-slub.md walks through it.
 *
 * alloc_pages(n) returns the descriptor of the first of n pages, or NULL. A descriptor is not the
 * page's memory: use the two functions below to get from one to the other. You are called under a
 * lock with interrupts masked, so you need neither.
 */
#include <pmm.h>

#define SMALLEST 8
#define CLASSES  8 /* 8, 16, ... 1,024 bytes */
#define LARGEST  (SMALLEST << (CLASSES - 1))

struct cache {
    size_t size;
    list_entry_t partial; /* the slabs that have a free slot */
};

/* At the start of each slab's page. Its slots follow. */
struct slab {
    struct cache *cache;
    void *first_free; /* each free slot holds the address of the next, or NULL */
    size_t in_use;
    list_entry_t link;
};

static struct cache caches[CLASSES];

static void *memory_of(struct Page *page) {
    return KADDR(page2pa(page));
}

static struct Page *page_holding(void *address) {
    return pa2page(PADDR(address));
}

/* Called once, first. */
void slub_init(void) {
    /* Step 1: give each cache its size and an empty list. */
}

/* Returns a new slab on the cache's partial list, or NULL if there is no page. */
static struct slab *new_slab(struct cache *cache) {
    /* Step 2: take a page, fill in its header, and chain every slot that fits after the header. */
    return NULL;
}

/* Returns `size` bytes aligned to 8, or NULL. `size` may be anything from 0 to SIZE_MAX. */
void *slub_alloc(size_t size) {
    /* Step 3: find the smallest class that fits, and take a slot. A full slab leaves the list. */
    /* Step 5, if you like: serve a size above LARGEST with whole pages. Until then, refuse it. */
    return NULL;
}

void slub_free(void *object) {
    /*
     * Step 4: find the slab from the address, and put the slot on its chain. A slab that was full
     * returns to the list, and one that is now empty goes back with free_pages.
     */
}

/* Your own test. `make qemu KMEM=...` runs it after slub_init. */
void slub_check(void) {
}
