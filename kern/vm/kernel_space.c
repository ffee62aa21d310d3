/* Builds the kernel's page table, from the boot allocator: the page manager has not started yet. */
#include <bootmem.h>
#include <kernel_space.h>
#include <machine.h>
#include <page_table.h>
#include <power.h>

struct page_table kernel_table;
uintptr_t kernel_satp; /* for entry.S */

static void map(uintptr_t address, uintptr_t physical, size_t size, pte_t rights) {
    enum vm_error error = pt_map(&kernel_table, address, physical, size, rights);
    if (error != VM_OK)
        refuse("cannot map physical address %#lx: %s", physical, vm_error_text(error));
}

static void map_image(const char *start, const char *end, pte_t rights) {
    map((uintptr_t)start, PADDR(start), PADDR(end) - PADDR(start), rights);
}

static void map_data(uintptr_t physical, size_t size) {
    map(physical + va_pa_offset, physical, size, PTE_RW);
}

/* Several devices may share a page. */
static void map_device(uintptr_t physical) {
    if (pt_walk(&kernel_table, physical + va_pa_offset).last == 0)
        map_data(ROUNDDOWN(physical, PGSIZE), PGSIZE);
}

static void map_stacks(struct hart *hart, size_t size) {
    uintptr_t top = STACKS_BASE + (hart - harts + 1) * STACK_SLOT_SIZE;
    map(top - size, PADDR(boot_alloc(size, "a hart's stack")), size, PTE_RW);
    hart->fault_stack_top =
        (uintptr_t)boot_alloc(FAULT_STACK_SIZE, "a hart's stack") + FAULT_STACK_SIZE;
    hart->stack_top = top;
    hart->stack_bottom = top - size;
}

void kernel_space_init(size_t stack_size) {
    kernel_table = (struct page_table){
        .root = boot_alloc(PGSIZE, "a page table"), .table_count = 1, .is_booting = true};
    list_init(&kernel_table.retired);
    kernel_satp = pt_satp(&kernel_table);

    pt_lock(&kernel_table);
    map_image(kernel_start, rodata_start, PTE_RX);
    map_image(rodata_start, data_start, PTE_R);
    map_image(data_start, backtrace_tables, PTE_RW);
    map_image(backtrace_tables, kernel_end, PTE_R);
    const struct range_set *ram = bootmem_usable();
    for (size_t i = 0; i < ram->count; i++)
        map_data(ram->ranges[i].start, ram->ranges[i].end - ram->ranges[i].start);
    if (machine.test_device != 0)
        map_device(machine.test_device);
    for (size_t i = 0; i < machine.virtio_count; i++)
        map_device(machine.virtio[i]);
    for (size_t i = MIN(machine.hart_count, MAX_HARTS); i-- > 0;)
        map_stacks(&harts[i], stack_size);
    pt_unlock(&kernel_table);
    kernel_table.is_booting = false;
}
