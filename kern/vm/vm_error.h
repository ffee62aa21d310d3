/* Why an operation on virtual memory failed. One that fails leaves every address as it was. */
#ifndef SLUBCORE_VM_ERROR_H
#define SLUBCORE_VM_ERROR_H

enum vm_error {
    VM_OK,
    VM_NO_MEMORY,
    VM_MISALIGNED,
    VM_OUT_OF_RANGE,
    VM_IN_USE,
    VM_NOT_MAPPED,
    VM_FORBIDDEN,
    VM_STACK_OVERFLOW,
    VM_POOL_EMPTY,
    VM_NO_SUCH_CALL,
};

static inline const char *vm_error_text(enum vm_error error) {
    static const char *const texts[] = {
        [VM_OK] = "no error",
        [VM_NO_MEMORY] = "out of memory",
        [VM_MISALIGNED] = "not a whole number of pages",
        [VM_OUT_OF_RANGE] = "outside the allowed addresses",
        [VM_IN_USE] = "in use",
        [VM_NOT_MAPPED] = "nothing is mapped there",
        [VM_FORBIDDEN] = "not permitted",
        [VM_STACK_OVERFLOW] = "stack overflow",
        [VM_POOL_EMPTY] = "the huge page pool has too few free pages",
        [VM_NO_SUCH_CALL] = "no such system call",
    };
    return texts[error];
}

#endif
