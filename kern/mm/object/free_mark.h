/*
 * Finding a second free in an allocator that has no bit for each slot. A free slot has a tag, at
 * cache_link_offset. A free writes a mark into it, and an allocation removes that:
 *
 *   | link, mark | ...                        |
 *   | a constructed object       | link, mark |
 *
 * So a free that finds no mark is the first. One that finds the mark is only suspect, since a
 * program may store any bytes in its object; the allocator then searches its lists to be sure.
 *
 * A write after a free can wipe the mark, and hide a second free. The object is then listed twice,
 * but only the first allocation of it finds a mark, so the other is reported and not handed out.
 * If neither comes, its slab's count is one short, so a slab's marks are read before it is
 * released.
 */
#ifndef SLUBCORE_FREE_MARK_H
#define SLUBCORE_FREE_MARK_H

#include <kmem_allocator.h>

struct free_tag {
    uint16_t link; /* the allocator's own */
    int32_t mark;
};

static_assert(sizeof(struct free_tag) <= KMEM_ALIGN); /* so cache_linked_slot_size has room */

static FAST_PATH struct free_tag *free_tag_at(const void *object, size_t link_offset) {
    return (struct free_tag *)((uintptr_t)object + link_offset);
}

/* The mark is half of the tag's address, so no common value, and no copied object, is suspect. */
static FAST_PATH bool free_mark_is_set(const struct free_tag *tag) {
    return tag->mark == (int32_t)(uintptr_t)tag;
}

static FAST_PATH void free_mark_set(struct free_tag *tag) {
    tag->mark = (int32_t)(uintptr_t)tag;
}

/* Once in 4 GiB the mark itself is 0. That object is always suspect, which costs only time. */
static FAST_PATH void free_mark_clear(struct free_tag *tag) {
    tag->mark = 0;
}

/*
 * Another hart's search may read this hart's stock at any moment, and for as long as this hart is
 * held up. So an object is complete before it is listed, and is unlisted before it loses its mark.
 */
static FAST_PATH void keep_stores_in_order(void) {
    __atomic_signal_fence(__ATOMIC_SEQ_CST);
}

#endif
