/* Checks of user address spaces. Every access is made by a real program, in user mode. */
#include <kernel_space.h>
#include <slub_debug.h>
#include <syscalls.h>
#include <timer.h>
#include <trap.h>
#include <vm_check.h>
#include <vmalloc.h>

#define HEAP USER_HEAP_BASE

static enum vm_error call(struct space *space, uintptr_t number, uintptr_t first,
                          uintptr_t second) {
    struct user_result result = user_run(space, user_start(program_call, number, first, second));
    assert(!result.was_killed);
    return result.value;
}

/* Steps through program_hello by hand, to see the machine as the system call finds it. */
void vm_system_call_check(void) {
    struct space *space = new_space(HEAP_SMALL, 0);
    struct user_frame frame = user_start(program_hello, 0, 0, 0);
    assert(space_fault(space, frame.pc, PTE_X) == VM_OK);
    char text[WRITE_LIMIT] = "";

    pt_enter(&space->table);
    do
        user_resume(&frame);
    while ((intptr_t)frame.cause < 0);
    uintptr_t satp = csr_read(satp), address = frame.x[REGISTER_A0];
    space_read(space, text, address, MIN(frame.x[REGISTER_A1], sizeof text - 1));
    bool is_hidden_again = load_faults(address);
    pt_leave(&space->table);

    /* The kernel's own ecall has another cause, so this one proves user mode. */
    assert(frame.cause == CAUSE_USER_CALL && frame.x[REGISTER_A7] == SYS_WRITE);
    assert(satp == pt_satp(&space->table) && satp != csr_read(satp));
    assert(strcmp(text, "hello from user mode\n") == 0 && is_hidden_again);
    space_destroy(space);
}

void vm_bad_system_call_check(void) {
    struct space *space = new_space(HEAP_SMALL, PGSIZE);
    assert(call(space, 99, 0, 0) == VM_NO_SUCH_CALL);
    assert(call(space, SYS_WRITE, 0, 1) == VM_NOT_MAPPED);
    assert(call(space, SYS_WRITE, (uintptr_t)kernel_start, 1) == VM_FORBIDDEN);
    assert(call(space, SYS_WRITE, HEAP + PGSIZE - 1, 2) == VM_NOT_MAPPED);
    assert(call(space, SYS_WRITE, USER_TOP - 1, 2) == VM_NOT_MAPPED);
    assert(call(space, SYS_WRITE, HEAP, SIZE_MAX) == VM_OUT_OF_RANGE);
    assert(call(space, SYS_HEAP, SIZE_MAX, 0) == VM_OUT_OF_RANGE);
    assert(call(space, SYS_RELEASE, HEAP + 1, 8) == VM_MISALIGNED);
    assert(call(space, SYS_RELEASE, HEAP, -(size_t)PGSIZE) == VM_OUT_OF_RANGE);
    assert(call(space, SYS_RELEASE, USER_CODE_BASE, PGSIZE) == VM_OUT_OF_RANGE);
    assert(call(space, SYS_RELEASE, (uintptr_t)kernel_start, PGSIZE) == VM_OUT_OF_RANGE);
    space_destroy(space);
}

void vm_heap_check(void) {
    struct space *space = new_space(HEAP_SMALL, 0);
    assert(space->table.table_count == 1);
    assert(run_to_fault(space, program_load, HEAP) == VM_NOT_MAPPED);
    size_t faults = space->faults, tables = space->table.table_count;

    /* More than RAM is fine, because only a touch takes memory. */
    assert(call(space, SYS_HEAP, 64 * GIB, 0) == VM_OK && space->table.table_count == tables);
    run_to_exit(space, program_fill, HEAP, 4 * PGSIZE);
    run_to_exit(space, program_fill, HEAP + 63 * GIB, PGSIZE);
    assert(space->faults == faults + 5 && space_heap_usage(space).small_pages == 5);

    assert(call(space, SYS_RELEASE, HEAP, PGSIZE) == VM_OK);
    assert(run_to_exit(space, program_load, HEAP, 0) == 0);
    assert(call(space, SYS_HEAP, PGSIZE + 1, 0) == VM_OK &&
           is_filled(space, HEAP + PGSIZE, PGSIZE));
    assert(run_to_fault(space, program_load, HEAP + 2 * PGSIZE) == VM_NOT_MAPPED);
    assert(call(space, SYS_HEAP, 0, 0) == VM_OK && space->table.table_count == tables);
    space_destroy(space);
}

void vm_stack_check(void) {
    struct space *space = new_space(HEAP_SMALL, 0);
    assert(run_to_exit(space, program_recurse, 100, 0) == 5050);
    assert(pt_walk(&space->table, USER_TOP - 100 * KIB).last != 0);
    assert(pt_walk(&space->table, USER_TOP - 100 * KIB - 1).last == 0);
    struct user_result result = user_run(space, user_start(program_recurse, SIZE_MAX, 0, 0));
    assert(result.was_killed && result.error == VM_STACK_OVERFLOW);
    assert(result.address == USER_STACK_LIMIT - KIB);
    space_destroy(space);
}

void vm_user_faults_check(void) {
    struct space *space = new_space(HEAP_SMALL, PGSIZE);
    void *area = vmalloc(PGSIZE);
    assert(area != NULL);
    const void *kernel[] = {kernel_start, data_start, &area, area, space->table.root};
    const char *accesses[] = {program_load, program_store, program_jump};
    for (size_t i = 0; i < ARRAY_LENGTH(accesses); i++) {
        assert(run_to_fault(space, accesses[i], 0) == VM_NOT_MAPPED);
        for (size_t j = 0; j < ARRAY_LENGTH(kernel); j++)
            assert(run_to_fault(space, accesses[i], (uintptr_t)kernel[j]) == VM_FORBIDDEN);
    }
    run_to_exit(space, program_store, HEAP, 7);
    run_to_exit(space, program_store, USER_TOP - 8, 7);
    assert(run_to_fault(space, program_store, USER_CODE_BASE) == VM_FORBIDDEN);
    assert(run_to_fault(space, program_jump, HEAP) == VM_FORBIDDEN);
    assert(run_to_fault(space, program_jump, USER_TOP - 8) == VM_FORBIDDEN);
    struct user_result result = user_run(space, user_start(program_privileged, 0, 0, 0));
    assert(result.was_killed && result.cause == CAUSE_ILLEGAL_INSTRUCTION);

    /* Nor can the kernel be talked into mapping any of that. */
    struct page_table *table = &space->table;
    uintptr_t own_page = pt_walk(table, HEAP).physical;
    pt_lock(table);
    assert(pt_map(table, 0, own_page, PGSIZE, PTE_R) == VM_OUT_OF_RANGE);
    assert(pt_map(table, SPARE_BASE, own_page, PGSIZE, PTE_R) == VM_OUT_OF_RANGE);
    assert(pt_map(table, GIB, PADDR(kernel_start), PGSIZE, PTE_R) == VM_FORBIDDEN);
    assert(pt_map(table, GIB, PADDR(table->root), PGSIZE, PTE_RW) == VM_FORBIDDEN);
    assert(pt_protect(table, HEAP, PGSIZE, PTE_RX) == VM_FORBIDDEN);
    assert(pt_protect(table, USER_CODE_BASE, PGSIZE, PTE_RW) == VM_FORBIDDEN);
    pt_unlock(table);

    assert(run_to_exit(space, program_load, HEAP, 0) == 7);
    vfree(area);
    space_destroy(space);
}

/* What follows the code in the kernel's memory is none of the program's business. */
void vm_code_page_check(void) {
    static const char text[] = "code, and a secret";
    struct space *space = space_create(text, 4, HEAP_SMALL);
    assert(space != NULL && space_fault(space, USER_CODE_BASE, PTE_X) == VM_OK);
    const char *page = (const char *)user_word(space, USER_CODE_BASE);
    assert(memcmp(page, text, 4) == 0 && is_zeroed(page + 4, PGSIZE - 4));
    space_destroy(space);
}

void vm_isolation_check(void) {
    struct space *owner = new_space(HEAP_SMALL, 2 * PGSIZE), *other = new_space(HEAP_SMALL, PGSIZE);
    run_to_exit(owner, program_fill, HEAP, 2 * PGSIZE);

    /* The same address, an address that only the owner has, and the page's two other names. */
    assert(run_to_exit(other, program_load, HEAP, 0) == 0);
    run_to_exit(other, program_store, HEAP, 1);
    assert(run_to_fault(other, program_store, HEAP + PGSIZE) == VM_NOT_MAPPED);
    assert(run_to_fault(other, program_store, (uintptr_t)user_word(owner, HEAP)) == VM_FORBIDDEN);
    assert(run_to_fault(other, program_store, PADDR(user_word(owner, HEAP))) == VM_NOT_MAPPED);
    assert(is_filled(owner, HEAP, 2 * PGSIZE) && run_to_exit(owner, program_load, HEAP, 0) == HEAP);

    /* Nothing of a dead space shows in the pages that it leaves. */
    space_destroy(owner);
    assert(space_resize_heap(other, 17 * PGSIZE) == VM_OK);
    for (size_t i = 1; i <= 16; i++)
        run_to_exit(other, program_load, HEAP + i * PGSIZE, 0);
    assert(space_heap_usage(other).wasted_bytes == 16 * PGSIZE);
    space_destroy(other);
}

/* SPARE_BASE has no root entry until now, so the space's copy of the root has to follow. */
void vm_shared_half_check(void) {
    struct space *space = new_space(HEAP_SMALL, 0);
    pt_enter(&space->table);
    bool appeared = kernel_map(SPARE_BASE, PADDR(data_start), PGSIZE, PTE_R) == VM_OK &&
                    !load_faults(SPARE_BASE);
    bool vanished = kernel_unmap(SPARE_BASE, PGSIZE) == VM_OK && load_faults(SPARE_BASE);
    pt_leave(&space->table);
    assert(appeared && vanished);
    assert(memcmp(&space->table.root[TABLE_ENTRIES / 2], &kernel_table.root[TABLE_ENTRIES / 2],
                  PGSIZE / 2) == 0);
    space_destroy(space);
}

/*
 * Only this hart is on the table, so no other is interrupted, and it must flush for itself. SUM
 * stays set throughout, since QEMU flushes whenever that changes.
 */
void vm_own_tlb_check(void) {
    struct space *space = new_space(HEAP_SMALL, PGSIZE);
    assert(space_fault(space, HEAP, PTE_W) == VM_OK);
    pt_enter(&space->table);
    csr_set(sstatus, SSTATUS_SUM);
    bool was_there = !load_faults(HEAP);
    bool is_gone = space_release(space, HEAP, PGSIZE) == VM_OK && load_faults(HEAP);
    csr_clear(sstatus, SSTATUS_SUM);
    pt_leave(&space->table);
    assert(was_there && is_gone);
    space_destroy(space);
}

struct stopper {
    struct timer timer;
    volatile uintptr_t *words; /* program_count's counter, and its signal to stop */
};

static void stop_once_running(struct timer *timer) {
    volatile uintptr_t *words = to_struct(timer, struct stopper, timer)->words;
    words[1] = words[0] != 0;
}

/* The program never traps of its own accord until an interrupt handler has told it to. */
void vm_user_interrupt_check(void) {
    struct space *space = new_space(HEAP_SMALL, PGSIZE);
    run_to_exit(space, program_store, HEAP, 0);
    struct stopper stopper = {{.tick = stop_once_running, .period_us = 1000},
                              user_word(space, HEAP)};
    timer_start(&stopper.timer);
    struct user_result result = user_run(space, user_start(program_count, HEAP, 0, 0));
    timer_stop(&stopper.timer);
    assert(!result.was_killed && result.value == stopper.words[0]);
    space_destroy(space);
}

static void create_run_and_destroy(void) {
    struct space *space = user_space_create(HEAP_SMALL);
    if (space == NULL)
        return;
    struct user_result result = user_run(space, user_start(program_workload, 4 * PGSIZE, 0, 0));
    if (!result.was_killed)
        result = user_run(space, user_start(program_recurse, 8, 0, 0));
    assert(result.was_killed ? is_injected(result.error) : result.value == 36);
    space_destroy(space);
}

void vm_space_failure_check(void) {
    survive_each_failure(create_run_and_destroy);

    /* And a real shortage: the program is killed, and the kernel is not. */
    struct space *space = new_space(HEAP_TRANSPARENT, GIB);
    struct hog hog;
    hog_take(&hog, 8);
    struct user_result result = user_run(space, user_start(program_fill, HEAP, GIB, 0));
    hog_release(&hog);
    assert(result.was_killed && result.error == VM_NO_MEMORY);
    space_destroy(space);
}
