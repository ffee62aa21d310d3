/*
 * Finding a second free in an allocator that has no bit for each slot. A free writes a mark into
 * the last four bytes of the slot, and an allocation removes it:
 *
 *   | link | ...                             | mark |
 *   | a constructed object | link | ...      | mark |
 *
 * So a free that finds no mark is the first. One that finds the mark is only suspect, since a
 * program may store any bytes in its object; the allocator then searches its lists to be sure.
 *
 * A write after a free can wipe the mark, and hide a second free. The object is then listed twice,
 * but only the first allocation of it finds a mark, so the other is reported and not handed out.
 */
#ifndef SLUBCORE_FREE_MARK_H
#define SLUBCORE_FREE_MARK_H

#include <kmem_allocator.h>

/* For a slot of at least cache_linked_slot_size. */
static inline size_t free_mark_offset(size_t slot_size) {
    return slot_size - sizeof(int32_t);
}

/* It depends on the address, so neither a common value nor a copy of a free object is suspect. */
static FAST_PATH int32_t free_mark_for(const void *object) {
    return (int32_t) - (uint32_t)(uintptr_t)object;
}

/* `offset` is the cache's mark_offset. */
static FAST_PATH bool free_mark_is_set(const void *object, size_t offset) {
    return *(const int32_t *)((const char *)object + offset) == free_mark_for(object);
}

static FAST_PATH void free_mark_set(void *object, size_t offset) {
    *(int32_t *)((char *)object + offset) = free_mark_for(object);
}

/* Once in 4 GiB the mark itself is 0. That object is always suspect, which costs only time. */
static FAST_PATH void free_mark_clear(void *object, size_t offset) {
    *(int32_t *)((char *)object + offset) = 0;
}

#endif
