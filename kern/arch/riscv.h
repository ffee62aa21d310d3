/* Where QEMU's virt board puts RAM. The kernel itself asks the device tree. */
#ifndef SLUBCORE_RISCV_H
#define SLUBCORE_RISCV_H

#define DRAM_BASE 0x80000000

#endif
