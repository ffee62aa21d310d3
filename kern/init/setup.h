/* The boot's steps that connect the machine and the command line to the allocators. */
#ifndef SLUBCORE_SETUP_H
#define SLUBCORE_SETUP_H

#include <page.h>

/* Reads `pmm=` and `kmem=`. */
void setup_choose_allocators(void);
const struct pmm_entry *setup_page_manager(void);

/* How much stack each hart needs with the chosen manager. */
size_t setup_stack_size(void);

void setup_page_descriptors(void);
void setup_print_memory_map(void);

/* Gives the page manager all free RAM, or what `regions=` names, and starts the object layer. */
void setup_start_allocators(void);
void setup_print_caches(void);

#endif
