/* Builds the kernel's page table, in which no page is both writable and executable. */
#include <bootmem.h>
#include <hart.h>
#include <kernel_space.h>
#include <machine.h>
#include <pmm.h>
#include <util.h>

enum {
    PTE_V = 1,
    PTE_R = 2,
    PTE_W = 4,
    PTE_X = 8,
    PTE_G = 32,
    PTE_A = 64,
    PTE_D = 128
};

extern char kernel_start[], rodata_start[], data_start[], backtrace_tables[], kernel_end[];

pte_t *kernel_page_table;
uintptr_t kernel_satp;

static size_t level_size(int level) {
    return (size_t)PGSIZE << 9 * level;
}

static pte_t *entry_for(uintptr_t address, int level) {
    pte_t *table = kernel_page_table;
    for (int at = 2;; at--) {
        pte_t *entry = &table[address / level_size(at) % 512];
        if (at == level)
            return entry;
        if (*entry == 0)
            *entry =
                PPN((uintptr_t)boot_alloc(PGSIZE, "a page table") - va_pa_offset) << 10 | PTE_V;
        table = (pte_t *)((*entry >> 10 << PGSHIFT) + va_pa_offset);
    }
}

/* Uses the largest pages that fit. A and D are set because some firmware faults on a clear one. */
static void map(uintptr_t address, uintptr_t physical, size_t size, pte_t rights) {
    for (size_t done = 0; done < size;) {
        int level = 2;
        while (((address + done) | (physical + done)) % level_size(level) != 0 ||
               size - done < level_size(level))
            level--;
        *entry_for(address + done, level) =
            PPN(physical + done) << 10 | rights | PTE_V | PTE_G | PTE_A | PTE_D;
        done += level_size(level);
    }
}

static void map_image(const char *start, const char *end, pte_t rights) {
    map((uintptr_t)start, (uintptr_t)start - va_pa_offset, (uintptr_t)end - (uintptr_t)start,
        rights);
}

static void map_data(uintptr_t physical, size_t size) {
    map(physical + va_pa_offset, physical, size, PTE_R | PTE_W);
}

static void map_stacks(struct hart *hart, size_t size) {
    uintptr_t top = STACKS_BASE + (hart - harts + 1) * STACK_SLOT_SIZE;
    map(top - size, (uintptr_t)boot_alloc(size, "a hart's stack") - va_pa_offset, size,
        PTE_R | PTE_W);
    hart->fault_stack_top =
        (uintptr_t)boot_alloc(FAULT_STACK_SIZE, "a hart's stack") + FAULT_STACK_SIZE;
    hart->stack_top = top;
    hart->stack_bottom = top - size;
}

void kernel_space_init(size_t stack_size) {
    kernel_page_table = boot_alloc(PGSIZE, "a page table");
    kernel_satp = SATP_SV39 | PPN((uintptr_t)kernel_page_table - va_pa_offset);

    map_image(kernel_start, rodata_start, PTE_R | PTE_X);
    map_image(rodata_start, data_start, PTE_R);
    map_image(data_start, backtrace_tables, PTE_R | PTE_W);
    map_image(backtrace_tables, kernel_end, PTE_R);
    const struct range_set *ram = bootmem_usable();
    for (size_t i = 0; i < ram->count; i++)
        map_data(ram->ranges[i].start, ram->ranges[i].end - ram->ranges[i].start);
    if (machine.test_device != 0)
        map_data(ROUNDDOWN(machine.test_device, PGSIZE), PGSIZE);
    for (size_t i = 0; i < machine.virtio_count; i++)
        map_data(ROUNDDOWN(machine.virtio[i], PGSIZE), PGSIZE);

    for (size_t i = MIN(machine.hart_count, MAX_HARTS); i-- > 0;)
        map_stacks(&harts[i], stack_size);
}
