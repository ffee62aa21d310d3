/*
 * Takes the place of entry.c for a file whose tree has added fields to struct Page.
 *
 * Such a file is compiled with its own struct Page, and gets an array of those to itself: dropin.py
 * points its `pages`, `alloc_pages`, `free_pages` and `pmm_manager` at the ones here. A pointer is
 * translated, by its index, whenever it passes between the file and the kernel.
 */
#include <bootmem.h>
#include <page.h>
#include <service.h>
#include <string.h>

extern const struct pmm_manager slubcore_student_manager;
/* The layout of the file's struct Page, from staging.py. */
extern const struct { size_t size, flags_offset; } slubcore_student_page;

#define MANAGER slubcore_student_manager
#define SIZE    slubcore_student_page.size

char *student_pages;
const struct pmm_manager *student_pmm_manager = &MANAGER;

static void *to_student(struct Page *page) {
    return page != NULL ? student_pages + (page - pages) * SIZE : NULL;
}

/* NULL stays NULL, and a pointer to no descriptor stays one, for the kernel to complain of. */
static struct Page *to_kernel(void *page) {
    size_t offset = (uintptr_t)page - (uintptr_t)student_pages;
    return offset % SIZE == 0 && offset / SIZE < npage - nbase ? &pages[offset / SIZE] : page;
}

void *student_alloc_pages(size_t n) {
    return to_student(alloc_pages(n));
}

void student_free_pages(void *base, size_t n) {
    free_pages(to_kernel(base), n);
}

/* As in the kernel's array, there is a spare descriptor at each end. */
static size_t array_bytes(void) {
    return (npage - nbase + 2) * SIZE;
}

static void init(void) {
    char *array = student_pages - SIZE;
    memset(array, 0, array_bytes());
    for (char *page = array, *end = array + array_bytes(); page < end; page += SIZE)
        page[slubcore_student_page.flags_offset] = 1 << PG_reserved;
    MANAGER.init();
}

static void init_memmap(struct Page *base, size_t n) {
    MANAGER.init_memmap(to_student(base), n);
}

static struct Page *allocate(size_t n) {
    return to_kernel(MANAGER.alloc_pages(n));
}

static void release(struct Page *base, size_t n) {
    MANAGER.free_pages(to_student(base), n);
}

static struct pmm_manager translator;

static void reserve(void) {
    student_pages = (char *)boot_alloc(array_bytes(), "the file's own page array") + SIZE;
    translator = (struct pmm_manager){
        MANAGER.name, init, init_memmap, allocate, release, MANAGER.nr_free_pages, MANAGER.check};
}

REGISTER_SERVICE(own_pages, .reserve = reserve);

TABLE_ENTRY(page_managers, struct pmm_entry, student) = {
    .name = "student",
    .manager = &translator,
    .is_students = true,
};
