/* Services of the firmware, through the Supervisor Binary Interface. */
#ifndef SLUBCORE_SBI_H
#define SLUBCORE_SBI_H

#include <defs.h>

/* Asks which extensions exist. Call it before anything else here. */
void sbi_init(void);

/* Debug console buffers are physical, so `bytes` must lie in the direct map, not on a stack. */
void sbi_console_write(const char *bytes, size_t count);
int sbi_console_read(void); /* a byte, or -1 if none is waiting */

void sbi_set_timer(uint64_t ticks);
void sbi_send_interrupt(unsigned long hart_id);

/* Where the firmware cannot, every hart is asleep in entry.S already, and is only woken. */
bool sbi_can_start_harts(void);
bool sbi_start_hart(unsigned long hart_id, uintptr_t physical_entry);

/* Returns only if the firmware cannot. It has no way to report a failure to the host. */
void sbi_shut_down(void);

#endif
