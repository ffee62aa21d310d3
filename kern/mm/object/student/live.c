/*
 * Which bytes of a student's pages are live objects. The file need not say how large an object is,
 * yet ksize, krealloc and a free that takes a size must know. So there are two bits for each word
 * of RAM: whether it is in an object, and whether it is an object's last.
 */
#include <bitmap.h>
#include <bootmem.h>
#include <student_front.h>

#define WORD KMEM_ALIGN

static uint64_t *is_live, *is_last;

static size_t words_of_ram(void) {
    return (npage - nbase) * (PGSIZE / WORD);
}

static size_t word_of(const void *address) {
    return ((uintptr_t)address - ram_start) / WORD;
}

void live_reserve(void) {
    size_t bytes = BITMAP_WORDS(words_of_ram()) * sizeof(uint64_t);
    is_live = boot_alloc(bytes, "the record of the file's objects");
    is_last = boot_alloc(bytes, "the record of the file's objects");
}

static void mark(const void *object, size_t size, bool value) {
    size_t first = word_of(object), count = size / WORD;
    bitmap_fill(is_live, first, count, value);
    bitmap_flip(is_last, first + count - 1);
}

void live_add(const void *object, size_t size) {
    mark(object, size, true);
}

void live_remove(const void *object, size_t size) {
    mark(object, size, false);
}

bool live_any(const void *start, size_t size) {
    size_t first = word_of(start), end = first + size / WORD;
    return bitmap_find(is_live, first, end, true) != end;
}

size_t live_size(const void *object) {
    size_t first = word_of(object);
    if ((uintptr_t)object % WORD != 0 || !bitmap_test(is_live, first) ||
        (bitmap_test(is_live, first - 1) && !bitmap_test(is_last, first - 1)))
        return 0;
    return (bitmap_find(is_last, first, words_of_ram(), true) + 1 - first) * WORD;
}
