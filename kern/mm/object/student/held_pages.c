/* The page front as a student's page source, and what the pages that the file holds look like. */
#include <bits.h>
#include <kmem_inspect.h>
#include <student_file.h>
#include <student_front.h>

static list_entry_t held = {&held, &held};
size_t student_pages_held, student_pages_refused;

void student_pages_init(void) {
    list_init(&held);
    student_pages_held = 0;
}

/* Some files sit on a buddy system, and find a slab's start by rounding down. */
static struct Page *take_aligned(size_t n, gfp_t flags) {
    struct Page *base = alloc_pages_node(NUMA_NO_NODE, n, flags);
    size_t align = (size_t)1 << order_for(n);
    if (base == NULL || page2ppn(base) % align == 0 || pmm_current()->is_students)
        return base;
    struct Page *wide = alloc_pages_node(NUMA_NO_NODE, n + align - 1, GFP_NOWAIT);
    if (wide == NULL && !is_power_of_two(n))
        return base;
    free_pages(base, n);
    if (wide == NULL)
        return NULL;
    size_t before = -page2ppn(wide) % align, after = align - 1 - before;
    if (before > 0)
        free_pages(wide, before);
    if (after > 0)
        free_pages(wide + before + n, after);
    return wide + before;
}

/* Under the lock there is no reclaiming, which might free objects or wait for another hart. */
static struct Page *take(size_t n) {
    gfp_t flags = spin_is_held(&student_lock) ? GFP_NOWAIT : GFP_KERNEL;
    struct Page *base = n > 0 ? take_aligned(n, flags) : NULL;
    if (base == NULL)
        student_pages_refused = n;
    else
        student_pages_held += n;
    for (size_t i = 0; base != NULL && i < n; i++) {
        base[i].owner = OWNER_STUDENT;
        base[i].owner_data = &student_cache;
        list_add_before(&held, &base[i].owner_link);
    }
    return base;
}

static bool is_held(const struct Page *page) {
    uintptr_t offset = (uintptr_t)page - (uintptr_t)pages;
    return offset % sizeof *page == 0 && offset / sizeof *page < npage - nbase &&
           page->owner == OWNER_STUDENT;
}

static void give(struct Page *base, size_t n) {
    if (n == 0 || !is_held(base))
        panic("free_pages: the file gave back %zu pages at %p, which is %s", n, (void *)base,
              n == 0 ? "none at all" : "not a page that it holds: a double free?");
    for (size_t i = 0; i < n; i++) {
        if (!is_held(&base[i]))
            panic("free_pages: the file gave back %zu pages, but holds only the first %zu", n, i);
        if (live_any(page_address(&base[i]), PGSIZE))
            panic("free_pages: the file gave back page %p, which has a live object in it",
                  page_address(&base[i]));
    }
    for (size_t i = 0; i < n; i++)
        list_del(&base[i].owner_link);
    student_pages_held -= n;
    slab_pages_free(base, n);
}

struct page_source student_page_source = {take, give, nr_free_pages, NULL, NULL};

void student_forget(void) {
    while (!list_empty(&held)) {
        struct Page *base = slab_on_list(list_next(&held));
        size_t n = 1;
        while (list_next(&base[n - 1].owner_link) == &base[n].owner_link)
            n++;
        give(base, n);
    }
    student_file->restore_variables();
}

/* --- Walking --- */

static bool continues_an_object(const char *address) {
    return live_any(address, KMEM_ALIGN) && live_size(address) == 0;
}

/* The file's own slabs are unknown. A page counts as one, with those that its objects run into. */
static void describe(struct slab_view *view, struct Page *page) {
    slab_view_begin(view, &student_cache, page, SLAB_EMPTY);
    for (size_t at = 0; at < view->page_count * PGSIZE;) {
        size_t size = live_size(view->objects + at);
        if (size > 0) {
            view->in_use++;
            view->page_count = ROUNDUP(at + size, PGSIZE) / PGSIZE;
        } else {
            size_t left = view->page_count * PGSIZE - at;
            size = live_any(view->objects + at, left) ? KMEM_ALIGN : left;
            while (size < left && !live_any(view->objects + at + size, KMEM_ALIGN))
                size += KMEM_ALIGN;
            if (view->free_count < MAX_SLOTS_PER_SLAB)
                slab_view_add_free(view, at, size);
        }
        at += size;
    }
    if (view->in_use > 0)
        view->state = view->free_count > 0 ? SLAB_PARTIAL : SLAB_FULL;
}

void student_walk(struct kmem_cache *cache, struct slab_visitor *visitor) {
    if (!cache->is_general)
        return;
    struct slab_view view;
    unsigned long irq = spin_lock(&student_lock);
    list_for_each (link, &held) {
        const char *address = page_address(slab_on_list(link));
        /* Most of the region of a file's own page layer is free in that layer. */
        bool is_idle = student_objects->own_free_pages != NULL && !live_any(address, PGSIZE);
        if (!is_idle && !continues_an_object(address)) {
            describe(&view, slab_on_list(link));
            visitor->slab(visitor, &view);
        }
    }
    spin_unlock(&student_lock, irq);
}
