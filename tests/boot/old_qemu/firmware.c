/* A firmware with the ways of OpenSBI 0.4 on QEMU 4.1.1, which kern/driver/old_firmware.c lists. */
#include <csr.h>
#include <layout.h>
#include <stdbool.h>
#include <stdint.h>

#define TEST_DEVICE ((volatile uint32_t *)0x100000)
#define INTERRUPTS  ((volatile uint32_t *)0x2000000)
#define ALARMS      ((volatile uint64_t *)0x2004000)
#define TIME        ((volatile uint64_t *)0x200bff8)
#define UART        ((volatile uint8_t *)0x10000000)
#define TREE_COPY   ((volatile uint8_t *)0x82200000)

#define UART_STATUS   5
#define UART_HAS_BYTE 0x01
#define UART_HAS_ROOM 0x20

#define MACHINE_SOFTWARE      3
#define MACHINE_TIMER         7
#define CAUSE_SUPERVISOR_CALL 9
#define MSTATUS_TO_SUPERVISOR (1 << 11)
#define MSTATUS_AS_CALLER     (1 << 17)
#define MSTATUS_SPIE          (1 << 5)
#define COUNTER_TIME          (1 << 1)
#define RDTIME                0xc0102073
#define DESTINATION_BITS      (31 << 7)
#define NOT_SUPPORTED         (-2)

enum {
    A0 = 10,
    A7 = 17
};
enum {
    SET_TIMER = 0,
    PUT_CHARACTER = 1,
    GET_CHARACTER = 2,
    SEND_INTERRUPTS = 4,
    SHUT_DOWN = 8
};

struct kernel_arguments {
    uintptr_t hart, tree;
};

static volatile int tree_is_copied;
static unsigned long awake; /* a bit for each hart */

static void copy_tree(const uint8_t *tree) {
    for (uint32_t at = 0; at < (uint32_t)(tree[5] << 16 | tree[6] << 8 | tree[7]); at++)
        TREE_COPY[at] = tree[at];
    __sync_synchronize();
    tree_is_copied = 1;
}

/* Every hart comes here. Every third is forgotten, until the kernel writes to its INTERRUPTS. */
struct kernel_arguments boot(uintptr_t hart, const uint8_t *tree) {
    csr_write(pmpaddr0, -1ul);
    csr_write(pmpcfg0, 0x1f);
    csr_write(mcounteren, ~COUNTER_TIME);
    csr_write(medeleg, ~(1 << CAUSE_SUPERVISOR_CALL | 1 << CAUSE_ILLEGAL_INSTRUCTION));
    csr_write(mideleg, 1 << INTERRUPT_SOFTWARE | 1 << INTERRUPT_TIMER);
    csr_write(mie, 1 << MACHINE_SOFTWARE);
    if (hart == 0)
        copy_tree(tree);
    while (!tree_is_copied)
        continue;
    while (hart % 3 == 2 && !INTERRUPTS[hart])
        __asm__ volatile("wfi");
    __atomic_fetch_or(&awake, 1ul << hart, __ATOMIC_SEQ_CST);
    csr_write(mepc, (uintptr_t)KERNEL_LOAD_ADDRESS);
    csr_write(mstatus, MSTATUS_TO_SUPERVISOR);
    return (struct kernel_arguments){hart, (uintptr_t)TREE_COPY};
}

/* Loads through the caller's page table. */
static unsigned long load_virtual(uintptr_t address) {
    unsigned long value = 0;
    __asm__ volatile("csrs mstatus, %2; ld %0, (%1); csrc mstatus, %2"
                     : "=&r"(value)
                     : "r"(address), "r"(MSTATUS_AS_CALLER));
    return value;
}

static long legacy_call(uintptr_t number, uintptr_t argument) {
    switch (number) {
    case SET_TIMER:
        /* QEMU's own arithmetic overflowed on a time so far off. */
        ALARMS[csr_read(mhartid)] = argument > INT64_MAX ? 0 : argument;
        csr_clear(mip, 1 << INTERRUPT_TIMER);
        csr_set(mie, 1 << MACHINE_TIMER);
        return 0;
    case PUT_CHARACTER:
        while (!(UART[UART_STATUS] & UART_HAS_ROOM))
            continue;
        *UART = (uint8_t)argument;
        return 0;
    case GET_CHARACTER:
        return UART[UART_STATUS] & UART_HAS_BYTE ? *UART : -1;
    case SEND_INTERRUPTS:
        for (unsigned long mask = load_virtual(argument) & awake, hart = 0; mask >> hart; hart++)
            if (mask >> hart & 1)
                INTERRUPTS[hart] = 1;
        return 0;
    case SHUT_DOWN:
        *TEST_DEVICE = 0x5555;
        return 0;
    default:
        return NOT_SUPPORTED;
    }
}

/* That QEMU has no time register, so reading it is illegal, and the firmware does it instead. */
static bool emulate_rdtime(uintptr_t *registers) {
    if (!(csr_read(mstatus) & MSTATUS_TO_SUPERVISOR))
        return false;
    uint32_t instruction = (uint32_t)load_virtual(csr_read(mepc));
    if ((instruction & ~DESTINATION_BITS) != RDTIME)
        return false;
    registers[(instruction & DESTINATION_BITS) >> 7] = *TIME;
    csr_write(mepc, csr_read(mepc) + 4);
    return true;
}

/* Enters the kernel's trap handler, as the hardware would have. */
static void pass_exception_on(void) {
    unsigned long old = csr_read(mstatus);
    csr_clear(mstatus, SSTATUS_SIE | MSTATUS_SPIE | SSTATUS_SPP);
    csr_set(mstatus, MSTATUS_TO_SUPERVISOR | (old & SSTATUS_SIE ? MSTATUS_SPIE : 0) |
                         (old & MSTATUS_TO_SUPERVISOR ? SSTATUS_SPP : 0));
    csr_write(scause, csr_read(mcause));
    csr_write(stval, csr_read(mtval));
    csr_write(sepc, csr_read(mepc));
    csr_write(mepc, csr_read(stvec));
}

/* Serves a call, or passes a trap on to the kernel. */
void trap(uintptr_t *registers) {
    uintptr_t cause = csr_read(mcause);
    if (cause == CAUSE_SUPERVISOR_CALL) {
        registers[A0] = legacy_call(registers[A7], registers[A0]);
        csr_write(mepc, csr_read(mepc) + 4);
    } else if (cause == CAUSE_ILLEGAL_INSTRUCTION) {
        if (!emulate_rdtime(registers))
            pass_exception_on();
    } else if ((cause & 0xff) == MACHINE_SOFTWARE) {
        INTERRUPTS[csr_read(mhartid)] = 0;
        csr_set(mip, 1 << INTERRUPT_SOFTWARE);
    } else {
        csr_clear(mie, 1 << MACHINE_TIMER);
        csr_set(mip, 1 << INTERRUPT_TIMER);
    }
}
