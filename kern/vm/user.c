/*
 * The kernel's side of a user program: its system calls and its faults. The hart stays on the
 * program's page table throughout, since the kernel's half is in that table too.
 */
#include <stdio.h>
#include <syscalls.h>
#include <trap.h>
#include <user.h>

static_assert(offsetof(struct user_frame, pc) == 32 * 8);
static_assert(offsetof(struct user_frame, kernel_sp) == 35 * 8);

#define ECALL_SIZE 4

extern const char programs_start[], programs_end[];

struct space *user_space_create(enum heap_kind heap_kind) {
    return space_create(programs_start, (uintptr_t)programs_end - (uintptr_t)programs_start,
                        heap_kind);
}

struct user_frame user_start(const char *program, uintptr_t first, uintptr_t second,
                             uintptr_t third) {
    return (struct user_frame){
        .x = {[REGISTER_SP] = USER_TOP, [REGISTER_A0] = first, second, third},
        .pc = USER_CODE_BASE + ((uintptr_t)program - (uintptr_t)programs_start),
    };
}

static enum vm_error write_text(struct space *space, uintptr_t address, size_t size) {
    char text[WRITE_LIMIT];
    if (size > sizeof text)
        return VM_OUT_OF_RANGE;
    enum vm_error error = space_read(space, text, address, size);
    if (error == VM_OK)
        cprintf("%.*s", (int)size, text);
    return error;
}

static enum vm_error system_call(struct space *space, const struct user_frame *frame) {
    uintptr_t first = frame->x[REGISTER_A0], second = frame->x[REGISTER_A1];
    switch (frame->x[REGISTER_A7]) {
    case SYS_WRITE:
        return write_text(space, first, second);
    case SYS_HEAP:
        return space_resize_heap(space, first);
    case SYS_RELEASE:
        return space_release(space, first, second);
    default:
        return VM_NO_SUCH_CALL;
    }
}

/* Any result but VM_OK kills the program. */
static enum vm_error serve(struct space *space, struct user_frame *frame) {
    switch (frame->cause) {
    case CAUSE_USER_CALL:
        frame->x[REGISTER_A0] = system_call(space, frame);
        frame->pc += ECALL_SIZE;
        return VM_OK;
    case CAUSE_FETCH_PAGE_FAULT:
        return space_fault(space, frame->address, PTE_X);
    case CAUSE_LOAD_PAGE_FAULT:
        return space_fault(space, frame->address, PTE_R);
    case CAUSE_STORE_PAGE_FAULT:
        return space_fault(space, frame->address, PTE_W);
    default:
        /* An interrupt was still pending as user_resume returned, so trap.c has taken it. */
        return (intptr_t)frame->cause < 0 ? VM_OK : VM_FORBIDDEN;
    }
}

static bool is_exit(const struct user_frame *frame) {
    return frame->cause == CAUSE_USER_CALL && frame->x[REGISTER_A7] == SYS_EXIT;
}

struct user_result user_run(struct space *space, struct user_frame frame) {
    enum vm_error error = VM_OK;
    pt_enter(&space->table);
    do
        user_resume(&frame);
    while (!is_exit(&frame) && (error = serve(space, &frame)) == VM_OK);
    pt_leave(&space->table);

    if (error == VM_OK)
        return (struct user_result){.value = frame.x[REGISTER_A0]};
    return (struct user_result){.was_killed = true,
                                .cause = frame.cause,
                                .address = frame.address,
                                .pc = frame.pc,
                                .error = error};
}
