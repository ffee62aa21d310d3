/* What the vm suite's checks share: real accesses that may fault, and memory in a poor state. */
#ifndef SLUBCORE_VM_FIXTURES_H
#define SLUBCORE_VM_FIXTURES_H

#include <fixtures.h>
#include <frames.h>
#include <user.h>

/* Each really makes the access, in the kernel. A store writes back the byte that is there. */
bool load_faults(uintptr_t address);
bool store_faults(uintptr_t address);
bool fetch_faults(uintptr_t address); /* calls the address */

/* One locked change to the kernel's table. */
enum vm_error kernel_map(uintptr_t address, uintptr_t physical, size_t size, pte_t rights);
enum vm_error kernel_unmap(uintptr_t address, size_t size);
enum vm_error kernel_protect(uintptr_t address, size_t size, pte_t rights);

struct space *new_space(enum heap_kind kind, size_t heap_size);

/* Runs a program that must exit, and returns its value. */
uintptr_t run_to_exit(struct space *space, const char *program, uintptr_t first, uintptr_t second);

/* Runs a program that must be killed by a fault at the address, and returns why. */
enum vm_error run_to_fault(struct space *space, const char *program, uintptr_t address);

/* Whether each page of the range holds the mark that program_fill leaves. */
bool is_filled(const struct space *space, uintptr_t address, size_t size);

/* The word at a mapped user address, through the direct map. */
volatile uintptr_t *user_word(const struct space *space, uintptr_t address);

#define FRAGMENT_STRIDE 16

/* Leaves at most 6 MiB free, with every 16th page taken. hog_release undoes it. */
void fragment_memory(struct hog *hog);

/* Runs the scenario with its first page allocation failing, then its second, and so on to none. */
void survive_each_failure(void (*scenario)(void));

/* Whether that failure explains the error. It may also cause none: kmalloc can try again. */
bool is_injected(enum vm_error error);

#endif
