/*
 * A make-believe machine at the course's own addresses, on which a student's page_init runs alone.
 *
 *   80000000   80200000   kernel_end                   ram.end
 *   | firmware | kernel   | descriptors | free pages   |
 *
 * Addresses here are physical. The file sees each of them COURSE_OFFSET higher.
 */
#ifndef SLUBCORE_COURSE_MACHINE_H
#define SLUBCORE_COURSE_MACHINE_H

#include <page.h>
#include <ranges.h>

#define COURSE_OFFSET 0xffffffff40000000
#define LARGEST_RAM   (256 * MIB)

struct course_machine {
    struct range ram;
    uintptr_t kernel_end;
};

/* Gives the file this machine, with RAM as at boot, and its own variables too. */
void course_machine_start(const struct course_machine *machine);

uint8_t *course_byte(uintptr_t address);

/* The first run of memory outside `allowed` that has been written to since; empty if none has. */
struct range course_stray_writes(struct range allowed);

/* The file's get_memory_base and get_memory_size. */
uint64_t course_memory_base(void);
uint64_t course_memory_size(void);

#endif
