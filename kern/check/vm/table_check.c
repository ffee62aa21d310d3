/* Checks of page tables. They map at SPARE_BASE, and ask the hardware wherever it can answer. */
#include <bootmem.h>
#include <kernel_space.h>
#include <kmalloc.h>
#include <random.h>
#include <vm_check.h>
#include <vmalloc.h>

#define RETURN_INSTRUCTION 0x00008067
#define NOWHERE            ((uintptr_t)1 << 40) /* physical addresses that are never touched */

/* Constants of 8 bytes or less are kept with the variables, within reach of gp. */
static const uint32_t constant[4] = {RETURN_INSTRUCTION};
static uint32_t variable = RETURN_INSTRUCTION;

/* --- Text is not writable, and data is not executable --- */

void vm_kernel_rights_check(void) {
    size_t executable = 0;
    struct mapping leaf;
    for (uintptr_t at = DIRECT_MAP_BASE; pt_next(&kernel_table, &at, KERNEL_TOP, &leaf);) {
        uintptr_t start = leaf.physical, end = start + leaf.size;
        assert(!(*leaf.entry & PTE_U));
        if (*leaf.entry & PTE_W)
            assert(end <= PADDR(kernel_start) || start >= PADDR(data_start));
        if (*leaf.entry & PTE_X) {
            assert(start >= PADDR(kernel_start) && end <= PADDR(rodata_start));
            executable += leaf.size;
        }
    }
    assert(executable == PADDR(rodata_start) - PADDR(kernel_start));
    assert(!pt_next(&kernel_table, &(uintptr_t){0}, USER_TOP, &leaf));
}

void vm_kernel_faults_check(void) {
    assert(store_faults((uintptr_t)kernel_start) && store_faults((uintptr_t)rodata_start - 1));
    assert(store_faults((uintptr_t)constant) && fetch_faults((uintptr_t)constant));
    assert(load_faults(0));

    uint32_t on_stack = 0, *object = kmalloc(sizeof *object), *area = vmalloc(sizeof *area);
    assert(object != NULL && area != NULL);
    uint32_t *places[] = {&variable, &on_stack, object, area};
    for (size_t i = 0; i < ARRAY_LENGTH(places); i++) {
        *places[i] = RETURN_INSTRUCTION;
        assert(!store_faults((uintptr_t)places[i]) && fetch_faults((uintptr_t)places[i]));
    }
    kfree(object);
    vfree(area);
}

void vm_alias_check(void) {
    uintptr_t text = PADDR(kernel_start), data = ROUNDDOWN(PADDR(&variable), PGSIZE);
    assert(kernel_map(SPARE_BASE, text, PGSIZE, PTE_RW) == VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, text, PGSIZE, PTE_RWX) == VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, ROUNDDOWN(text, GIB), GIB, PTE_RW) == VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, PADDR(rodata_start), PGSIZE, PTE_RW) == VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, PADDR(rodata_start) - PGSIZE, 2 * PGSIZE, PTE_RX) ==
           VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, PADDR(backtrace_tables), PGSIZE, PTE_RW) == VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, data, PGSIZE, PTE_RX) == VM_FORBIDDEN);
    assert(kernel_protect((uintptr_t)kernel_start, PGSIZE, PTE_RW) == VM_FORBIDDEN);
    assert(kernel_protect(data + va_pa_offset, PGSIZE, PTE_RX) == VM_FORBIDDEN);

    /* A harmless alias cannot be turned into a harmful one. */
    assert(kernel_map(SPARE_BASE, text, PGSIZE, PTE_R) == VM_OK);
    assert(kernel_map(SPARE_BASE + PGSIZE, data, PGSIZE, PTE_RW) == VM_OK);
    assert(kernel_protect(SPARE_BASE, PGSIZE, PTE_RW) == VM_FORBIDDEN);
    assert(kernel_protect(SPARE_BASE + PGSIZE, PGSIZE, PTE_RX) == VM_FORBIDDEN);
    assert(memcmp((void *)SPARE_BASE, kernel_start, PGSIZE) == 0 && store_faults(SPARE_BASE));
    assert(fetch_faults(SPARE_BASE + PGSIZE + (uintptr_t)&variable % PGSIZE));
    assert(kernel_unmap(SPARE_BASE, 2 * PGSIZE) == VM_OK);
}

/* --- Page sizes --- */

void vm_direct_map_check(void) {
    size_t counts[ROOT_LEVEL + 1] = {0};
    const struct range_set *ram = bootmem_usable();
    for (size_t i = 0; i < ram->count; i++) {
        for (uintptr_t physical = ram->ranges[i].start; physical < ram->ranges[i].end;) {
            struct walk walk = pt_walk(&kernel_table, physical + va_pa_offset);
            assert((walk.last & PTE_RWX) == PTE_RW && walk.physical == physical);
            size_t larger = level_size(walk.level + 1);
            uintptr_t start = ROUNDDOWN(physical, larger);
            assert(!range_set_covers(ram, (struct range){start, start + larger}));
            counts[walk.level]++;
            physical = level_end(physical, walk.level);
        }
    }
    check_note("direct map: %zu x 4 KiB, %zu x 2 MiB, %zu x 1 GiB", counts[0], counts[1],
               counts[2]);
}

/* Maps the page of this size that holds `variable`, and returns where that now appears too. */
static uintptr_t alias_variable(size_t size) {
    assert(kernel_map(SPARE_BASE, ROUNDDOWN(PADDR(&variable), size), size, PTE_R) == VM_OK);
    return SPARE_BASE + PADDR(&variable) % size;
}

void vm_page_sizes_check(void) {
    size_t tables = kernel_table.table_count;
    for (int level = 0; level <= ROOT_LEVEL; level++) {
        uintptr_t alias = alias_variable(level_size(level));
        struct walk walk = pt_walk(&kernel_table, alias);
        assert(walk.level == level && walk.physical == PADDR(&variable));
        assert(kernel_table.table_count == tables + ROOT_LEVEL - level);
        assert(*(volatile uint32_t *)alias == variable && store_faults(alias));
        assert(load_faults(SPARE_BASE + level_size(level)));
        assert(kernel_unmap(SPARE_BASE, level_size(level)) == VM_OK);
        assert(load_faults(alias) && kernel_table.table_count == tables);
    }
}

void vm_table_split_check(void) {
    uintptr_t alias = alias_variable(GIB), page = ROUNDDOWN(alias, PGSIZE);
    assert(kernel_protect(page, PGSIZE, PTE_RW) == VM_OK);
    assert(pt_walk(&kernel_table, page).level == 0);
    assert(pt_walk(&kernel_table, page + HUGE_PAGE_SIZE).level == HUGE_LEVEL);
    assert(!store_faults(alias) && store_faults(page - 1) && store_faults(page + PGSIZE));
    assert(kernel_unmap(page, PGSIZE) == VM_OK);
    assert(load_faults(alias) && !load_faults(page - 1) && !load_faults(page + PGSIZE));
    assert(kernel_unmap(SPARE_BASE, GIB) == VM_OK);
}

void vm_bad_request_check(void) {
    assert(kernel_map(SPARE_BASE + 1, NOWHERE, PGSIZE, PTE_R) == VM_MISALIGNED);
    assert(kernel_map(SPARE_BASE, NOWHERE + 1, PGSIZE, PTE_R) == VM_MISALIGNED);
    assert(kernel_map(SPARE_BASE, NOWHERE, 0, PTE_R) == VM_MISALIGNED);
    assert(kernel_map(0, NOWHERE, PGSIZE, PTE_R) == VM_OUT_OF_RANGE);
    assert(kernel_map(USER_TOP, NOWHERE, PGSIZE, PTE_R) == VM_OUT_OF_RANGE);
    assert(kernel_map(SPARE_BASE, NOWHERE, -(size_t)PGSIZE, PTE_R) == VM_OUT_OF_RANGE);
    assert(kernel_map(SPARE_BASE, -(size_t)PGSIZE, 2 * PGSIZE, PTE_R) == VM_OUT_OF_RANGE);
    assert(kernel_map(SPARE_BASE, NOWHERE, PGSIZE, 0) == VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, NOWHERE, PGSIZE, PTE_W) == VM_FORBIDDEN);
    assert(kernel_map(SPARE_BASE, NOWHERE, PGSIZE, PTE_R | PTE_U) == VM_FORBIDDEN);
    assert(kernel_map((uintptr_t)kernel_start, NOWHERE, PGSIZE, PTE_R) == VM_IN_USE);
    assert(kernel_protect(SPARE_BASE, PGSIZE, PTE_R) == VM_NOT_MAPPED);
    assert(kernel_unmap(SPARE_BASE, PGSIZE) == VM_OK);
}

/* --- TLBs --- */

struct probe {
    bool (*faults)(uintptr_t address);
    size_t count;
};

static void probe_spare_page(void *argument) {
    struct probe *probe = argument;
    __atomic_fetch_add(&probe->count, probe->faults(SPARE_BASE), __ATOMIC_RELAXED);
}

static size_t harts_that_fault(bool (*faults)(uintptr_t)) {
    struct probe probe = {faults, 0};
    harts_run(probe_spare_page, &probe);
    return probe.count;
}

/* Every hart uses the page just before each change, so that its TLB holds the old entry. */
void vm_tlb_check(void) {
    struct Page *page = frame_alloc(OWNER_VMALLOC);
    assert(page != NULL);
    assert(kernel_map(SPARE_BASE, page2pa(page), PGSIZE, PTE_RW | PTE_OWNED) == VM_OK);
    assert(harts_that_fault(store_faults) == 0);
    assert(kernel_protect(SPARE_BASE, PGSIZE, PTE_R) == VM_OK);
    assert(harts_that_fault(store_faults) == hart_count);
    assert(harts_that_fault(load_faults) == 0);

    pt_lock(&kernel_table);
    bool was_kept = pt_unmap(&kernel_table, SPARE_BASE, PGSIZE) == VM_OK && page_is_allocated(page);
    pt_unlock(&kernel_table);
    assert(was_kept && !page_is_allocated(page));
    assert(harts_that_fault(load_faults) == hart_count);
}

/* --- Random changes, against an array that says what each page should be --- */

#define MODEL_PAGES (4 * TABLE_ENTRIES)
#define MODEL_BASE  (SPARE_BASE + GIB - MODEL_PAGES / 2 * PGSIZE) /* across two root entries */
#define MODEL_STEPS 200

static uint8_t model[MODEL_PAGES]; /* rights, or 0 */

/* Often a multiple of 2 MiB, so that large pages appear. */
static size_t random_edge(uint64_t *seed) {
    size_t page = random_below(seed, MODEL_PAGES + 1);
    return random_below(seed, 2) ? page : ROUNDUP(page, TABLE_ENTRIES);
}

static void change_at_random(uint64_t *seed) {
    size_t one = random_edge(seed), other = random_edge(seed);
    size_t first = MIN(one, other), count = MAX(one, other) - first, mapped = 0;
    if (count == 0)
        return;
    for (size_t i = first; i < first + count; i++)
        mapped += model[i] != 0;
    uintptr_t address = MODEL_BASE + first * PGSIZE;
    pte_t rights = random_below(seed, 2) ? PTE_R : PTE_RW;
    enum vm_error error, expected = VM_OK;

    /* Mostly a change that can succeed; a refused one must leave everything as it was. */
    uint64_t choice = random_below(seed, 4);
    if (mapped == 0 || choice == 0) {
        expected = mapped == 0 ? VM_OK : VM_IN_USE;
        error = kernel_map(address, NOWHERE + first * PGSIZE, count * PGSIZE, rights);
    } else if (choice == 1 || (choice == 2 && mapped == count)) {
        expected = mapped == count ? VM_OK : VM_NOT_MAPPED;
        error = kernel_protect(address, count * PGSIZE, rights);
    } else {
        rights = 0;
        error = kernel_unmap(address, count * PGSIZE);
    }
    assert(error == expected);
    if (error == VM_OK)
        memset(&model[first], rights, count);
}

static void compare_with_model(void) {
    for (size_t i = 0; i < MODEL_PAGES; i++) {
        struct walk walk = pt_walk(&kernel_table, MODEL_BASE + i * PGSIZE);
        assert((walk.last & PTE_RWX) == model[i]);
        assert(model[i] == 0 || walk.physical == NOWHERE + i * PGSIZE);
        if (i % TABLE_ENTRIES == 0 && is_zeroed(&model[i], TABLE_ENTRIES))
            assert(walk.level >= HUGE_LEVEL);
    }
}

void vm_table_model_check(void) {
    uint64_t seed = 1;
    memset(model, 0, sizeof model);
    for (size_t step = 0; step < MODEL_STEPS; step++) {
        change_at_random(&seed);
        compare_with_model();
    }
    assert(kernel_unmap(MODEL_BASE, MODEL_PAGES * PGSIZE) == VM_OK);
}

/* --- Running out of memory --- */

static size_t bytes_with(pte_t rights) {
    size_t total = 0;
    struct mapping leaf;
    for (uintptr_t at = SPARE_BASE; pt_next(&kernel_table, &at, KERNEL_TOP, &leaf);)
        total += (*leaf.entry & PTE_RWX) == rights ? leaf.size : 0;
    return total;
}

/* Each step needs tables, and must do all of its work or none. */
static void map_protect_and_unmap(void) {
    uintptr_t middle = SPARE_BASE + GIB + GIB / 2;
    size_t tables = kernel_table.table_count, size = GIB + 2 * PGSIZE;
    if (kernel_map(SPARE_BASE + GIB - PGSIZE, NOWHERE - PGSIZE, size, PTE_R) != VM_OK) {
        assert(bytes_with(PTE_R) == 0 && kernel_table.table_count == tables);
        return;
    }
    size_t writable = kernel_protect(middle - PGSIZE, 2 * PGSIZE, PTE_RW) == VM_OK ? 2 * PGSIZE : 0;
    size_t gone = kernel_unmap(middle + 5 * MIB, 2 * MIB) == VM_OK ? 2 * MIB : 0;
    assert(bytes_with(PTE_RW) == writable && bytes_with(PTE_R) == size - writable - gone);
    assert(kernel_unmap(SPARE_BASE, 3 * GIB) == VM_OK);
}

void vm_table_failure_check(void) {
    survive_each_failure(map_protect_and_unmap);
}

/* The range lies across two root entries, so its first page is in place when a table is refused. */
static void hand_over_two_pages(void) {
    struct Page *pair = alloc_pages(2);
    if (pair == NULL)
        return;
    uintptr_t address = SPARE_BASE + GIB - PGSIZE;
    if (kernel_map(address, page2pa(pair), 2 * PGSIZE, PTE_RW | PTE_OWNED) == VM_OK) {
        assert(kernel_unmap(address, 2 * PGSIZE) == VM_OK);
        return;
    }
    assert(page_is_allocated(&pair[0]) && page_is_allocated(&pair[1]) && load_faults(address));
    free_pages(pair, 2);
}

void vm_failed_map_check(void) {
    if (pmm_current()->is_students)
        return check_skip("it frees a block in parts, which needs a built-in page manager");
    survive_each_failure(hand_over_two_pages);
}
