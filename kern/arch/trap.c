/* Dispatches interrupts, and turns an exception into a fault that says what went wrong. */
#include <fault.h>
#include <hart.h>
#include <layout.h>
#include <mmu.h>
#include <stdio.h>
#include <timer.h>
#include <trap.h>
#include <util.h>

bool (*trap_interceptor)(struct trapframe *frame, uintptr_t cause);

const char *trap_name(uintptr_t cause) {
    static const char *const names[] = {
        [0] = "misaligned instruction",
        [1] = "instruction access fault",
        [CAUSE_ILLEGAL_INSTRUCTION] = "illegal instruction",
        [CAUSE_BREAKPOINT] = "breakpoint",
        [4] = "misaligned load",
        [5] = "load access fault",
        [6] = "misaligned store",
        [7] = "store access fault",
        [CAUSE_USER_CALL] = "system call",
        [CAUSE_FETCH_PAGE_FAULT] = "instruction page fault",
        [CAUSE_LOAD_PAGE_FAULT] = "load page fault",
        [CAUSE_STORE_PAGE_FAULT] = "store page fault",
    };
    return cause < ARRAY_LENGTH(names) && names[cause] != NULL ? names[cause] : "unknown trap";
}

static const char *diagnose(uintptr_t cause, uintptr_t address) {
    /* GCC turns a null dereference that it can prove into a breakpoint. */
    if (cause == CAUSE_BREAKPOINT)
        return "undefined behaviour";
    if (cause == CAUSE_ILLEGAL_INSTRUCTION)
        return "bad instruction";
    /* to_struct on a null link gives an address just below zero. */
    if (address < PGSIZE || address >= (uintptr_t)-PGSIZE)
        return "null pointer dereference";
    const struct hart *hart = this_hart();
    if (address < hart->stack_bottom && address >= hart->stack_top - STACK_SLOT_SIZE)
        return "stack overflow";
    if (address >= VMALLOC_BASE && address < STACKS_BASE && cause != CAUSE_FETCH_PAGE_FAULT)
        return "vmalloc overrun or use after vfree";
    return "bad memory access";
}

/* For these two causes, stval may hold the instruction's bits, or zero, or an earlier value. */
static uintptr_t faulting_address(const struct trapframe *frame, uintptr_t cause) {
    bool is_own = cause == CAUSE_ILLEGAL_INSTRUCTION || cause == CAUSE_BREAKPOINT;
    return is_own ? frame->pc : csr_read(stval);
}

static void exception(const struct trapframe *frame, uintptr_t cause) {
    uintptr_t address = faulting_address(frame, cause);
    struct fault fault = {.is_trap = true, .cause = cause, .address = address};
    snprintf(fault.message, sizeof fault.message, "%s: %s at %#lx", diagnose(cause, address),
             trap_name(cause), address);
    backtrace_from_trap(&fault.backtrace, frame);
    fault_raise(&fault);
}

/* Called by vector.S, with interrupts masked. */
void trap(struct trapframe *frame) {
    uintptr_t cause = csr_read(scause);
    if ((intptr_t)cause >= 0) {
        if (trap_interceptor == NULL || !trap_interceptor(frame, cause))
            exception(frame, cause);
        return;
    }

    this_hart()->interrupted = frame;
    if ((cause & 0xff) == INTERRUPT_TIMER)
        timer_interrupt();
    else
        hart_answer_calls();
    this_hart()->interrupted = NULL;
}
