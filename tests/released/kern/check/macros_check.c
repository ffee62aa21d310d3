/* A user's suite, with a use of each released macro that the other files here lack. */
#include <bitmap.h>
#include <csr.h>
#include <monitor.h>
#include <options.h>
#include <page.h>
#include <service.h>
#include <suite.h>

struct colour {
    const char *name;
    int value;
};

TABLE_DECLARE(my_colours, struct colour);
TABLE_ENTRY(my_colours, struct colour, red) = {"red", 5};
static_assert(BITMAP_WORDS(65) == 2);

static int starts, shrinks;

static void count_start(void) {
    starts++;
}

static SLOW_PATH bool count_shrink(size_t wanted) {
    shrinks++;
    return false;
}

static bool run_nothing(void) {
    warn("my program ran");
    return true;
}

static void my_meminfo(void) {
    meminfo_print("Mine", PGSIZE);
}

REGISTER_SERVICE(mine, .start = count_start);
REGISTER_SHRINKER(mine, count_shrink);
REGISTER_PROGRAM(mine, .stage = AFTER_CHECKS, .run = run_nothing);
REGISTER_MEMINFO(mine, my_meminfo);

static void registries_hold_my_entries(void) {
    pmm_reclaim_all();
    assert(starts == 1 && shrinks > 0);
    assert(table_length(my_colours) == 1 && table_at(my_colours, 0)->value == 5);
    table_for_each (colour, my_colours)
        assert(colour == option_choose("colour", "red", my_colours));
}

static void pages_and_lists(void) {
    struct Page *page = alloc_page(), mine[2] = {0};
    assert(PPN(PADDR(KADDR(page2pa(page)))) == page2ppn(page));
    free_page(page);

    SetPageReserved(mine), SetPageProperty(mine);
    assert(PageReserved(mine) && PageProperty(mine));
    ClearPageReserved(mine), ClearPageProperty(mine);
    list_init(&mine[0].page_link);
    list_add(&mine[0].page_link, &mine[1].page_link);
    list_for_each (link, &mine[0].page_link)
        le2page(link, page_link)->ref++;
    list_for_each_reverse (link, &mine[0].page_link)
        to_struct(link, struct Page, page_link)->ref++;
    if (unlikely(mine[0].flags != 0 || mine[ARRAY_LENGTH(mine) - 1].ref != 2))
        panic("the flags are %lu", mine[0].flags);
}

static FAST_PATH size_t between(size_t low, size_t value, size_t high) {
    return MAX(low, MIN(value, high));
}

static void arithmetic_and_registers(void) {
    assert(likely(between(ROUNDDOWN(7, 3), 20, ROUNDUP(7, 3)) == 9));
    unsigned long saved = csr_read(scounteren);
    csr_set(scounteren, 3);
    csr_clear(scounteren, 1);
    assert((csr_read(scounteren) & 3) == 2);
    csr_write(scounteren, saved);
}

static void twice(void (*run)(void)) {
    run();
    run();
}

static const struct check checks[] = {CHECK(registries_hold_my_entries),
                                      CHECK_WITH(twice, pages_and_lists)};
REGISTER_SUITE(my_macros, checks);
REGISTER_CHECK(my_macros, arithmetic_and_registers);
