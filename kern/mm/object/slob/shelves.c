/* How SLOB finds a page with room, without passing those that have none. */
#include <bits.h>
#include <slob_lists.h>

static FAST_PATH size_t shelf_for(const struct slob_list *list, size_t units) {
    if (units < list->least_units)
        return SLOB_FULL_SHELF;
    return MIN(1 + ((units - list->least_units) >> list->shelf_shift), SLOB_SHELVES - 1);
}

static FAST_PATH void put_first(struct slob_shelves *shelves, size_t shelf, struct Page *page) {
    list_add(&shelves->pages[shelf], &page->owner_link);
    shelves->stocked |= 1ull << shelf;
}

void slob_shelve(struct slob_list *list, struct Page *page) {
    put_first(&list->places[page->owner_state], shelf_for(list, page->slob_largest), page);
}

size_t slob_reshelve(struct slob_list *list, struct Page *page) {
    struct slob_shelves *shelves = &list->places[page->owner_state];
    size_t shelf = shelf_for(list, page->slob_largest);
    if (list_prev(&page->owner_link) != &shelves->pages[shelf]) {
        list_del(&page->owner_link);
        put_first(shelves, shelf, page);
    }
    return shelf;
}

/*
 * A page that fails usually had too high a bound, and drops to a lower shelf. One that stays is a
 * near miss: a little too small, or badly aligned. Trying all of those for each request would take
 * quadratic time, so only a thorough search goes on after the first.
 */
static FAST_PATH void *search_shelf(struct slob_list *list, struct slob_shelves *shelves,
                                    size_t shelf, struct slob_request *request, bool thorough) {
    list_entry_t *on_shelf = &shelves->pages[shelf];
    const struct Page *first_miss = NULL;
    while (!list_empty(on_shelf)) {
        struct Page *page = slab_on_list(list_next(on_shelf));
        if (page == first_miss)
            return NULL;
        void *object = slob_page_alloc(page, request);
        bool has_stayed = slob_reshelve(list, page) == shelf;
        if (object != NULL)
            return object;
        if (has_stayed) {
            list_move_to_end(on_shelf, &page->owner_link);
            first_miss = first_miss != NULL ? first_miss : page;
            if (!thorough)
                return NULL;
        }
    }
    shelves->stocked &= ~(1ull << shelf);
    return NULL;
}

/*
 * Goes up the shelves whose pages may have room. For an aligned request, those with room for the
 * alignment too come first, since the others are full of gaps that such requests have left.
 */
void *slob_search(struct slob_list *list, size_t place, struct slob_request *request,
                  bool thorough) {
    struct slob_shelves *shelves = &list->places[place];
    uint64_t untried = ~0ull << shelf_for(list, request->units), roomy = untried;
    if (unlikely(request->align > 1))
        roomy = ~0ull << shelf_for(list, request->units + request->align - 1);
    for (uint64_t left; (left = shelves->stocked & untried) != 0;) {
        size_t shelf = lowest_bit(left & roomy ? left & roomy : left);
        void *object = search_shelf(list, shelves, shelf, request, thorough);
        if (object != NULL) {
            kmem_count(request->was_split ? ALLOC_SPLIT : ALLOC_EXACT_FIT);
            return object;
        }
        untried &= ~(1ull << shelf);
    }
    return NULL;
}

void *slob_search_everywhere(struct slob_list *list, struct slob_request *request, gfp_t flags,
                             int node) {
    if (flags & GFP_DMA)
        return slob_search(list, SLOB_DMA_PLACE, request, true);
    void *object = NULL;
    int allowed = flags & GFP_THISNODE ? 1 : numa_node_count();
    for (int rank = 0; object == NULL && rank < allowed; rank++)
        object = slob_search(list, numa_fallback(node, rank), request, true);
    return object;
}
