/* A student's manager that is best fit underneath. Its check does what `seed=N` picks. */
#include <best_fit_pmm.h>
#include <kmalloc.h>
#include <options.h>
#include <slub_pmm.h>
#include <string.h>

enum {
    CORRECT_USE,
    OVERRUN_IN_SLUB,
    LONG_OVERRUN,
    LATE_WRITE,
    ENDLESS_OVERRUN
};

static void probe_check(void) {
    char *object;
    switch (option_number("seed", CORRECT_USE, ENDLESS_OVERRUN)) {
    case CORRECT_USE:
        kfree(kmalloc(64));
        break;
    case OVERRUN_IN_SLUB:
        object = slub_alloc(40);
        object[40] = 'x';
        slub_free(object);
        break;
    case LONG_OVERRUN:
        kfree(memset(kmalloc(4000), 'x', 4200));
        break;
    case LATE_WRITE:
        object = kmalloc(64);
        kfree(object);
        object[0] = 'x';
        break;
    default:
        kfree(memset(kmalloc(4000), 'x', 3 * PGSIZE));
    }
}

static void probe_init(void) {
    best_fit_pmm_manager.init();
}

static void probe_init_memmap(struct Page *base, size_t n) {
    best_fit_pmm_manager.init_memmap(base, n);
}

static void probe_free_pages(struct Page *base, size_t n) {
    best_fit_pmm_manager.free_pages(base, n);
}

static size_t probe_nr_free_pages(void) {
    return best_fit_pmm_manager.nr_free_pages();
}

const struct pmm_manager probe_pmm_manager = {
    "probe",          probe_init,          probe_init_memmap, best_fit_search,
    probe_free_pages, probe_nr_free_pages, probe_check,
};
