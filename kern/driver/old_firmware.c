/*
 * The ways of old firmware, such as the OpenSBI 0.4 of QEMU 4.1. With a newer one, nothing here
 * does anything.
 *
 *   - It has no extensions for timers and interrupts, only the legacy calls that came before them.
 *   - It cannot start a hart on request. It sends them all to the kernel at once, where entry.S
 *     makes them wait, and it forgets any that was slow to arrive in the firmware.
 *   - It copies the device tree to 0x82200000, whatever is there. So tools/slubcore/qemu.py always
 *     gives the board RAM beyond that address, and tools/kernel.ld keeps its tables off it.
 */
#include <fdt.h>
#include <hart.h>
#include <image.h>
#include <layout.h>
#include <machine.h>
#include <old_firmware.h>
#include <power.h>
#include <sbi.h>
#include <string.h>
#include <timer.h>

/* --- Legacy calls --- */

enum legacy_call {
    SET_TIMER = 0,
    SEND_INTERRUPTS = 4
};

static void call(enum legacy_call number, uintptr_t argument) {
    register uintptr_t a0 __asm__("a0") = argument;
    register long a7 __asm__("a7") = number;
    __asm__ volatile("ecall" : "+r"(a0) : "r"(a7) : "memory");
}

void old_firmware_set_timer(uint64_t ticks) {
    call(SET_TIMER, ticks);
}

/* The firmware reads the mask through our page table, so it may lie on a stack. */
void old_firmware_send_interrupt(unsigned long hart_id) {
    unsigned long mask = 1ul << hart_id;
    call(SEND_INTERRUPTS, (uintptr_t)&mask);
}

/* --- The device tree --- */

/* 0 for a tree that cannot be read, which machine_parse will explain. */
static size_t size_of(const void *tree) {
    struct fdt reader;
    return fdt_open(&reader, tree, FDT_LARGEST) == NULL ? reader.size : 0;
}

static bool overlaps(const void *tree, size_t size, const char *start, const char *end) {
    return (uintptr_t)tree < (uintptr_t)end && (uintptr_t)tree + size > (uintptr_t)start;
}

/* The RAM after the image is idle until the boot allocator starts. */
const void *old_firmware_rescue_tree(const void *tree) {
    size_t size = size_of(tree);
    return overlaps(tree, size, bss_start, bss_end) ? memmove(kernel_end, tree, size) : tree;
}

void old_firmware_check_image(const void *tree) {
    if (overlaps(tree, 1, kernel_start, bss_start))
        refuse("this firmware writes over an image with 32 MiB of initialised data; "
               "leave large arrays zeroed, or use QEMU 5.2 or later");
}

/* --- Harts --- */

/* The core-local interruptor starts with a word for each hart. Writing 1 interrupts that hart. */
static volatile uint32_t *find_interruptor(const void *tree) {
    struct fdt reader;
    struct fdt_item item, reg = {.length = 0};
    bool is_interruptor = false;
    fdt_open(&reader, tree, FDT_LARGEST);
    while (fdt_next_item(&reader, &item) == NULL && item.kind != FDT_END) {
        if (item.kind != FDT_PROPERTY) {
            is_interruptor = false;
            reg.length = 0;
        } else if (strcmp(item.name, "compatible") == 0) {
            is_interruptor = fdt_has_string(&item, "riscv,clint0");
        } else if (strcmp(item.name, "reg") == 0) {
            reg = item;
        }
        /* On the virt board, `reg` is an address and a size of two cells each. */
        if (is_interruptor && reg.length == 16)
            return (uint32_t *)(fdt_number(reg.value, 2) + DIRECT_MAP_BASE);
    }
    return NULL;
}

/* A forgotten hart sleeps in the firmware, which will not pass it an interrupt. The device will. */
void old_firmware_gather_harts(const void *tree) {
    if (sbi_can_start_harts())
        return;
    volatile uint32_t *interrupt_hart = find_interruptor(tree);
    uint64_t deadline = timer_now_us() + HART_START_TIMEOUT_US;
    while (__atomic_load_n(&harts_arrived, __ATOMIC_RELAXED) < machine.hart_count) {
        if (timer_now_us() > deadline)
            refuse("this firmware did not start every hart; use SMP=1, or QEMU 5.1 or later");
        for (size_t i = 0; interrupt_hart != NULL && i < machine.hart_count; i++)
            if (machine.hart_ids[i] != this_hart()->id)
                interrupt_hart[machine.hart_ids[i]] = 1;
        timer_nap();
    }
}
