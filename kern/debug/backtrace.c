/*
 * Unwinds the stack from tables that the build appends to the image
 * (tools/slubcore/build/unwind.py). Frame pointers would be simpler, but they add five instructions
 * to every call, and the allocators' fast paths have only about thirty.
 */
#include <backtrace.h>
#include <hart.h>
#include <layout.h>
#include <stdio.h>
#include <trap.h>

/* Both tables are sorted by their first field, an offset from kernel_start. */
struct function {
    uint32_t start;
    uint32_t name; /* an offset into the names */
};

/* From `start` on, the frame's top is `top` bytes above sp, or above fp if `from_fp`. */
struct rule {
    uint32_t start;
    int32_t top; /* negative where there is no rule */
    uint16_t from_fp;
    uint8_t saved_ra, saved_fp; /* in words below the top; 0 if still in the register */
};

struct tables {
    uint32_t function_count, rule_count;
    struct function functions[]; /* then the rules, then the names */
};

struct registers {
    uintptr_t pc, sp, ra, fp;
};

extern const char kernel_start[], rodata_start[];
extern const struct tables backtrace_tables;

static const struct rule *rules(void) {
    return (const struct rule *)&backtrace_tables.functions[backtrace_tables.function_count];
}

/* The last entry that starts at or before the address, or NULL. */
static const void *search(const void *table, size_t count, size_t entry_size, uintptr_t address) {
    const void *found = NULL;
    if (address < (uintptr_t)kernel_start || address >= (uintptr_t)rodata_start)
        return NULL;
    for (size_t low = 0, high = count; low < high;) {
        size_t middle = (low + high) / 2;
        const void *entry = (const char *)table + middle * entry_size;
        if (*(const uint32_t *)entry <= address - (uintptr_t)kernel_start) {
            found = entry;
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return found;
}

const char *function_name(uintptr_t address) {
    const struct function *function = search(
        backtrace_tables.functions, backtrace_tables.function_count, sizeof *function, address);
    const char *names = (const char *)&rules()[backtrace_tables.rule_count];
    return function != NULL ? names + function->name : "?";
}

/* A damaged frame must not make the unwinder fault, so it reads this hart's stacks only. */
static bool restore(uintptr_t *value, uintptr_t top, size_t words_below) {
    const struct hart *hart = this_hart();
    uintptr_t address = top - words_below * sizeof(uintptr_t);
    if (words_below == 0)
        return true;
    bool on_stack = address >= hart->stack_bottom && address < hart->stack_top;
    if (!on_stack && hart->fault_stack_top - address - 1 >= FAULT_STACK_SIZE)
        return false;
    *value = *(const uintptr_t *)address;
    return true;
}

static bool step_to_caller(struct registers *frame, bool is_innermost) {
    const struct rule *rule = search(rules(), backtrace_tables.rule_count, sizeof *rule, frame->pc);
    if (rule != NULL && rule->top >= 0) {
        uintptr_t top = (rule->from_fp ? frame->fp : frame->sp) + rule->top;
        if (!restore(&frame->ra, top, rule->saved_ra) || !restore(&frame->fp, top, rule->saved_fp))
            return false;
        frame->sp = top;
    } else if (!is_innermost) {
        return false; /* Only after a jump to a wild address is ra still good. */
    }
    frame->pc = frame->ra - 1;
    frame->ra = 0;
    const struct function *caller = search(
        backtrace_tables.functions, backtrace_tables.function_count, sizeof *caller, frame->pc);
    return caller != NULL;
}

static void unwind(struct backtrace *trace, struct registers frame, size_t skip) {
    size_t seen = 0;
    trace->depth = 0;
    do {
        if (seen++ >= skip)
            trace->places[trace->depth++] = frame.pc;
    } while (trace->depth < BACKTRACE_DEPTH && step_to_caller(&frame, seen == 1));
}

__attribute__((noinline)) void backtrace_here(struct backtrace *trace, size_t skip) {
    struct registers frame = {.ra = (uintptr_t)__builtin_return_address(0)};
    __asm__ volatile("auipc t0, 0; sd t0, %0; sd sp, %1; sd fp, %2"
                     : "=m"(frame.pc), "=m"(frame.sp), "=m"(frame.fp)::"t0");
    unwind(trace, frame, skip + 1);
    /* No tail call: this frame must outlive the unwinding. */
    __asm__ volatile("" ::: "memory");
}

void backtrace_from_trap(struct backtrace *trace, const struct trapframe *frame) {
    unwind(trace,
           (struct registers){frame->pc, frame->x[REGISTER_SP], frame->x[REGISTER_RA],
                              frame->x[REGISTER_FP]},
           0);
}

void backtrace_print(const struct backtrace *trace, const char *prefix) {
    cprintf("%sbacktrace:\n", prefix);
    for (size_t i = 0; i < trace->depth; i++)
        cprintf("%s  [<%016lx>] %s\n", prefix, trace->places[i], function_name(trace->places[i]));
}
