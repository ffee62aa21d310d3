/*
 * The front of the page layer: what every manager needs, done once. It takes the lock, rejects
 * impossible sizes, reclaims when pages run out, and catches bad frees. For the last it keeps its
 * own bit for each page, since only a manager knows what its descriptors mean.
 *
 * Read alloc_slowly and free_slowly first: they do the whole job. alloc_pages and free_pages are
 * short cuts for the usual case, and fall back to those two for anything else.
 */
#include <bitmap.h>
#include <caller.h>
#include <page_front.h>

#define OUT_OF_LINE __attribute__((noinline))

TABLE_DECLARE(shrinkers, shrinker);

struct page_front page_front;
const struct pmm_manager *pmm_manager;

static FAST_PATH size_t index_of(const struct Page *page) {
    return ((uintptr_t)page - (uintptr_t)pages) / sizeof *page;
}

/* --- Allocating --- */

static void check_answer(struct Page *base, size_t n, unsigned long irq) {
    const char *problem = NULL;
    size_t first = index_of(base);
    if (!pages_are_managed(base, n))
        problem = "which are not all its own";
    else if (!page_front.bitmap_is_stale &&
             bitmap_find(page_front.allocated, first, first + n, true) != first + n)
        problem = "some of which are allocated already";
    if (problem != NULL) {
        spin_unlock(&page_front.lock, irq);
        panic("%s returned %zu pages at descriptor %p, %s", pmm_manager->name, n, (void *)base,
              problem);
    }
}

static SLOW_PATH struct Page *mark_and_unlock(struct Page *base, size_t n, unsigned long irq) {
    bitmap_fill(page_front.allocated, index_of(base), n, true);
    spin_unlock(&page_front.lock, irq);
    return base;
}

static struct Page *ask_manager(size_t n) {
    unsigned long irq = spin_lock(&page_front.lock);
    struct Page *base = page_front.alloc(n);
    if (base == NULL) {
        spin_unlock(&page_front.lock, irq);
        return NULL;
    }
    check_answer(base, n, irq);
    return mark_and_unlock(base, n, irq);
}

static SLOW_PATH struct Page *reclaim_and_retry(size_t n) {
    for (bool more = true; more;) {
        more = false;
        table_for_each (shrink, shrinkers) {
            more |= (*shrink)(n);
            struct Page *base = ask_manager(n);
            if (base != NULL)
                return base;
        }
    }
    return NULL;
}

void pmm_reclaim_all(void) {
    for (bool more = true; more;) {
        more = false;
        table_for_each (shrink, shrinkers)
            more |= (*shrink)(page_front.total_pages);
    }
}

static SLOW_PATH struct Page *alloc_slowly(size_t n, uintptr_t caller) {
    if (n == 0 || n > page_front.total_pages)
        return NULL;
    for (struct page_watcher *watcher = page_front.watchers; watcher; watcher = watcher->next)
        if (watcher->denies != NULL && watcher->denies(n))
            return NULL;
    struct Page *base = ask_manager(n);
    if (base == NULL && (base = reclaim_and_retry(n)) == NULL)
        return NULL;
    for (struct page_watcher *watcher = page_front.watchers; watcher; watcher = watcher->next)
        if (watcher->allocated != NULL)
            watcher->allocated(base, n, caller);
    return base;
}

/* A fast path takes the lock only if it is free, and hands its one call to a function like this. */
static OUT_OF_LINE struct Page *alloc_under_lock(size_t n, unsigned long irq) {
    struct Page *base = page_front.alloc(n);
    if (unlikely(base == NULL)) {
        spin_unlock(&page_front.lock, irq);
        return reclaim_and_retry(n);
    }
    size_t first = index_of(base);
    if (unlikely(!bitmap_in_one_word(first, n)))
        return mark_and_unlock(base, n, irq);
    page_front.allocated[first / 64] |= bitmap_mask(first, n);
    spin_unlock(&page_front.lock, irq);
    return base;
}

struct Page *alloc_pages(size_t n) {
    unsigned long irq = irq_save();
    if (likely(n - 1 < page_front.fast_count && spin_try_acquire(&page_front.lock)))
        return alloc_under_lock(n, irq);
    irq_restore(irq);
    return alloc_slowly(n, entry_caller());
}

/* --- Freeing --- */

static void check_range(const struct Page *base, size_t n) {
    size_t first = index_of(base), count = npage - nbase;
    if (n == 0)
        panic("free_pages: a count of 0 pages at descriptor %p", (const void *)base);
    if (first >= count || n > count - first || base != &pages[first])
        panic("free_pages: out of range: %zu pages at descriptor %p are not all in RAM", n,
              (const void *)base);
    if (!pages_are_managed(base, n)) {
        while (page_is_managed(base))
            base++;
        panic("free_pages: page %#lx is reserved", page2pa(base));
    }
    if (page_has_owner(base))
        panic("free_pages: page %#lx is in use as a slab, a table or the like (owner '%c')",
              page2pa(base), base->owner);
}

/* Clears the pages' bits and returns NULL, or returns the first page whose bit is clear already. */
static const struct Page *mark_free(const struct Page *base, size_t n) {
    size_t first = index_of(base);
    size_t found = bitmap_find(page_front.allocated, first, first + n, false);
    if (found != first + n && !page_front.bitmap_is_stale)
        return &pages[found];
    bitmap_fill(page_front.allocated, first, n, false);
    return NULL;
}

static SLOW_PATH void free_slowly(struct Page *base, size_t n, uintptr_t caller) {
    check_range(base, n);
    unsigned long irq = spin_lock(&page_front.lock);
    const struct Page *already_free = mark_free(base, n);
    if (already_free != NULL) {
        spin_unlock(&page_front.lock, irq);
        panic("free_pages: double free: page %#lx is already free (freeing %zu at %#lx)",
              page2pa(already_free), n, page2pa(base));
    }
    if (page_front.watchers != NULL) {
        spin_unlock(&page_front.lock, irq);
        for (struct page_watcher *watcher = page_front.watchers; watcher; watcher = watcher->next)
            if (watcher->freeing != NULL)
                watcher->freeing(base, n, caller);
        irq = spin_lock(&page_front.lock);
    }
    page_front.free(base, n);
    spin_unlock(&page_front.lock, irq);
}

static OUT_OF_LINE void free_under_lock(struct Page *base, size_t n, unsigned long irq) {
    page_front.free(base, n);
    spin_unlock(&page_front.lock, irq);
}

/* The fast path takes a run of allocated pages whose bits share a word; all else goes slowly. */
void free_pages(struct Page *base, size_t n) {
    size_t first = index_of(base);
    bool is_plain = first < page_front.fast_index && (uintptr_t)base % sizeof *base == 0 &&
                    !page_has_owner(base);
    unsigned long irq = irq_save();
    if (likely(is_plain && n - 1 < 64 - first % 64 && spin_try_acquire(&page_front.lock))) {
        uint64_t *word = &page_front.allocated[first / 64], mask = bitmap_mask(first, n);
        if (likely((*word & mask) == mask)) {
            *word ^= mask;
            free_under_lock(base, n, irq);
            return;
        }
        spin_release(&page_front.lock);
    }
    irq_restore(irq);
    free_slowly(base, n, entry_caller());
}

size_t nr_free_pages(void) {
    /* Course managers call this from inside their own alloc_pages. */
    if (spin_is_held(&page_front.lock))
        return pmm_manager->nr_free_pages();
    unsigned long irq = spin_lock(&page_front.lock);
    size_t count = pmm_manager->nr_free_pages();
    spin_unlock(&page_front.lock, irq);
    return count;
}
