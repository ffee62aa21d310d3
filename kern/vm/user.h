/* Running a program in user mode. There is no scheduler, so to the kernel it is a function call. */
#ifndef SLUBCORE_USER_H
#define SLUBCORE_USER_H

#include <space.h>

/* A stopped program. user_switch.S knows the offsets. */
struct user_frame {
    uintptr_t x[32];
    uintptr_t pc;
    uintptr_t cause, address; /* of the trap that stopped it */
    uintptr_t kernel_sp;
};

/* Runs the frame on this hart's current page table, and returns at its next trap of any kind. */
void user_resume(struct user_frame *frame);

struct user_result {
    bool was_killed;
    uintptr_t value;              /* what it passed to SYS_EXIT */
    uintptr_t cause, address, pc; /* the trap that killed it */
    enum vm_error error;          /* why that trap could not be served */
};

/* The programs in programs.S. They share one image, and each is an entry point into it. */
extern const char program_hello[], program_load[], program_store[], program_jump[], program_call[],
    program_recurse[], program_count[], program_fill[], program_workload[], program_privileged[];

/* A space whose code is that image, or NULL. */
struct space *user_space_create(enum heap_kind heap_kind);

/* A frame that starts one of those programs, with its arguments in a0 to a2 and an empty stack. */
struct user_frame user_start(const char *program, uintptr_t first, uintptr_t second,
                             uintptr_t third);

/* Runs a frame to its end, and serves its faults and calls. The space keeps what it left there. */
struct user_result user_run(struct space *space, struct user_frame frame);

#endif
