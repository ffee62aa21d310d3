/* Checks of vmalloc. */
#include <kmalloc.h>
#include <random.h>
#include <slub_debug.h>
#include <vm_check.h>
#include <vmalloc.h>

void vm_vmalloc_guard_check(void) {
    size_t sizes[] = {1, PGSIZE, PGSIZE + 1, 10 * PGSIZE};
    char *areas[ARRAY_LENGTH(sizes)];
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        assert((areas[i] = vmalloc(sizes[i])) != NULL);
        pattern_fill(areas[i], sizes[i], i);
    }
    /* A freed area faults, and its addresses are used again. */
    char *hole = areas[1];
    vfree(hole);
    assert(load_faults((uintptr_t)hole) && vmalloc(PGSIZE) == hole);

    /* Two pages would fit that hole only by taking a guard. */
    vfree(hole);
    assert((areas[1] = vmalloc(sizes[1] = 2 * PGSIZE)) != NULL);
    pattern_fill(areas[1], sizes[1], 1);

    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        uintptr_t start = (uintptr_t)areas[i], end = start + ROUNDUP(sizes[i], PGSIZE);
        assert(store_faults(start - 1) && !store_faults(end - 1) && store_faults(end));
    }
    for (size_t i = 0; i < ARRAY_LENGTH(sizes); i++) {
        assert(pattern_holds(areas[i], sizes[i], i));
        vfree(areas[i]);
    }
}

/* The search skips the areas that lie packed at the bottom, and must miss no hole by that. */
void vm_vmalloc_first_fit_check(void) {
    char *areas[6];
    for (size_t i = 0; i < ARRAY_LENGTH(areas); i++)
        assert((areas[i] = vmalloc(PGSIZE)) != NULL);
    vfree(areas[3]);
    vfree(areas[1]);
    char *wide = vmalloc(2 * PGSIZE);
    assert(wide != NULL && vmalloc(1) == areas[1] && vmalloc(1) == areas[3]);
    vfree(wide);
    for (size_t i = 0; i < ARRAY_LENGTH(areas); i++)
        vfree(areas[i]);
    assert(vmalloc(1) == areas[0]);
    vfree(areas[0]);
}

void vm_vmalloc_fragmented_check(void) {
    struct hog hog;
    fragment_memory(&hog);
    size_t free_count = nr_free_pages();
    void *object = kmalloc(MIB), *area = vmalloc(MIB);
    /* This one runs out half way, and must give back what it took. */
    void *too_much = vmalloc(free_count * PGSIZE);
    hog_release(&hog);

    assert(object == NULL && area != NULL && too_much == NULL);
    pattern_fill(area, MIB, 1);
    assert(pattern_holds(area, MIB, 1));
    vfree(area);
    check_note("with %zu pages free, kmalloc of 1 MiB failed and vmalloc succeeded", free_count);
}

static void vmalloc_with_interrupts_masked(void *unused) {
    irq_save();
    vmalloc(PGSIZE);
}

void vm_vmalloc_misuse_check(void) {
    assert(vmalloc(0) == NULL && vmalloc(SIZE_MAX) == NULL);
    assert(vmalloc(pmm_total_pages() * PGSIZE + 1) == NULL);
    vfree(NULL);

    char *area = vmalloc(2 * PGSIZE), *object = kmalloc(8);
    assert(area != NULL && object != NULL);
    check_is_caught("invalid free", vfree, area + PGSIZE);
    check_is_caught("invalid free", vfree, object);
    check_is_caught("invalid free", kfree, area);
    vfree(area);
    check_is_caught("invalid free", vfree, area);
    kfree(object);
    check_is_caught("under a spinlock", vmalloc_with_interrupts_masked, NULL);
}

/* The harts reuse each other's addresses, so a stale TLB entry would show as a wrong pattern. */
static void churn(void *unused) {
    uint64_t seed = this_hart()->index;
    for (size_t round = 0; round < 8; round++) {
        size_t size = 1 + random_below(&seed, 8 * PGSIZE);
        void *area = vmalloc(size);
        assert(area != NULL);
        pattern_fill(area, size, seed);
        /* This fails, so it reclaims, and waits for harts that may be waiting for the lock. */
        assert(alloc_pages(pmm_total_pages()) == NULL);
        assert(pattern_holds(area, size, seed));
        vfree(area);
    }
}

void vm_vmalloc_harts_check(void) {
    harts_run(churn, NULL);
}

static void allocate_and_free(void) {
    void *area = vmalloc(3 * PGSIZE);
    assert(area != NULL || page_failure_was_injected());
    if (area != NULL)
        pattern_fill(area, 3 * PGSIZE, 0);
    vfree(area);
}

void vm_vmalloc_failure_check(void) {
    survive_each_failure(allocate_and_free);
}
