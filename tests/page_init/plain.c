/* A pmm.c as the course lays it out. Its managers and tests are absent, and need not build. */
#include <buddy_pmm.h>
#include <defs.h>
#include <dtb.h>
#include <memlayout.h>
#include <pmm.h>
#include <slub.h>
#include <stdio.h>

struct Page *pages;
size_t npage = 0;
uint64_t va_pa_offset;
const size_t nbase = DRAM_BASE / PGSIZE;
uintptr_t *satp_virtual = NULL;
const struct pmm_manager *pmm_manager;

static void init_pmm_manager(void) {
    pmm_manager = &buddy_pmm_manager;
    pmm_manager->init();
}

static void init_memmap(struct Page *base, size_t n) {
    pmm_manager->init_memmap(base, n);
}

size_t nr_free_pages(void) {
    return pmm_manager->nr_free_pages();
}

// 初始化物理内存
static void page_init(void) {
    extern char end[];
    va_pa_offset = PHYSICAL_MEMORY_OFFSET;
    uint64_t ram = get_memory_base(), size = get_memory_size();
    if (size == 0)
        panic("the device tree has no RAM");
    uint64_t top = ram + size;
    cprintf("memory: [0x%016lx, 0x%016lx]\n", ram, top - 1);

    npage = top / PGSIZE;
    pages = (struct Page *)ROUNDUP((uintptr_t)end, PGSIZE);
    for (size_t i = 0; i < npage - nbase; i++)
        SetPageReserved(pages + i);

    uintptr_t low = ROUNDUP(PADDR(pages + (npage - nbase)), PGSIZE);
    uintptr_t high = ROUNDDOWN(top, PGSIZE);
    if (low < high)
        init_memmap(pa2page(low), (high - low) / PGSIZE);
}

void pmm_init(void) {
    init_pmm_manager();
    page_init();
    slub_test(SLUB_ROUNDS);
    extern char boot_page_table_sv39[];
    satp_virtual = (pte_t *)boot_page_table_sv39;
}
