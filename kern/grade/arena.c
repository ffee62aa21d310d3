/* Where arenas lie. */
#include <arena.h>
#include <bootmem.h>
#include <page.h>

/* Arenas start here or above, where pages are also free in a boot that replays a failure. */
#define LOWEST_PAGE 4096

static size_t lowest_page(void) {
    return MAX(LOWEST_PAGE, ROUNDUP(PPN(bootmem_free()->ranges[0].start) - nbase, 1024));
}

arena_t arena_of(size_t offset, size_t count) {
    return (arena_t){1, {{lowest_page() + offset, lowest_page() + offset + count}}};
}

arena_t regions_of(size_t offset, const size_t *lengths) {
    arena_t arena = {0};
    size_t at = lowest_page() + offset;
    for (size_t i = 0; lengths[i] != 0; at += lengths[i++])
        if (i % 2 == 0)
            range_set_add(&arena, (struct range){at, at + lengths[i]});
    return arena;
}

arena_t all_of_ram(void) {
    return arena_of(3, npage - nbase - lowest_page() - 3);
}
