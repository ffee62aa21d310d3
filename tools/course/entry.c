/*
 * Lists a student's manager among the kernel's own, as `pmm=student`, and shows it the course's
 * machine. dropin.py compiles this, and points the file's `pages` and the like at the ones here.
 *
 * With OWN_PAGE, the file's tree has added fields to struct Page, and the file gets an array of its
 * own. A pointer is then translated, by its index, whenever it passes between it and the kernel.
 * If the file has a test besides its `check`, TEST_GIVES_VALUE and TEST_RESTARTS are 0 or 1.
 */
#include <bootmem.h>
#include <options.h>
#include <page.h>
#include <service.h>
#include <string.h>
#include <student.h>

extern const struct pmm_manager *const slubcore_student_manager;
extern long (*const slubcore_student_test)(void);

#define MANAGER (*slubcore_student_manager)

char *student_pages;
size_t student_npage;
uint64_t student_va_pa_offset;
const struct pmm_manager *student_pmm_manager;

static struct pmm_manager front;

#ifdef OWN_PAGE

/* The layout of the file's struct Page, from staging.py. */
extern const struct { size_t size, flags_offset; } slubcore_student_page;

#define SIZE slubcore_student_page.size

static char *array; /* as in the kernel's, there is a spare descriptor at each end */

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

static void init_memmap(struct Page *base, size_t n) {
    MANAGER.init_memmap(to_student(base), n);
}

static struct Page *allocate(size_t n) {
    return to_kernel(MANAGER.alloc_pages(n));
}

static void release(struct Page *base, size_t n) {
    MANAGER.free_pages(to_student(base), n);
}

static void reserve_descriptors(void) {
    array = boot_alloc((npage - nbase + 2) * SIZE, "the file's own page array");
    front.init_memmap = init_memmap;
    front.alloc_pages = allocate;
    front.free_pages = release;
}

static char *fresh_descriptors(void) {
    memset(array, 0, (npage - nbase + 2) * SIZE);
    for (size_t i = 0; i < npage - nbase + 2; i++)
        array[i * SIZE + slubcore_student_page.flags_offset] = 1 << PG_reserved;
    return array + SIZE;
}

#else

static void reserve_descriptors(void) {
}

static char *fresh_descriptors(void) {
    return (char *)pages;
}

#endif

/* The course calls init before page_init has found the machine's RAM. */
static void init(void) {
    student_pages = NULL;
    student_npage = student_va_pa_offset = 0;
    MANAGER.init();
    student_pages = fresh_descriptors();
    student_npage = npage;
    student_va_pa_offset = va_pa_offset;
}

#ifdef TEST_GIVES_VALUE
static void check_and_test(void) {
    if (MANAGER.check != NULL)
        MANAGER.check();
    /* One that starts the manager again leaves it unfit for the rest of a boot. */
    if (TEST_RESTARTS && strcmp(option_text("run", ""), "conform") != 0)
        return;
    long value = slubcore_student_test();
    if (TEST_GIVES_VALUE)
        student_test_returned(value);
}
#endif

static void reserve(void) {
    student_pmm_manager = &MANAGER;
    front = MANAGER;
    front.init = init;
#ifdef TEST_GIVES_VALUE
    front.check = check_and_test;
#endif
    reserve_descriptors();
}

REGISTER_SERVICE(student_manager, .reserve = reserve);

TABLE_ENTRY(page_managers, struct pmm_entry, student) = {
    .name = "student",
    .manager = &front,
    .is_students = true,
};
