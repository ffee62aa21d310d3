/* The slow paths' checks: on what a manager answers, and on what a caller frees. */
#include <run_table.h>

void check_answer(const struct Page *base, size_t n) {
    const char *problem = "which are not all its own";
    if (pages_are_managed(base, n)) {
        size_t first = index_of(base), end = first + n;
        unsigned long irq = spin_lock(&page_front.lock);
        if (page_front.table_is_stale)
            runs_remove(first, end);
        bool are_free = runs_find_allocated(first, end) == end;
        spin_unlock(&page_front.lock, irq);
        if (are_free)
            return;
        problem = "some of which are allocated already";
    }
    panic("%s returned %zu pages at descriptor %p, %s", pmm_manager->name, n, (const void *)base,
          problem);
}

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
}

/*
 * The first of these allocated pages that has an owner, or NULL. An owner marks all of a run or
 * just its first page, so a run's ends speak for it. A watcher, such as slub_debug, has work to do
 * on every page anyway, and then every page is looked at.
 */
static const struct Page *find_owned(size_t first, size_t end) {
    runs_cut(first, end);
    for (size_t at = first, length; at < end; at += length) {
        length = page_front.watchers == NULL ? MAX(run_length(at), 1) : 1;
        if (run_has_owner(&pages[at], length))
            return &pages[page_has_owner(&pages[at]) ? at : at + length - 1];
    }
    return NULL;
}

void check_and_remove(const struct Page *base, size_t n) {
    check_range(base, n);
    size_t first = index_of(base), end = first + n;
    unsigned long irq = spin_lock(&page_front.lock);
    size_t already_free = page_front.table_is_stale ? end : runs_find_free(first, end);
    const struct Page *owned = find_owned(first, already_free);
    /* Another hart's fast path takes no lock, and may have freed them since that search. */
    if (owned == NULL && already_free == end && runs_remove(first, end) != n &&
        !page_front.table_is_stale)
        already_free = first;
    spin_unlock(&page_front.lock, irq);
    if (owned != NULL)
        panic("free_pages: page %#lx is in use as a slab, a table or the like (owner '%c')",
              page2pa(owned), owned->owner);
    if (already_free != end)
        panic("free_pages: double free: page %#lx is already free (freeing %zu at %#lx)",
              page2pa(&pages[already_free]), n, page2pa(base));
}
