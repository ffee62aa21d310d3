/* Trying harder: a request gets the harts' listed pages, then the shrinkers', before it fails. */
#include <page_front.h>

TABLE_DECLARE(shrinkers, shrinker);

void reclaim_until(bool (*is_enough)(void *context), void *context, size_t wanted) {
    if (page_lists_drain_all() && is_enough(context))
        return;
    for (bool more = true; more;) {
        more = false;
        table_for_each (shrink, shrinkers) {
            more |= (*shrink)(wanted);
            page_lists_drain_all(); /* which is where a shrinker's single pages land */
            if (is_enough(context))
                return;
        }
    }
}

static bool never(void *unused) {
    return false;
}

void pmm_reclaim_all(void) {
    reclaim_until(never, NULL, page_front.total_pages);
}

static bool try_request(void *context) {
    struct page_request *request = context;
    request->base = page_front.zones != NULL ? page_front.zones->take_for(request)
                                             : page_front.supply.take(request->n);
    return request->base != NULL;
}

/* Reclaim would be wasted on a request for memory that the machine does not have. */
static bool place_exists(int node, gfp_t flags) {
    if (node < 0 || node >= numa_node_count() || ((flags & GFP_DMA) && dma_limit == 0))
        return false;
    if (!(flags & GFP_THISNODE))
        return true;
    return flags & GFP_DMA ? node == page_to_nid(pa2page(dma_limit - 1))
                           : node_has_pages_from(node, 0);
}

struct Page *take_or_reclaim(int node, size_t n, gfp_t flags) {
    struct page_request request = {node == NUMA_NO_NODE ? numa_node_id() : node, n, flags, NULL};
    if (!place_exists(request.node, flags))
        return NULL;
    if (!try_request(&request)) {
        if (may_reclaim(flags) && !(flags & (GFP_NORETRY | GFP_IF_PLENTY)))
            reclaim_until(try_request, &request, n);
        else if (page_list_drain_own())
            try_request(&request);
    }
    if (request.base == NULL && page_front.zones != NULL && !(flags & GFP_IF_PLENTY))
        page_front.zones->note_refusal(&request);
    /* A manager without zones cannot be told where to look, so its answer may have to go back. */
    if (request.base != NULL && (flags & GFP_THISNODE) &&
        page_to_nid(request.base) != request.node) {
        check_answer(request.base, n);
        page_front.backing.give(request.base, n);
        return NULL;
    }
    return request.base;
}
