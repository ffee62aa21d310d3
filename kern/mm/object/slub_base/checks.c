/* Making sure, when a free's quick tests of the slot and the mark have not been passed. */
#include <misuse.h>
#include <slub_base.h>

/* slub_percpu also searches a list that another hart is changing, so each step is checked. */
__attribute__((no_sanitize_thread)) bool
base_list_lacks(const struct base_cache *cache, struct Page *slab, size_t first, size_t offset) {
    char *start = page_address(slab);
    size_t at = first;
    for (size_t left = slab_slot_count(cache, slab); left > 0 && at != offset; left--) {
        if (!is_slot_of(cache, slab, at))
            break;
        char *object = start + at;
        at = __atomic_load_n(&tag_in(cache, object)->link, __ATOMIC_ACQUIRE) ^ LINK_KEY;
        if (!free_mark_is_set(tag_in(cache, object)))
            return false;
    }
    return at == NO_SLOT;
}

/* For the start of a slot. A mark is believed unless a search shows it to be a program's data. */
static bool is_free(const void *object, struct Page *page, base_keeper *keeps) {
    struct base_cache *cache = page->owner_data;
    if (!free_mark_is_set(tag_in(cache, object)))
        return false;
    struct Page *slab = slab_of_page(page);
    struct base_node *node = &cache->nodes[slab_node_id(slab)];
    unsigned long irq = spin_lock(&node->lock);
    bool found = !base_list_lacks(cache, slab, slab->slab_free, offset_in_slab(object, page)) ||
                 keeps(cache, slab, object);
    spin_unlock(&node->lock, irq);
    return found;
}

static bool is_slot(const void *object, struct Page *page) {
    return is_slot_of(page->owner_data, slab_of_page(page), offset_in_slab(object, page));
}

bool base_check_free(void *object, struct Page *page, base_keeper *keeps) {
    if (!is_slot(object, page))
        misuse_inner_pointer(page->owner_data, object);
    else if (is_free(object, page, keeps))
        misuse_double_free(page->owner_data, object);
    else
        return true;
    return false;
}

size_t base_usable_size(const void *object, struct Page *page, base_keeper *keeps) {
    const struct kmem_cache *cache = page->owner_data;
    return is_slot(object, page) && !is_free(object, page, keeps) ? cache->object_size : 0;
}

void base_report_newest(void *object, unsigned long irq) {
    irq_restore(irq);
    misuse_double_free(page_of(object)->owner_data, object);
}

void base_report_lost_mark(const struct base_cache *cache, const void *object) {
    misuse(FREE_LIST_CORRUPTED, &cache->common, object,
           "this object was written to after its free, which may have hidden a double free");
}

void base_keep_damaged(struct Page *slab, const void *object) {
    struct base_cache *cache = slab->owner_data;
    struct base_node *node = &cache->nodes[slab_node_id(slab)];
    unsigned long irq = spin_lock(&node->lock);
    slab->slab_free = NO_SLOT;
    for (size_t slot = slab_slot_count(cache, slab); slot-- > 0;) {
        size_t offset = slot * cache->common.slot_size;
        struct free_tag *tag = tag_in(cache, (char *)page_address(slab) + offset);
        if (free_mark_is_set(tag)) {
            link_set(tag, slab->slab_free);
            slab->slab_free = offset;
        } else {
            slab->slab_in_use++;
        }
    }
    base_file(node, slab);
    spin_unlock(&node->lock, irq);
    misuse(FREE_LIST_CORRUPTED, &cache->common, object,
           "this object was written to after its free, or is live and its slab had a double free");
}
