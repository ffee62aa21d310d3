/* Frames from the page layer, and an aligned one from a manager that cannot align. */
#include <frames.h>
#include <string.h>

static struct Page *mark(struct Page *base, size_t count, char owner) {
    for (size_t i = 0; base != NULL && i < count; i++)
        base[i].owner = owner;
    return base;
}

struct Page *frame_alloc(char owner) {
    return mark(alloc_page(), 1, owner);
}

struct Page *frame_alloc_zeroed(char owner) {
    struct Page *page = frame_alloc(owner);
    if (page != NULL)
        memset(page_address(page), 0, PGSIZE);
    return page;
}

bool huge_frames_are_supported(void) {
    return !pmm_current()->is_students;
}

/* Frees the side of a misaligned block that adjoins the rest of its run, and returns the other. */
static struct Page *keep_as_plug(struct Page *block) {
    struct Page *boundary = block + -page2ppn(block) % TABLE_ENTRIES, *end = block + TABLE_ENTRIES;
    if (page_is_managed(end) && !page_is_allocated(end)) {
        free_pages(boundary, end - boundary);
        block->owner_number = boundary - block;
        return block;
    }
    free_pages(block, boundary - block);
    boundary->owner_number = end - boundary;
    return boundary;
}

/*
 * Only the buddy system aligns its blocks. The others cut from one end of a free run. So when a
 * block is misaligned, we keep the pages from that end to the boundary as a plug, and ask again:
 *
 *   boundaries    |               |               |
 *   first try           [ 512 pages    ]. . . . . . .
 *   second try          [ plug   ][ 512 pages    ]. .
 *
 * Each try aligns one run, so this finds an aligned block if there is one. Asking for 1023 pages
 * and trimming them is simpler, but fails where a shorter run would have done.
 */
struct Page *frame_alloc_huge(char owner) {
    if (!huge_frames_are_supported())
        return NULL;
    list_entry_t plugs;
    list_init(&plugs);
    struct Page *block;
    while ((block = alloc_pages(TABLE_ENTRIES)) != NULL && page2ppn(block) % TABLE_ENTRIES != 0)
        list_add(&plugs, &keep_as_plug(block)->owner_link);
    frames_free_list(&plugs);
    return mark(block, TABLE_ENTRIES, owner);
}

void frames_free(struct Page *base, size_t count) {
    if (base->owner == OWNER_HUGE_POOL) {
        assert(count == TABLE_ENTRIES);
        huge_pool_give(base);
    } else {
        free_pages(mark(base, count, OWNER_NONE), count);
    }
}

void frames_free_list(list_entry_t *blocks) {
    while (!list_empty(blocks)) {
        struct Page *block = le2page(list_next(blocks), owner_link);
        list_del(&block->owner_link);
        frames_free(block, block->owner_number);
    }
}
