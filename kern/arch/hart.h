/*
 * Harts (RISC-V's word for processors): their own data, and two ways to run code on another one.
 * There is no scheduler, so code never moves between harts; only an interrupt can come between two
 * of its instructions.
 */
#ifndef SLUBCORE_HART_H
#define SLUBCORE_HART_H

#include <cpu.h>

#define MAX_HARTS     8
#define HART_COUNTERS 40

#define HART_START_TIMEOUT_US (60 * 1000000ull)

/* Each hart writes only its own. Assembly reads the stack tops and the id by their offsets. */
struct hart {
    uintptr_t fault_stack_top;
    uintptr_t stack_top;
    uintptr_t stack_bottom;
    size_t index;     /* 0 for the boot hart, then 1 to hart_count - 1 */
    unsigned long id; /* the firmware's number for it */
    uint64_t lock_acquisitions;
    uint64_t counters[HART_COUNTERS];    /* for higher layers; see kmem_path.h */
    const struct trapframe *interrupted; /* not NULL inside an interrupt handler */
    struct catcher *catcher;             /* the innermost fault_catch */
    struct timer *timers;
    size_t line_offset;          /* index * 64: its element in an array of one cache line a hart */
    void *kmalloc_table;         /* the object layer's: this hart's sheaves, by size */
    int node;                    /* its NUMA node; see zone.h */
    struct page_list *page_list; /* the page layer's: this hart's free single pages */
} __attribute__((aligned(64)));

extern struct hart harts[MAX_HARTS];
extern size_t hart_count;      /* those that are running */
extern uint32_t harts_arrived; /* those that have reached entry.S */

typedef void hart_function(void *argument);

/* Starts the first `count` harts of `ids`, but for the caller. Their stacks must be in place. */
void harts_start(const unsigned long *ids, size_t count);

/*
 * Jobs: long work, run with interrupts enabled. Only the boot hart hands them out, and each call
 * returns when the work is done.
 */
void hart_run(size_t index, hart_function *function, void *argument);
void harts_run(hart_function *function, void *argument); /* on all at once, the caller too */

/*
 * Interrupts every hart, the caller too, to run a short function with interrupts masked, and waits
 * for them all. Any hart may call this, even from a handler, but never while holding a spinlock:
 * a hart that spins on that lock could not answer.
 */
void harts_interrupt(hart_function *function, void *argument);

/* For trap.c: answers the harts_interrupt calls that are waiting for this hart. */
void hart_answer_calls(void);

#endif
