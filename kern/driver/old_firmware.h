/* What the kernel does for firmware that predates today's SBI. old_firmware.c explains. */
#ifndef SLUBCORE_OLD_FIRMWARE_H
#define SLUBCORE_OLD_FIRMWARE_H

#include <defs.h>

/* Call this before the BSS is cleared. Returns the tree, or a copy that the clearing will spare. */
const void *old_firmware_rescue_tree(const void *tree);

/* Refuses to boot if the firmware, in placing the tree here, wrote over the kernel. */
void old_firmware_check_image(const void *tree);

/* Returns when every hart waits in entry.S. It needs entry.S's page table, and `machine`. */
void old_firmware_gather_harts(const void *tree);

/* For sbi.c, in place of the extensions that the firmware lacks. */
void old_firmware_set_timer(uint64_t ticks);
void old_firmware_send_interrupt(unsigned long hart_id);

#endif
